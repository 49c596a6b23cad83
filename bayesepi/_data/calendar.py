"""Dates as an index: order, spacing and gaps."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, day_listing, day_name, listing

MAX_SPAN_DAYS = 40_000  # about 110 years
STRAY_GAP_DAYS = 300  # a mistyped year moves a date by 365 days or more
LONE_GAP_DAYS = 20


def on_regular_grid(frame: pd.DataFrame, period: int | None = None) -> tuple[pd.DataFrame, int]:
    """Sort the rows and add the absent ones as NaN. Also returns the days a row: 7 or 1."""
    index = as_index(frame.index)
    if index.hasnans:
        raise InputError(f"Some rows have no date: positions {listing(np.flatnonzero(index.isna()))}.")
    if index.has_duplicates:
        repeated = day_listing(index[index.duplicated()].unique())
        raise InputError(f"Some dates appear more than once: {repeated}. Select one region, or sum them.")
    frame = frame.set_axis(index).sort_index()
    index = frame.index
    dated = isinstance(index, pd.DatetimeIndex)
    days = day_numbers(index)
    _refuse_strays(index, days)
    period = _spacing(np.diff(days), period) if dated else 1
    if days[-1] == period * (len(days) - 1):
        return frame, period
    if not dated:
        return frame.reindex(pd.RangeIndex(index[0], index[-1] + 1, name=index.name)), period
    grid = pd.date_range(index[0], index[-1], freq=f"{period}D", name=index.name, unit=index.unit)
    return frame.reindex(grid), period


def day_numbers(index: pd.Index) -> NDArray:
    """The days since the first label."""
    labels = index.to_numpy()
    return (labels - labels[0]) // (np.timedelta64(1, "D") if isinstance(index, pd.DatetimeIndex) else 1)


def lone_dates(values: pd.Series, *, listed: bool) -> list[str]:
    """A note for a first or last date far from all the others. In a line list (`listed`), zeros are no rows."""
    dates = values.index[values.to_numpy() > 0 if listed else pd.notna(values.to_numpy())]
    if len(dates) < 10:
        return []
    gaps, notes = np.diff(day_numbers(dates)), []
    far = max(LONE_GAP_DAYS, 4 * gaps[1:-1].max())
    for lone, near, gap, option in (
        (dates[0], dates[1], gaps[0], "start"),
        (dates[-1], dates[-2], gaps[-1], "end"),
    ):
        if gap > far and (not listed or values[lone] <= 2):
            notes.append(
                f"{day_name(lone)} is {gap:,} days from the other dates, and is likely a slip. Correct it, or leave it "
                f"out with {option}={day_name(near).removeprefix('day ')!r}."
            )
    return notes


def days_to(last: Any, count: int) -> pd.Index:
    """The `count` days that end on this label."""
    if isinstance(last, pd.Timestamp):
        return pd.date_range(end=last, periods=count, name="date", unit="us")
    return pd.RangeIndex(last + 1 - count, last + 1, name="day")


def following(index: pd.Index, count: int, period: int = 1) -> pd.Index:
    """The `count` labels after the end of `index`."""
    if not isinstance(index, pd.DatetimeIndex):
        return pd.RangeIndex(index[-1] + 1, index[-1] + 1 + count, name=index.name)
    return pd.date_range(index[-1], periods=count + 1, freq=f"{period}D", name=index.name, unit=index.unit)[
        1:
    ]


def by_week(daily: Any) -> Any:
    """The totals of whole weeks, back from the last day."""
    return daily.rolling(7).sum().round(6).iloc[6:].iloc[::-7].iloc[::-1]


def as_index(index: pd.Index) -> pd.Index:
    if pd.api.types.is_integer_dtype(index):
        return index
    if isinstance(index, pd.PeriodIndex):
        index = index.end_time
    try:
        if pd.api.types.is_numeric_dtype(index):
            raise TypeError
        dates = index if isinstance(index, pd.DatetimeIndex) else pd.to_datetime(index, format="ISO8601")
        return dates if dates.tz is None and dates.is_normalized else dates.tz_localize(None).normalize()
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            f"The index must hold dates or whole day numbers, not values such as {index[0]!r}. "
            "read_counts understands dates in most forms."
        ) from None


def _spacing(gaps: np.ndarray, period: int | None) -> int:
    if period == 7 and (gaps % 7).any():
        raise InputError("The dates are not whole weeks apart, so the rows cannot be weekly.")
    if period or len(gaps) == 0:
        return period or 1
    if gaps.min() > 7:
        raise InputError(
            f"The rows are at least {gaps.min()} days apart. Counts must be daily or weekly; if they are, and the other "
            "days had no cases, read the file with absent='zero'."
        )
    return 1 if (gaps % 7).any() else 7


def _refuse_strays(index: pd.Index, days: np.ndarray) -> None:
    gaps = np.diff(days)
    for cut in np.flatnonzero(gaps > STRAY_GAP_DAYS):
        few = min(index[: cut + 1], index[cut + 1 :], key=len)
        if len(few) <= 3:
            raise InputError(
                f"{day_listing(few)} is {gaps[cut]:,} days from the other dates. Is the year mistyped? "
                "Correct it, or leave it out with start= or end=."
            )
    if days[-1] > MAX_SPAN_DAYS:
        span = f"{day_name(index[0])} to {day_name(index[-1])}"
        raise InputError(f"The dates run from {span}, more than the limit of {MAX_SPAN_DAYS:,} days.")


def span_of(values: NDArray) -> slice:
    """From the first day with a value to the last."""
    known = np.flatnonzero(~np.isnan(values))
    return slice(int(known[0]), int(known[-1]) + 1)
