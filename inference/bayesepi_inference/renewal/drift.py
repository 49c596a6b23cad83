"""The default future: a growth rate that fades and keeps changing.

The posterior is built to date changes in hindsight, and its last day reacts to noise too much to forecast
from. So the future starts from a Kalman filter that has the same dynamics as the future itself.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MEMORY = 70  # days filtered
_SMALL = 5.0  # counts well below this are compared on their own scale, and those well above on the log scale
_FASTEST = 0.5  # a daily growth rate

# These were chosen on half of the countries of the forecast benchmark.
_DAMPING = 0.91  # of the growth rate, a day
_LEVEL_SD, _GROWTH_SD = 0.025, 0.02  # of the daily changes in the log of the cases, and in their growth
_NOISE_TAIL, _FUTURE_TAIL = 2.0, 4.0  # degrees of freedom
_SPREAD = 0.8  # scales the future's shocks, which have heavier tails than the filter's


class Recent(NamedTuple):
    mean: NDArray  # the log of the expected cases on the last day, and the growth into the next
    covariance: NDArray


def filter_recent(cases: NDArray, variation: NDArray) -> Recent:
    """`cases` are daily and cleaned; `variation` is their variance beyond Poisson, infinite where unreported."""
    cases, variation = cases[-_MEMORY:], variation[-_MEMORY:]
    move, shocks = np.array([[1, 1], [0, _DAMPING]]), np.diag([_LEVEL_SD, _GROWTH_SD]) ** 2
    mean, covariance = np.array([np.log(cases[:3].mean() + 0.2), 0]), np.diag([0.5, 0.01])
    for count, extra in zip(cases, variation, strict=True):
        mean, covariance = move @ mean, move @ covariance @ move.T + shocks
        expected = np.exp(np.clip(mean[0], -30, 30))
        if np.isfinite(extra):
            scale = max(expected, count - _SMALL)  # so that a burst from nothing is not overshot
            surprise = np.log((count + _SMALL) / (expected + _SMALL)) * (1 + _SMALL / scale)
            noise = extra + 1 / scale
            noise *= max((_NOISE_TAIL + surprise**2 / (covariance[0, 0] + noise)) / (_NOISE_TAIL + 1), 1)
            gain = covariance[0] / (covariance[0, 0] + noise)
            mean, covariance = mean + gain * surprise, covariance - np.outer(gain, covariance[0])
    return Recent(mean, covariance)


def drift_on(
    recent: Recent, days: int, draws: int, rng: np.random.Generator | None
) -> tuple[NDArray, NDArray]:
    """(draw, day): the expected cases and the growth rate; without `rng`, their medians."""
    shocks = np.zeros((days + 1, 2, draws))
    if rng is not None:  # some futures are calm and some are not
        calm = rng.chisquare(_FUTURE_TAIL, draws) / _FUTURE_TAIL
        shocks = _SPREAD * rng.standard_normal(shocks.shape) / np.sqrt(calm)
    level, growth = recent.mean[:, None] + np.linalg.cholesky(recent.covariance) @ shocks[0]
    levels, growths = [], []
    for level_shock, growth_shock in shocks[1:]:
        growths.append(growth.clip(-_FASTEST, _FASTEST))
        level = level + growths[-1] + _LEVEL_SD * level_shock
        growth = _DAMPING * growth + _GROWTH_SD * growth_shock
        levels.append(level)
    return np.exp(np.column_stack(levels).clip(max=23)), np.column_stack(growths)
