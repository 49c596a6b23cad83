"""Scores of quantile forecasts, as the forecast hubs have them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.messages import plural
from bayesepi._results.bands import HUB_LEVELS

BY_RELEASE = "Each origin was given the release known on that day, and is scored against the last release."
NOTHING_SCORED = "No forecast can be scored, as the weeks that followed are not known."
_PATHS = 2000  # of the random walk


def weighted_interval_score(observed: Any, quantiles: NDArray, levels: NDArray = HUB_LEVELS) -> Any:
    """Twice the mean quantile score, along the last axis. For a point forecast it is the absolute error."""
    import scoringrules

    each = scoringrules.quantile_score(
        np.asarray(observed, float)[..., None], np.asarray(quantiles, float), levels
    )
    return 2 * np.mean(each, axis=-1)


def scores(observed: Any, quantiles: NDArray, offset: float = 1.0) -> dict[str, Any]:
    """Of one forecast, or of one a row. `bias` runs from -1, when every quantile is too low, to 1.

    The `offset` is added before the log is taken.
    """
    quantiles = np.asarray(quantiles)

    def covers(level: float) -> Any:
        low, high = (quantiles[..., np.abs(HUB_LEVELS - end / 2).argmin()] for end in (1 - level, 1 + level))
        return 1.0 * ((low <= observed) & (observed <= high))

    return {
        "wis": weighted_interval_score(observed, quantiles),
        "wis_log": weighted_interval_score(np.log(np.add(observed, offset)), np.log(quantiles + offset)),
        "coverage_50": covers(0.5),
        "coverage_95": covers(0.95),
        "bias": _bias(np.asarray(observed)[..., None], quantiles),
    }


def _bias(observed: NDArray, quantiles: NDArray) -> Any:
    """As scoringutils' `bias_quantile`: 1 - 2 * the level of the first quantile from the observation outwards."""
    side = np.sign(quantiles[..., HUB_LEVELS == 0.5] - observed)[..., 0]
    below = np.where(quantiles <= observed, HUB_LEVELS, 0).max(-1)
    above = np.where(quantiles >= observed, HUB_LEVELS, 1).min(-1)
    return np.abs(side) * (1 - 2 * np.where(side > 0, below, above)) + 0.0  # not -0.0


def unscored(count: int) -> list[str]:
    """A note, if there are any."""
    note = f"Not scored, as the week's total is missing or negative: {plural(count, 'forecast')}."
    return [note] if count else []


def flat_baseline(past: NDArray, steps: int) -> NDArray:
    """Quantiles of "no change": the last value, plus or minus the past changes over as many steps."""
    changes = past[steps:] - past[:-steps]
    changes = changes[np.isfinite(changes)]
    spread = np.quantile(np.r_[changes, -changes], HUB_LEVELS) if len(changes) else 0 * HUB_LEVELS
    return np.maximum(past[np.isfinite(past)][-1] + spread, 0)


def random_walk_baseline(past: NDArray, steps: int) -> NDArray:
    """(step, level): the weekly hubs' "no change", which adds up past changes of one step, each with either sign."""
    changes = np.diff(past)
    changes = changes[np.isfinite(changes)]
    if not len(changes):
        changes = np.zeros(1)
    spread = np.quantile(np.r_[changes, -changes], np.linspace(0, 1, _PATHS))
    walks = np.random.default_rng(0).permuted(np.tile(spread, (steps, 1)), axis=1).cumsum(0)
    levels = np.quantile(np.c_[walks, -walks], HUB_LEVELS, axis=1).T
    return np.maximum(past[np.isfinite(past)][-1] + levels, 0)
