"""The renewal equation's arithmetic: infectiousness, delays, growth rates and infections."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import logsumexp

from ..days import convolved, extended, latest

_REACH = 0.99  # the share of transmission after which a case can no longer explain another
_GROWTH_GRID = np.sinh(np.linspace(-9, 9, 6001)) / 20


class Intervals(NamedTuple):
    """Generation intervals, from lag 0, and which of them applies to those infected on each day."""

    pmfs: NDArray  # (interval, lag)
    in_force: NDArray  # (day,)


def infectiousness(cases: NDArray, intervals: Intervals) -> NDArray:
    """sum_l pmf[l] cases[t - l], as EpiEstim has it."""
    parts = [convolved(cases * (intervals.in_force == i), pmf) for i, pmf in enumerate(intervals.pmfs)]
    return np.sum(parts, axis=0)


def mass_seen(pmf: NDArray, days: int) -> NDArray:
    """On each day, the share of the interval that reaches back no further than the first day."""
    return np.cumsum(np.pad(pmf, (0, days)))[:days]


def quantile(pmf: NDArray, probability: float) -> int:
    return int(np.searchsorted(np.cumsum(pmf), probability - 1e-9))


def mean_lag(delay: NDArray) -> int:
    return round(delay @ np.arange(len(delay)))


def chains_of_transmission(
    cases: NDArray, intervals: Intervals, bursts: NDArray, least_reach: int = 0
) -> tuple[NDArray, NDArray]:
    """The days on which earlier cases can explain new ones, and the days of introductions.

    An introduction is a case after a long gap, or one of the `bursts`. The sources are then mostly unseen,
    until half a generation's transmission has passed.
    """
    reach, half = (max(quantile(pmf, share) for pmf in intervals.pmfs) for share in (_REACH, 0.5))
    days, reach = np.arange(cases.shape[-1]), max(reach, least_reach)
    since = days - extended(latest(cases > 0, -reach - 1), 1, fill=-reach - 1)[..., :-1]
    explained = (since <= reach) & ~bursts
    unexplained = (cases > 0) & ~explained
    introductions = unexplained & (np.cumsum(unexplained, -1) > 1)
    return explained & (convolved(introductions, np.ones(half)) == 0), introductions


def lagged(values: NDArray, lags: int) -> NDArray:
    """values[t - l] along a new last axis, with the first value standing for those before it."""
    padded = np.concatenate([np.repeat(values[..., :1], lags - 1, -1), values], -1)
    return sliding_window_view(padded, lags, axis=-1)[..., ::-1]


def ahead(reported: NDArray, delay: NDArray) -> NDArray:
    """For each day of infection, the mean over the days on which it is reported; 0 stands for those to come."""
    return convolved(reported[..., ::-1], delay)[..., ::-1]


def by_infection_date(reported: NDArray, delay: NDArray) -> NDArray:
    """Undo a delay on a smooth series: shift it back, then sharpen it by Richardson-Lucy steps."""
    days, lags = len(reported), len(delay)
    if lags == 1:
        return reported
    reported = np.where(np.cumsum(reported) > 0, reported, reported[np.argmax(reported > 0)]) + 1e-9
    week = min(7, days - 1)
    growth = np.clip(np.log(reported[-1] / reported[-1 - week]) / week, -0.2, 0.2)
    extended = np.r_[
        np.full(lags, reported[0]), reported, reported[-1] * np.exp(growth * np.arange(1, lags + 1))
    ]
    shift = mean_lag(delay)
    source = extended[shift + 1 : shift + days + lags]  # from lags - 1 days before the first
    seen = np.correlate(np.ones(days), delay, "full")
    for _ in range(20):
        misfit = reported / np.convolve(source, delay, "valid") - 1
        source = source * (1 + np.correlate(misfit, delay, "full") / np.maximum(seen, 0.5))
    return source[lags - 1 :]


def reproduction_number(growth: NDArray, pmf: NDArray) -> NDArray:
    """The Rt that sustains each daily growth rate."""
    return 1 / np.polynomial.polynomial.polyval(np.exp(-growth), pmf)


def growth_rate(rt: NDArray, intervals: Intervals) -> NDArray:
    """The daily growth rate that each Rt sustains, by the Euler-Lotka equation 1 / R = sum pmf exp(-r l)."""
    rates = np.empty_like(rt)
    for i, pmf in enumerate(intervals.pmfs):
        days = intervals.in_force == i
        with np.errstate(divide="ignore"):
            rates[..., days] = np.interp(np.log(rt[..., days]), _log_rt_on_grid(tuple(pmf)), _GROWTH_GRID)
    return rates


@lru_cache(maxsize=16)  # the regions of a batch share an interval
def _log_rt_on_grid(pmf: tuple[float, ...]) -> NDArray:
    lags = np.flatnonzero(pmf)
    return -logsumexp(np.log(np.take(pmf, lags)) - _GROWTH_GRID[:, None] * lags, axis=1)


def for_other_intervals(rt: NDArray, central: Intervals, others: NDArray) -> NDArray:
    """The Rt that gives the same infections under each draw's own interval.

    `rt` is (draw, day) under `central`, and `others` is (draw, interval, lag). Counts say next to nothing
    about the interval, so its draws come from its prior.
    """
    lags = np.arange(1, others.shape[-1])
    recent = np.exp(
        -growth_rate(rt[:, :1], central._replace(in_force=central.in_force[:1])).clip(-1, 1) * lags
    )
    result = np.empty_like(rt)
    for day, in_force in enumerate(lagged(central.in_force, len(lags) + 1)[:, 1:]):
        recent /= (recent @ central.pmfs[in_force, lags])[:, None]
        result[:, day] = rt[:, day] / np.sum(recent * others[:, in_force, lags], axis=1)
        recent = np.column_stack([rt[:, day].clip(1e-6, 1e6), recent[:, :-1]])
    return result
