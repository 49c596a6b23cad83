"""From the views, and a `Design` that guides them, to what the hidden model is given."""

# The model's fields are typed as JAX arrays, and are built here in NumPy.
# mypy: disable-error-code="arg-type"

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from bayesepi_models.hidden import infections
from bayesepi_models.hidden.infections import Past, Spread, on_ring
from bayesepi_models.hidden.model import Outbreak

from ..programs import pad, padded_length
from ..renewal import transmission
from ..renewal.design import Design
from .seeing import OFF, Seen

_INTERVAL_TAIL = 2e-3  # the cost of a sweep grows with the square of the days remembered
_LAG_SIZES = np.array([16, 28, 44, 68, 100, 148, 228, 372])  # so that few shapes are compiled
MOST_LAGS = _LAG_SIZES[-1]


def remembered(guide: Design, seen: Sequence[Seen]) -> int:
    """The past days that the interval or a report reaches."""
    reach = max(transmission.quantile(pmf, 1 - _INTERVAL_TAIL) for pmf in guide.pmfs)
    return max(reach, *(each.view.weights.shape[1] for each in seen))


def build_outbreak(
    guide: Design,
    seen: Sequence[Seen],
    held: Mapping[str, float],
    before: NDArray | None,
    *,
    padded: bool = False,
    events: bool = True,
) -> Outbreak:
    """`guide` gives the intervals, the imports and the rough infections, and `before` its earlier days if known."""
    lags = int(_LAG_SIZES[np.searchsorted(_LAG_SIZES, remembered(guide, seen))])
    spread = _spread(guide, lags)
    seen = [each if "share" in each.view.loadings else each.holding(share_drift=OFF) for each in seen]
    if padded:  # by days that are introduced and unobserved, and so cut off from the rest
        length = padded_length(len(guide.counts))
        spread = Spread(*(pad(x, length, name == "introduced") for name, x in spread._asdict().items()))
        seen = [each.placed(0, length) for each in seen]
    medians, log_sds = (
        infections.MEDIANS._replace(**held, **({} if events else {"walk": infections.WALK_WITHOUT_EVENTS})),
        infections.LOG_SDS._replace(**dict.fromkeys(held, 0.0)),
    )
    return Outbreak(
        _past(guide, before, spread.rough[0], lags),
        spread,
        tuple(x.view._replace(weights=on_ring(pad(x.view.weights.T, lags).T, 0)) for x in seen),
        medians=np.concatenate([medians, *(each.medians for each in seen)]),
        log_sds=np.concatenate([log_sds, *(each.log_sds for each in seen)]),
    )


def _by_infection(by_report: NDArray, delay: NDArray) -> NDArray:
    return np.correlate(np.pad(by_report, (0, len(delay) - 1), "edge"), delay, "valid")


def _spread(design: Design, lags: int) -> Spread:
    days, pmfs = len(design.counts), pad(design.pmfs.T[1 : lags + 1], lags).T
    in_force = transmission.lagged(design.in_force, lags + 1)[:, 1:]
    interval = (pmfs / pmfs.sum(1, keepdims=True))[in_force, np.arange(lags)]
    imported = _by_infection(design.imported, design.delay)
    # Imports are taken to have come before the first day as they did in the first week.
    infectors = transmission.lagged(np.r_[imported[:7].mean(), imported], lags)[:days]
    unexplained = design.infectiousness == 0
    unexplained[: np.argmin(unexplained)] = False  # the first days follow from the past
    cases = _by_infection(design.cases, design.delay)
    introduced = _by_infection(1.0 * unexplained, design.delay) > 0.25
    rough = np.where(introduced, cases + 0.02, gaussian_filter1d(cases, 2.0, mode="nearest") + 0.1)
    return Spread(on_ring(interval, 1), np.sum(interval * infectors, axis=1), introduced, np.log(rough))


def _past(design: Design, before: NDArray | None, first: float, lags: int) -> Past:
    """Unless they are known, the earlier infections grew at about the rate that the first Rt sustains."""
    back, pmf = np.arange(-lags, 0.0), design.pmfs[design.in_force[0]]
    if before is None:
        doubt = np.array([np.full(lags, 2.0), 0.02 * back])
        return Past(np.full(lags, first), back / (pmf @ np.arange(len(pmf))), doubt)
    known = _by_infection(np.r_[np.full(lags, before[0]), before, design.cases], design.delay)
    doubt = np.array([np.full(lags, 0.1), 0.01 * back])
    return Past(np.log(known[len(before) :][:lags] + 0.1), np.zeros(lags), doubt)
