"""From the dates that a file has to a row for every day or week, and what the others mean."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError, day_name
from bayesepi._data.calendar import day_numbers, on_regular_grid
from bayesepi._data.earlier import with_earlier
from bayesepi_inference.reporting.totals import find_totals

from .options import Options
from .questions import Question

_FEW = 5  # reports; fewer show no habit
_ENOUGH_DAILY = 14  # reports of single days, beside which a total is told by its size


class Grid(NamedTuple):
    counts: pd.DataFrame
    period: int
    absent: str | None  # None if neither the user nor the file says
    notes: list[str]


def on_grid(
    frame: pd.DataFrame, options: Options, dates: pd.Index, *, weekly: bool, differenced: bool, totals: bool
) -> Grid:
    """`dates` are those of the whole file, in order, and `weekly` says that they were labels of weeks.

    Without `totals`, no row can hold the cases of the days before it.
    """
    absent, notes = options.absent, list[str]()
    period = {"daily": 1, "weekly": 7}.get(options.spacing or "") or (7 if weekly else None)
    if period is None and absent in ("zero", "carried"):  # one region's few rows say little of the spacing
        period = 1 if (day_numbers(dates) % 7).any() or not isinstance(dates, pd.DatetimeIndex) else 7
    if period == 7 or (period is None and absent is None and not differenced):
        frame, notes = _weekly_rows(frame, stated=period == 7)
    start, end = (
        None if day is None else as_label(name, day, frame.index)
        for name, day in (("start", options.start), ("end", options.end))
    )
    if absent == "zero" and len(later := dates[dates > frame.index[-1]]):
        if end is None:
            notes.append(
                f"These rows stop on {day_name(frame.index[-1])}, before the file does. To count the days since "
                f"as zeros, set end={day_name(later[-1])!r}."
            )
        else:
            frame = frame.reindex(frame.index.union(later))
    if (cut := frame.loc[start:end]).empty:
        span = f"{day_name(frame.index[0])} to {day_name(frame.index[-1])}"
        raise InputError(f"No dates are left between start and end; the data run from {span}.")
    cut, period = on_regular_grid(cut, period)
    before = frame[frame.index < cut.index[0]]
    if absent == "zero":
        cut, before = _with_zeros(cut), _with_zeros(before)
    elif totals and absent is None and period == 1 and not differenced and options.spacing is None:
        absent, more = _meaning_of_gaps(cut.iloc[:, 0])
        notes += more
    return Grid(with_earlier(cut, before, period, 0 if absent == "zero" else np.nan), period, absent, notes)


def _with_zeros(frame: pd.DataFrame) -> pd.DataFrame:
    """On a day that has its cases, a blank among the other counts stays missing."""
    return frame.fillna(0).where(frame.iloc[:, 0].isna(), frame, axis=0)


def _weekly_rows(frame: pd.DataFrame, *, stated: bool) -> tuple[pd.DataFrame, list[str]]:
    """Without the empty days between weekly totals, which may be zeros if the rows are `stated` to be weekly."""
    days = day_numbers(frame.index)
    if not isinstance(frame.index, pd.DatetimeIndex) or not (days % 7).any():
        return frame, []
    filled = (frame.fillna(0) != 0 if stated else frame.notna()).any(axis=1).to_numpy()
    gaps = np.diff(days[filled])
    if len(gaps) < (1 if stated else 2) or (gaps % 7).any() or gaps.min() > 7:
        return frame, []
    note = (
        "Only one day a week has a count, so each was taken as its week's total. That is a guess: if they are "
        "single days, set absent='missing'."
    )
    return frame[(days - days[filled][0]) % 7 == 0], [] if stated else [note]


def _meaning_of_gaps(cases: pd.Series) -> tuple[str | None, list[str]]:
    """Where most reports follow days with none, what those days mean decides the answer."""
    reports = np.flatnonzero(cases.notna())
    gaps = np.diff(reports)
    late, daily = int((gaps > 1).sum()), int((gaps == 1).sum())
    if late < _FEW or late <= daily or daily >= _ENOUGH_DAILY:
        return None, []
    sized = find_totals(cases.to_numpy(), np.zeros(len(cases), bool)).spans[reports[1:]] > 1
    if _is_schedule(gaps) or sized.sum() >= 0.9 * late:
        return "carried", [
            "The reports come every few days, so each was taken as the total since the one before. That is a "
            "guess: if not, set absent='zero' or absent='missing'."
        ]
    raise Question(
        f"Only {len(reports):,} of the {len(cases):,} days from {day_name(cases.index[0])} to "
        f"{day_name(cases.index[-1])} have a count, and the answer depends on what the others mean. Set "
        "absent='carried' if each count holds the cases since the one before, absent='zero' if the other days "
        "had no cases, or absent='missing' if their cases are not in the file.",
        absent="carried" if cases.median() > 2 else "zero",
    )


def _is_schedule(gaps: NDArray) -> bool:
    """Whether the gaps repeat, as those of every third day or of Mondays and Thursdays do."""
    return any((gaps[lag:] == gaps[:-lag]).mean() >= 0.8 for lag in (1, 2, 3))
