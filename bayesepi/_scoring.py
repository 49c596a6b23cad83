"""Scores of quantile forecasts, as the forecast hubs have them."""

import numpy as np
from numpy.typing import NDArray

from ._results.forecast import HUB_LEVELS


def weighted_interval_score(observed: float, quantiles: NDArray, levels: NDArray = HUB_LEVELS) -> float:
    """Twice the mean quantile score. For a point forecast it is the absolute error."""
    import scoringrules

    return float(2 * np.mean(scoringrules.quantile_score(observed, np.asarray(quantiles, float), levels)))


def scores(observed: float, quantiles: NDArray) -> dict[str, float]:
    """`bias` runs from -1, when every quantile is too low, to 1."""

    def covers(level: float) -> float:
        low, high = np.interp([(1 - level) / 2, (1 + level) / 2], HUB_LEVELS, quantiles)
        return float(low <= observed <= high)

    return {
        "wis": weighted_interval_score(observed, quantiles),
        "wis_log": weighted_interval_score(np.log1p(observed), np.log1p(quantiles)),
        "coverage_50": covers(0.5),
        "coverage_95": covers(0.95),
        "bias": float(np.mean(np.sign(quantiles - observed))),
    }


def flat_baseline(past: NDArray, steps: int) -> NDArray:
    """Quantiles of "no change": the last value, plus or minus the past changes over as many steps."""
    changes = past[steps:] - past[:-steps]
    changes = changes[np.isfinite(changes)]
    spread = np.quantile(np.r_[changes, -changes], HUB_LEVELS) if len(changes) else 0 * HUB_LEVELS
    return np.maximum(past[np.isfinite(past)][-1] + spread, 0)
