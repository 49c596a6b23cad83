"""From a series of counts, and what is known of it, to the list of parts."""

# The parts' fields are typed as JAX arrays, and are built here in NumPy.
# mypy: disable-error-code="arg-type, dict-item"

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from bayesepi_models.model import Model
from bayesepi_models.observe.backlogs import Backlogs
from bayesepi_models.observe.counts import Counts
from bayesepi_models.observe.holidays import Holidays
from bayesepi_models.observe.incomplete import Incomplete
from bayesepi_models.observe.lulls import Lulls
from bayesepi_models.observe.truncation import Truncation
from bayesepi_models.observe.weekdays import Weekdays
from bayesepi_models.parts import Part
from bayesepi_models.spread.infections import Infections
from bayesepi_models.spread.jumps import Jumps
from bayesepi_models.spread.walk import Walk

from .engine.settling import Problem
from .programs import pad, padded_length
from .renewal.transmission import quantile

AHEAD = 384  # days for which the parts' calendars run on
_INTERVAL_TAIL = 2e-3  # the cost grows with the square of the days remembered
_LAG_SIZES = np.array([16, 28, 44, 68, 100, 148, 228, 372])  # so that few shapes are compiled
_FACTORS = 3  # of an uncertain truncation


def assemble(
    counts: NDArray,
    interval: NDArray,
    *,
    period: int = 1,
    delay: NDArray | None = None,
    holidays: NDArray | None = None,
    completeness: NDArray | None = None,
    days: int | None = None,
    **priors: Any,
) -> Problem:
    """`counts` are by row, NaN where missing, and the distributions begin at a lag of 0.

    `holidays` are by day, and may run past the series. `completeness` is (draw, day), of the share that is in so
    far. The model is padded to so many `days`.
    """
    reports = np.full(period * len(counts), np.nan)
    reports[period - 1 :: period] = counts
    days, today = days or padded_length(len(reports)), len(reports) - 1
    delay, calendar = np.ones(1) if delay is None else delay, days + AHEAD
    lags = _LAG_SIZES[np.searchsorted(_LAG_SIZES, max(quantile(interval, 1 - _INTERVAL_TAIL), len(delay)))]
    interval, carried = pad(interval[1 : lags + 1], lags), np.arange(calendar) % period < period - 1
    guess = _guess(reports, carried, round(delay @ np.arange(len(delay))), days)
    infections = Infections(
        intervals=interval[None] / interval.sum(),
        in_force=np.zeros(calendar, int),
        imported=np.zeros(calendar),
        quiet=_extended(_quiet(reports), calendar),
        first=guess["infections"][0],
    )
    parts: list[Part] = [
        Walk(),
        Jumps(),
        infections,
        *([Weekdays()] if period == 1 else []),
        Lulls(),
        Backlogs(),
    ]
    if holidays is not None:
        parts.append(Holidays(listed=pad(holidays[:calendar], calendar)))
    parts.append(Incomplete(last=today) if completeness is None else _truncation(completeness, calendar))
    parts.append(Counts(delay=delay if len(delay) == 1 else pad(delay, lags), carried=carried))
    return Problem(Model.of(parts, {"report": pad(reports, days, np.nan)}, **priors), guess, today)


def _guess(reports: NDArray, carried: NDArray, lag: int, days: int) -> dict[str, NDArray]:
    """It only says where the search starts."""
    counted = np.isfinite(reports) | carried[: len(reports)]
    total, weight = (
        gaussian_filter1d(x, 4.0, mode="constant") for x in (np.nan_to_num(reports), counted + 1e-9)
    )
    daily = total / weight + 0.1
    due = daily.copy()
    for day in np.flatnonzero(carried[: len(reports) - 1] | ((reports == 0) & (daily > 3))[:-1]):
        due[day + 1] += due[day]
    rough = {
        "infections": daily[min(lag, len(daily) - 1) :],
        "due": due,
        "report": np.where(reports > 0, reports, due),
    }
    return {name: np.log(_extended(values, days)) for name, values in rough.items()}


def _quiet(reports: NDArray) -> NDArray:
    daily = np.nan_to_num(reports)
    before = np.convolve(np.r_[np.full(14, daily[:7].mean()), daily[:-1]], np.ones(14) / 14, "valid")
    return (1 + before) ** -4.0


def _truncation(completeness: NDArray, days: int) -> Truncation:
    """The draws' leading factors keep the correlation between days."""
    logs = np.log(completeness).T
    apart = (logs - logs.mean(1, keepdims=True)) / np.sqrt(logs.shape[1])
    # Weighted so that the last day, which is least sure and says least, does not take them all.
    axes = np.linalg.svd(apart / (np.sum(apart**2, 1, keepdims=True) ** 0.25 + 1e-9), full_matrices=False)[2]
    return Truncation(
        log_share=pad(logs.mean(1), days), factors=pad(pad(axes[:_FACTORS] @ apart.T, _FACTORS).T, days)
    )


def _extended(values: NDArray, days: int) -> NDArray:
    return np.pad(values, (0, days - len(values)), "edge")
