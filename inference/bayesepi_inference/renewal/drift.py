"""The default future: a growth rate that fades and keeps changing.

It starts from a Kalman filter that has the same dynamics as the future itself, pooled with the default
posterior where there is one: that scores as well, and agrees with the headline.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.renewal import (
    DAMPING,
    FUTURE_SPREAD,
    FUTURE_TAIL,
    GROWTH_SD,
    LEVEL_SD,
    NOISE_TAIL,
    POSTERIOR_WEIGHTS,
)

_MEMORY = 70  # days filtered
_SMALL = 5.0  # counts well below this are compared on their own scale, and those well above on the log scale
_FASTEST = 0.5  # a daily growth rate


class Recent(NamedTuple):
    mean: NDArray  # the log of the expected cases on the last day, and the growth into the next
    covariance: NDArray
    apart: NDArray = np.zeros(2)  # two readings of the present lie half of this to either side of the mean


def filter_recent(cases: NDArray, variation: NDArray) -> Recent:
    """`cases` are daily and cleaned; `variation` is their variance beyond Poisson, infinite where unreported."""
    cases, variation = cases[-_MEMORY:], variation[-_MEMORY:]
    move, shocks = np.array([[1, 1], [0, DAMPING]]), np.diag([LEVEL_SD, GROWTH_SD]) ** 2
    mean, covariance = np.array([np.log(cases[:3].mean() + 0.2), 0]), np.diag([0.5, 0.01])
    for count, extra in zip(cases, variation, strict=True):
        mean, covariance = move @ mean, move @ covariance @ move.T + shocks
        expected = np.exp(np.clip(mean[0], -30, 30))
        if np.isfinite(extra):
            scale = max(expected, count - _SMALL)  # so that a burst from nothing is not overshot
            surprise = np.log((count + _SMALL) / (expected + _SMALL)) * (1 + _SMALL / scale)
            noise = extra + 1 / scale
            noise *= max((NOISE_TAIL + surprise**2 / (covariance[0, 0] + noise)) / (NOISE_TAIL + 1), 1)
            gain = covariance[0] / (covariance[0, 0] + noise)
            mean, covariance = mean + gain * surprise, covariance - np.outer(gain, covariance[0])
    return Recent(mean, covariance)


def pooled(filtered: Recent, level: NDArray, growth: NDArray) -> Recent:
    """With the posterior's draws, by their quartiles: a rare jump on the last day has very long tails."""
    lower, middle, upper = np.quantile([level, growth], [0.25, 0.5, 0.75], axis=1)
    sds, correlation = (upper - lower) / 1.349, np.corrcoef(level, growth)[0, 1]
    covariance = np.outer(sds, sds) * np.nan_to_num([[1, correlation], [correlation, 1]])
    apart = middle - filtered.mean
    mean = filtered.mean + np.multiply(POSTERIOR_WEIGHTS, apart)
    return Recent(mean, (covariance + filtered.covariance) / 2, apart)


def drift_on(
    recent: Recent, days: int, draws: int, rng: np.random.Generator | None
) -> tuple[NDArray, NDArray]:
    """(draw, day): the expected cases and the growth rate; without `rng`, their medians."""
    shocks = np.zeros((days + 1, 2, draws)) if rng is None else _shocks((days + 1, 2, draws), rng)
    # Each path takes one side: a normal spread over both would reach far beyond either.
    start = recent.mean[:, None] + np.outer(recent.apart, 0 if rng is None else np.arange(draws) % 2 - 0.5)
    level, growth = start + np.linalg.cholesky(recent.covariance) @ shocks[0]
    growths = _growths(growth, shocks[1:, 1])
    levels = level[:, None] + np.cumsum(growths + LEVEL_SD * shocks[1:, 0].T, axis=1)
    return np.exp(levels.clip(max=23)), growths


def growth_onward(growth: NDArray, days: int, rng: np.random.Generator) -> NDArray:
    """(draw, day), on the days after that of each draw of `growth`."""
    return _growths(growth, _shocks((days + 1, len(growth)), rng))[:, 1:]


def _shocks(shape: tuple[int, ...], rng: np.random.Generator) -> NDArray:
    calm = rng.chisquare(FUTURE_TAIL, shape[-1]) / FUTURE_TAIL  # some futures are calm and some are not
    return FUTURE_SPREAD * rng.standard_normal(shape) / np.sqrt(calm)


def _growths(growth: NDArray, shocks: NDArray) -> NDArray:
    growths = []
    for shock in shocks:
        growths.append(growth.clip(-_FASTEST, _FASTEST))
        growth = DAMPING * growth + GROWTH_SD * shock
    return np.column_stack(growths)
