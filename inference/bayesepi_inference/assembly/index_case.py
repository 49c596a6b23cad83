"""Where a series opens with a case that is the only known source for a while."""

# mypy: disable-error-code="arg-type"

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.spread.index_case import IndexCase

from ..days import convolved, extended, up_to
from ..renewal import transmission
from .signals import Counted

_MOST = 9  # cases; among more, one person's infectiousness is lost, and the part would only cost time


def stands_alone(values: NDArray, pmf: NDArray) -> NDArray:
    """Whether the first day's cases are most of the source when they are at their most infectious."""
    share = _share(values, pmf)[..., min(int(pmf.argmax()), values.shape[-1] - 1)]
    return (values[..., 0] <= _MOST) & (share > 0.5)


def index_case(cases: Counted, pmf: NDArray, days: int) -> IndexCase:
    share = transmission.ahead(extended(_share(cases.values, pmf), cases.first), cases.delay)
    return IndexCase(share=up_to(share, days), cases=cases.values[..., 0])


def _share(values: NDArray, pmf: NDArray) -> NDArray:
    """Far out in the interval's tail, a case is more likely from elsewhere."""
    counts, days = np.nan_to_num(values), values.shape[-1]
    return counts[..., :1] * up_to(pmf[:days], days) / (convolved(counts, pmf) + 0.01 * pmf.max())
