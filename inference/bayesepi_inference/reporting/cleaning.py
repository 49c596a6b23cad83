"""The papers' estimators' one step of cleaning: daily cases without weekday pattern, gaps or dumps.

The likelihood always sees the reports as they were published. Infectiousness cannot, as a dump or a weekend
would then echo through the next generation; it is built from the daily cases found here.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, median_filter

_LEAST_NOISE, _UNKNOWN_NOISE = 0.02, 0.2
_BANDWIDTHS = (np.inf, 8.0, 4.0, 2.0)  # in weeks, over which the weekday pattern may drift
_NEIGHBOURS = 57  # reports from which the noise is judged


class Cleaned(NamedTuple):
    """By day."""

    cases: NDArray
    pattern: NDArray  # the weekday factor, estimated from the other weeks
    variation: NDArray  # the coefficient of variation beyond Poisson
    noise: NDArray  # that of the day's report, relative to the usual
    outliers: NDArray  # the reports that were set aside


class _Periods:
    """The days that each report covers."""

    def __init__(self, spans: NDArray) -> None:
        self.days, self.ends = np.arange(len(spans)), np.flatnonzero(spans)
        self.spans = spans[self.ends]
        self.owner = np.searchsorted(self.ends, self.days).clip(max=len(self.ends) - 1)
        self.covered = (self.days > (self.ends - self.spans)[self.owner]) & (
            self.days <= self.ends[self.owner]
        )

    def total(self, daily: NDArray) -> NDArray:
        return np.bincount(self.owner, daily * self.covered, len(self.ends))

    def spread(self, rates: NDArray) -> NDArray:
        """Daily values with these means over the reports: smooth within totals, interpolated over gaps."""
        between = np.expm1(np.interp(self.days, self.ends - (self.spans - 1) / 2, np.log1p(rates)))
        daily = np.where(self.covered, rates[self.owner], between)
        for _ in range(12 if self.spans.max() > 1 else 0):
            shape = _weekly_mean(daily) + 1e-12
            daily = np.where(
                self.covered, shape * (rates * self.spans / self.total(shape))[self.owner], between
            )
        return daily


def clean(counts: NDArray, spans: NDArray, completeness: NDArray, *, weekday: bool, robust: bool) -> Cleaned:
    periods = _Periods(spans)
    reported, pattern = counts[periods.ends], np.ones(len(counts))
    if weekday:
        pattern = _weekday_pattern(periods.spread(reported / periods.total(completeness)), periods.covered)
    exposure = periods.total(completeness * pattern)
    rates = reported / exposure
    variation = np.full(len(exposure), _UNKNOWN_NOISE)
    odd = np.zeros(len(exposure), bool)
    if robust and len(rates) >= 7:
        variation = _noise_levels(rates, exposure, periods.spans)
        rates, odd = _without_dumps(rates, exposure, variation, periods)
    return Cleaned(
        cases=periods.spread(rates),
        pattern=pattern,
        variation=variation[periods.owner],
        noise=(variation / np.median(variation) / np.sqrt(periods.spans))[periods.owner],
        outliers=np.isin(periods.days, periods.ends[odd]),
    )


def _without_dumps(
    rates: NDArray, exposure: NDArray, variation: NDArray, periods: _Periods
) -> tuple[NDArray, NDArray]:
    typical = _running_median(rates, 5)
    spread = np.sqrt(variation**2 / periods.spans + 1 / (typical * exposure + 0.5))
    # At a sharp peak the median lags, the more so the further apart the reports are.
    limit = np.maximum(4 * spread, np.log(1.5) + 0.1 * (np.gradient(periods.ends) - 1))
    odd = np.abs(np.log((rates * exposure + 0.5) / (typical * exposure + 0.5))) > limit
    return np.where(odd, typical, rates), odd


def _running_median(values: NDArray, width: int) -> NDArray:
    """At the start, where an outbreak may be exploding, the values stand; the end is mirrored."""
    median = median_filter(values, width, mode="mirror")
    median[: width // 2] = values[: width // 2]
    return median


def _weekly_mean(daily: NDArray) -> NDArray:
    """The centred 7-day mean, carried to both ends at the growth from one week to the next."""
    if len(daily) < 14:
        return np.convolve(np.pad(daily, 3, mode="edge"), np.ones(7) / 7, "valid")
    mean = sliding_window_view(daily, 7).mean(1)
    back, forth = (
        np.clip((mean[a] + 0.1) / (mean[b] + 0.1), 1 / 12, 12) ** (1 / 7) for a, b in ((0, 7), (-1, -8))
    )
    return np.concatenate([mean[0] * back ** np.arange(3, 0, -1), mean, mean[-1] * forth ** np.arange(1, 4)])


def _weekday_pattern(daily: NDArray, covered: NDArray) -> NDArray:
    """The steadiest pattern, or none, that no more changeable one beats at predicting left-out weeks."""
    days, weeks = len(daily), -(-len(daily) // 7)
    level = _weekly_mean(daily)

    def table(values: NDArray, fill: float) -> NDArray:
        return np.pad(values, (0, 7 * weeks - days), constant_values=fill).reshape(weeks, 7)

    ratio = table(np.where(covered, (daily + 1e-9) / (level + 1e-9), 1), 1)
    weight = table(covered * level / (1 + 0.15**2 * level), 0)
    usual = median_filter(ratio, (5, 1), mode="mirror")
    slack = 1.5 * np.exp(2 / np.sqrt(table(level, 0) * usual + 0.1))
    tamed = np.clip(ratio, usual / slack, (usual + 1 / (table(level, 0) + 0.1)) * slack)

    def loss(pattern: NDArray) -> float:
        return float(np.sum(np.sqrt(weight) * np.abs(np.sqrt(ratio) - np.sqrt(pattern))))

    best = np.ones((weeks, 7))
    for bandwidth in _BANDWIDTHS if weeks >= 3 else ():
        total, mass = (_kernel_sum(values, bandwidth) for values in (weight * tamed, weight))
        # The other weeks', with a slight pull towards no pattern.
        pattern = ((total - weight * tamed).clip(0) + 2) / ((mass - weight).clip(0) + 2)
        pattern = pattern / pattern.mean(-1, keepdims=True)
        if loss(pattern) < (0.93 if np.all(best == 1) else 0.98) * loss(best):
            best = pattern
    return best.ravel()[:days]


def _kernel_sum(values: NDArray, bandwidth: float) -> NDArray:
    if np.isinf(bandwidth):
        return np.broadcast_to(values.sum(0), values.shape)
    return gaussian_filter1d(values, bandwidth, axis=0, mode="constant") * bandwidth * np.sqrt(2 * np.pi)


def _noise_levels(rates: NDArray, exposure: NDArray, spans: NDArray) -> NDArray:
    """Each report's noise beyond Poisson, from the second differences around it."""
    counts = rates * exposure + 0.5
    bend = np.pad(np.diff(np.log(counts / exposure), 2), 1, mode="edge")
    scatter, poisson = (
        median_filter(x, min(_NEIGHBOURS, len(x)), mode="mirror") for x in (abs(bend), 1 / counts)
    )
    return np.sqrt((spans * ((scatter / 0.6745) ** 2 / 6 - poisson)).clip(_LEAST_NOISE**2))
