"""What the plots of residuals share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._messages import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def autocorrelations(errors: pd.Series, lags: int) -> NDArray:
    """At lags 1 to `lags`. A missing day adds nothing, and errors that never vary have none."""
    centred = (errors - errors.mean()).fillna(0).to_numpy()
    products = np.correlate(np.pad(centred, (0, lags)), centred)
    return products[1:] / (products[0] or 1)


def own_or_given(axes: "Sequence[Axes] | None", count: int, *, sharex: bool) -> "list[Axes]":
    """The user's axes, or a new figure's."""
    from ._plotting import panels

    if axes is not None and np.array(axes).size != count:
        raise InputError(f"This plot has {count} panels, so axes must hold {count}.")
    return panels(count, sharex=sharex) if axes is None else list(np.array(axes).flat)
