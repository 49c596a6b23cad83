"""Future reports from the present growth rate, which fades and wanders unless it has long been steady."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.renewal import DAMPING, GROWTH_SD

_STEADY = 0.003  # the weekly change in the daily growth rate at which it fades half as fast as usual
_LEAST_WEEKS = 5  # to judge that by
_MOST = 1e15  # cases a day, which NumPy can still draw


class Present(NamedTuple):
    last_week: float  # its reports
    growth: float  # a day, into that week from the one before
    onward: float  # and out of it
    error: float  # of the growth
    past_growth: NDArray  # the same for some earlier weeks
    weeks: NDArray  # (week, 7): the last reports, for their pattern


def fading_growth(now: Present, days: int, random: tuple[np.random.Generator, int] | None) -> NDArray:
    """With a generator and a number of draws, (draw, day); otherwise the middle path."""
    changes = np.diff(now.past_growth)
    lively = np.mean(changes**2) if len(changes) >= _LEAST_WEEKS else np.inf
    usual = 1 - 1 / (
        1 + lively / _STEADY**2
    )  # 0 where the growth has been constant, and nearly 1 in most epidemics
    # From the middle of the last week.
    shocks = (
        np.zeros((3, days + 3)) if random is None else random[0].standard_normal((3, random[1], days + 3))
    )
    growth, rates = now.onward + now.error * shocks[0, ..., 0], []
    for day in range(days + 3):
        growth = (
            growth * (1 - usual * (1 - DAMPING) * (day >= 3)) + usual**0.5 * GROWTH_SD * shocks[1, ..., day]
        )
        rates.append(growth)
    # The error in the growth is that of two weeks' reports, and each week to come has such noise of its own.
    noise = np.sqrt(max((7 * now.error) ** 2 / 2 - 1 / now.last_week, 0))
    week = np.arange(days) // 7
    logs = np.cumsum(rates, 0).T[..., 3:] + noise * (shocks[2][..., week] + shocks[0, ..., :1])
    level = now.last_week / np.exp(now.growth * np.arange(-3, 4)).sum()
    patterns = _patterns(now)
    if random is None:
        return level * np.exp(logs.clip(max=50)) * np.resize(patterns.mean(0), days)
    rng, draws = random
    level = level * rng.gamma(now.last_week, 1 / now.last_week, (draws, 1))
    chosen = rng.integers(len(patterns), size=(draws, week[-1] + 1))[:, week]
    mean = level * np.exp(logs.clip(max=50)) * patterns[chosen, np.arange(days) % 7]
    return rng.poisson(mean.clip(max=_MOST)).astype(float)


def _patterns(now: Present) -> NDArray:
    """(week, 7): each day's reports against the trend, so that weekdays and days without reports recur."""
    level = now.weeks[now.weeks.any(1)] / np.exp(now.growth * np.arange(7))
    return level / level.mean(1, keepdims=True) if len(level) else np.ones((1, 7))
