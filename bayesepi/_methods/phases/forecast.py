"""The last phase, carried on."""

import numpy as np
from numpy.typing import NDArray

from bayesepi._data.counts import MAX_COUNT
from bayesepi._results.fading import fades, fading_cases
from bayesepi._results.forecast import Forecast, ahead, doubted

from .fields import NO_LOGISTIC, Lines, PhaseDraws, Phases, bridged


def forecast(found: Lines | PhaseDraws, days: int, rng: np.random.Generator, paper_rule: bool) -> Forecast:
    history, lines = found.observed.iloc[:, 0], found if isinstance(found, Lines) else None
    if fades(found, paper_rule or bool(lines and lines.extends_curve)):
        cases = fading_cases(found, days, rng)
        return ahead(
            history, {"cases": cases, "cumulative": found.observed["cumulative"].iloc[-1] + cases.cumsum(-1)}
        )
    if isinstance(found, Lines):
        return doubted(ahead(history, _curve(found, days)), "" if found.curve.converged else NO_LOGISTIC)
    return ahead(history, _drawn(found, days, rng))


def _curve(found: Lines, days: int) -> dict[str, NDArray]:
    opening, y = bridged(found.observed)
    curve = found.curve.at(len(found.index) - opening - len(y) + np.arange(days + 1))
    if not found.of_counts:
        return {"value": curve[1:]}
    # The curve misses the last total a little. Its own steps keep that out of the first day's count.
    steps = np.diff(np.exp(np.minimum(curve, np.log(MAX_COUNT)))).clip(0).round(6)
    return {"cases": steps, "cumulative": _as_total(found, curve[1:])}


def _drawn(found: PhaseDraws, days: int, rng: np.random.Generator) -> dict[str, NDArray]:
    trend, y = found.continued(days, rng, least_slope=0 if found.of_counts else -np.inf)
    if not found.of_counts:
        return {"value": y, "trend": trend}
    last = found.observed["cumulative"].iloc[-1]
    total = last + np.round(_as_total(found, y) - last)
    return {"cases": np.diff(total, prepend=last).clip(0), "cumulative": total}


def _as_total(found: Phases, log_total: NDArray) -> NDArray:
    """A running total never falls."""
    total = np.exp(np.minimum(log_total, np.log(MAX_COUNT)))
    return np.maximum.accumulate(np.maximum(total, found.observed["cumulative"].iloc[-1]), axis=-1)
