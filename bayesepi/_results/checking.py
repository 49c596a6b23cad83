"""The check of a result against its own data, in terms of new cases, which every model implies."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

STRETCH = 21  # days over which growth is compared
CONTRADICTED = "the estimate does not follow the reports"
INCOMPLETE = "the last reports look incomplete"
_LONG_STRETCH = 84  # for a slow rise or fall, which a steady bias in the rates can hide
_CLEAR = np.log(2)  # a change over a stretch whose sign no model may miss
_SLACK = np.log(1.3)  # by which a week may miss its band: every model is smoother than real reports
_MANY = 10  # cases a day; fewer come in clusters, and so are noisier than they look
_R_MARGIN = 0.05  # R looks back an infectious period, so just after a turn it is rightly a little behind
_DUMP = 4.0  # times the reports around it
_SIGMAS = 3.5  # since hundreds of stretches are tried


class Course(NamedTuple):
    """New cases by day of report, with NaN where they are unknown."""

    reported: NDArray  # a total of several days is spread over them
    expected: NDArray  # (draw, day): by the result's rates and the cases before, without weekday effects
    by_rate: NDArray | None = None  # the daily growth that the rates imply, if not that of `expected`
    r: NDArray | None = None  # a path of R, if it should be above 1 just when cases rise

    @property
    def growth(self) -> NDArray:
        """From the day before."""
        if self.by_rate is not None:
            return self.by_rate
        return np.diff(np.log(np.median(self.expected, axis=0).clip(1e-3)), prepend=np.nan)


def without_dumps(reported: NDArray) -> NDArray:
    """A day far above those on both sides of it, and above the same days of the week before, gets their level."""
    days = pd.Series(reported)
    earlier, later = (x.shift().rolling(3, min_periods=1).median().sort_index() for x in (days, days[::-1]))
    usual = np.maximum(np.maximum(earlier, later), days.shift(6).rolling(3, min_periods=1).max())
    return np.where(days > _DUMP * (usual + _MANY), (earlier + later) / 2, reported)


def mismatches(course: Course) -> NDArray:
    """The days of the stretches in which the result and the reports disagree."""
    reported = course.reported
    weekly = _weekly_mean(reported)
    variance = _scatter(reported) ** 2 / 7 + 1 / (7 * weekly + 1)  # of the log of a week's mean
    failed = _wrong_way(course.growth, weekly, variance) | _outside_band(course, variance)
    failed |= _wrong_way(course.growth, weekly, variance, days=_LONG_STRETCH, margin=_CLEAR)
    if course.r is not None:
        failed |= _wrong_way(
            np.log(np.median(course.r.reshape(-1, len(weekly)), axis=0)),
            weekly,
            variance,
            margin=STRETCH * _R_MARGIN,
        )
    return failed & np.isfinite(course.expected[0])


def runs(days: NDArray) -> list[tuple[int, int]]:
    """The first and last position of each run of marked days."""
    edges = np.flatnonzero(np.diff(days, prepend=False, append=False)).reshape(-1, 2)
    return [(int(first), int(stop) - 1) for first, stop in edges]


def incomplete_rows(counts: NDArray, period: int) -> int:
    """How many last rows fall so far below the course before them that their reports seem not to be all in.

    A day is compared with its weekday a week earlier, and a week with the week before.
    """
    lag, most = (7, 6) if period == 1 else (1, 2)
    values = np.where(counts < 0, np.nan, counts)[-3 * max(lag, 2) - most :]
    change = np.log((values[lag:] + 1) / (values[:-lag] + 1))
    rows = np.flatnonzero(np.isfinite(change[:-most]))
    if len(rows) < max(lag, 3) or np.isnan(change[-1]):
        return 0
    intercept, slope = _robust_line(rows, change[rows])
    ahead = len(change) - most + np.arange(most)
    usual = np.minimum(intercept + slope * ahead, np.median(change[rows[-max(lag, 3) :]]))
    shortfall = np.minimum(usual, _CLEAR / 5) - change[-most:]  # a rise that only stops is no shortfall
    spread = np.sqrt(np.median(np.abs(np.diff(change[rows]))) ** 2 + 2 / (values[-most - lag : -lag] + 1))
    if not shortfall[-1] > max(_CLEAR, _SIGMAS * spread[-1]):
        return 0
    low = shortfall > spread / 2
    return most if low.all() else int(np.argmin(low[::-1]))


def log_variance(reported: NDArray) -> NDArray:
    """Of each day's report about its trend and weekday."""
    level = pd.Series(reported).clip(lower=0).rolling(7, center=True, min_periods=1).mean().to_numpy()
    return np.nan_to_num(_scatter(reported) ** 2 + 1 / (level + 0.5), nan=np.inf)


def _robust_line(x: NDArray, y: NDArray) -> tuple[float, float]:
    """By Siegel's repeated medians. SciPy's would add `scipy.stats` to the imports of every command."""
    others = ~np.eye(len(x), dtype=bool)
    slopes = (y - y[:, None])[others] / (x - x[:, None])[others]
    slope = np.median(np.median(slopes.reshape(len(x), -1), axis=1))
    return np.median(y - slope * x), slope


def weekly_growth(daily: NDArray, last: int, weeks: int) -> NDArray:
    """The daily growth rate from the first to the last of the `weeks` that end on `last`, on the last axis."""
    days = daily[..., max(last + 1 - 7 * weeks, 0) : last + 1]
    size = min(7, days.shape[-1] // 2)
    earlier, later = days[..., :size], days[..., -size:]
    both = np.isfinite(earlier + later)
    ratio = (np.sum(later, -1, where=both) + 0.5) / (np.sum(earlier, -1, where=both) + 0.5)
    return np.log(ratio) / (days.shape[-1] - size)


def weekly_growth_error(reported: NDArray, last: int, weeks: int) -> float:
    """The standard error of that rate in the reports. Where they come as totals, only whole weeks show their noise."""
    days = reported[max(last + 1 - 7 * weeks, 0) : last + 1]
    bends = np.abs(np.diff(np.log(_weekly_mean(reported[: last + 1])[-4::-7][:9] + 0.5), 2))
    weekly = (np.nanmedian(bends) / 0.6745) ** 2 / 6 if np.isfinite(bends).any() else 0
    daily = (
        _scatter(reported)[last] ** 2 / 7 + 1 / (np.nansum(week) + 0.5) for week in (days[:7], days[-7:])
    )
    return float(np.sqrt(sum(max(each, weekly) for each in daily)) / max(len(days) - 7, len(days) / 2))


def _weekly_mean(daily: NDArray) -> NDArray:
    means = pd.Series(daily).rolling(7, center=True, min_periods=5).mean().to_numpy(copy=True)
    means[:3] = means[-3:] = np.nan
    return means.clip(0)


def _scatter(reported: NDArray) -> NDArray:
    """The daily noise beyond Poisson about each day, judged apart from any model and from the weekdays."""

    def running_median(values: NDArray, least: int) -> NDArray:
        return pd.Series(values).rolling(57, center=True, min_periods=least).median().to_numpy()

    with np.errstate(invalid="ignore", divide="ignore"):  # a negative count has no logarithm
        logs = np.r_[np.full(8, np.nan), np.log(reported + 0.5)]
        bend = np.abs(np.diff(logs[7:] - logs[:-7]))
        variance = (running_median(bend, 5) / 0.6745) ** 2 / 4 - 1 / running_median(reported + 0.5, 1)
    return np.sqrt(np.where(np.isnan(variance), 0.2**2, variance.clip(0)))


def _wrong_way(
    growth: NDArray, weekly: NDArray, variance: NDArray, *, days: int = STRETCH, margin: float = 0.0
) -> NDArray:
    """Stretches over which the reports doubled or halved, while the result went the other way."""

    def earlier(values: NDArray) -> NDArray:
        return np.r_[np.full(days, np.nan), values][: len(values)]

    seen = np.log((weekly + 0.1) / (earlier(weekly) + 0.1))
    implied = np.r_[np.full(days - 1, np.nan), np.convolve(growth, np.ones(days), "valid")][: len(growth)]
    noise = np.sqrt(variance + earlier(variance))
    sigmas = np.where(np.minimum(weekly, earlier(weekly)) >= _MANY, 2.5, 4)
    ends = (np.abs(seen) >= np.maximum(_CLEAR, sigmas * noise)) & (np.sign(seen) * implied <= -margin)
    return _reaching_back(ends, days + 1)


def _outside_band(course: Course, variance: NDArray) -> NDArray:
    """Two weeks running beyond the same side of the predictive band; or the last week alone."""
    reported = course.reported
    both = np.isfinite(reported) & np.isfinite(course.expected[0])
    totals = np.cumsum(
        np.where(both, np.vstack([reported, course.expected[:: -(-len(course.expected) // 200)]]), 0), axis=1
    )
    weeks = np.log(totals - np.pad(totals, [(0, 0), (7, 0)])[:, :-7] + 3)  # by their last days
    lower, upper = np.quantile(weeks[1:], [0.025, 0.975], axis=0)
    reach = np.hypot(_SLACK, _SIGMAS * np.sqrt(np.pad(variance, (3, 0), constant_values=np.nan)[:-3]))
    side = 1 * (weeks[0] > upper + reach) - 1 * (weeks[0] < lower - reach)
    failed = _reaching_back(side * np.pad(side, (7, 0))[:-7] > 0, 14)
    if both.any() and side[last := np.flatnonzero(both)[-1]]:
        failed[max(last - 6, 0) :] = True
    return failed


def _reaching_back(ends: NDArray, days: int) -> NDArray:
    return np.convolve(ends, np.ones(days))[days - 1 :] > 0
