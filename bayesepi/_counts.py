"""The checks and repairs that every model's input goes through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._arguments import one_of
from ._calendar import on_regular_grid
from ._messages import InputError, day_listing, day_name, listing, plural, warn

MAX_COUNT = 1e12
NEGATIVE_RULES = {
    "missing": "treated as missing",
    "redistribute": "taken from the earlier counts in proportion, which keeps the total",
    "zero": "set to zero",
    "keep": "kept as corrections to the running total",
    "error": "",
}


@dataclass(frozen=True)
class Counts:
    """New counts, sorted and evenly spaced, with NaN where they are missing."""

    frame: pd.DataFrame
    period: int  # days a row: 1 or 7
    notes: tuple[str, ...]
    differenced: bool = False  # made from running totals, so the count after a gap covers the gap
    corrected: tuple[int, ...] = ()  # the rows whose cases were negative before the repair
    population: float | None = None  # if the file had a column for it

    @property
    def dated(self) -> bool:
        return isinstance(self.frame.index, pd.DatetimeIndex)

    @property
    def carried(self) -> np.ndarray:
        """The rows that have no value because their cases come with the next row's."""
        carried = self.frame.iloc[:, 0].isna().to_numpy() & self.differenced
        carried[list(self.corrected)] = False
        return carried

    def daily(self, model: str) -> "Counts":
        if self.period != 1:
            raise InputError(f"{model} needs daily rows, and these are weekly. Renewal takes weekly totals.")
        return self


def check_counts(
    data: Any,
    *,
    negatives: str,
    min_length: int | Mapping[int, int],
    optional: Sequence[str] = (),
    whole: bool = False,
) -> Counts:
    """Check a DataFrame of `cases` and any `optional` columns, or a Series or array of cases.

    A frame of one column is taken as the cases whatever its name. `min_length` counts the rows that have
    a value, from the first case on, and may depend on the days a row. `negatives` is a key of `NEGATIVE_RULES`.
    Counts that are not whole numbers are refused with `whole`, and otherwise noted.
    """
    one_of("negatives", negatives, NEGATIVE_RULES)
    attrs = getattr(data, "attrs", {})
    frame, period = on_regular_grid(_as_frame(data, "cases", optional))
    notes = [*attrs.get("notes", ()), *missing_note(frame["cases"])]
    corrected = tuple(np.flatnonzero(frame["cases"] < 0).tolist())
    for name, column in frame.items():
        notes += _check_sizes(column, whole)
        if (negative := column < 0).any():
            found = f"Negative {name} on {day_listing(frame.index[negative])}"
            if negatives == "error":
                raise InputError(f"{found}. Correct the data, or choose a repair with negatives=.")
            frame[name] = _without_negatives(column, negatives)
            notes.append(warn(f"{found}: {NEGATIVE_RULES[negatives]} (negatives={negatives!r})."))
    cases = frame["cases"]
    if not (cases > 0).any():
        raise InputError("There are no cases: every count is zero or missing.")
    least = min_length if isinstance(min_length, int) else min_length[period]
    _refuse_short(int(cases[(cases > 0).cummax()].count()), least, " from the first case on")
    if "differenced" not in attrs and looks_cumulative(cases):
        notes.append(warn("The counts never fall. If they are running totals, pass new counts instead."))
    return Counts(
        frame, period, tuple(notes), bool(attrs.get("differenced")), corrected, attrs.get("population")
    )


def check_series(data: Any, *, min_length: int) -> Counts:
    """Check any real-valued series; its one column is called `value`."""
    frame, period = on_regular_grid(_as_frame(data, "value", ()))
    values = frame["value"]
    if np.isinf(values).any():
        raise InputError(f"The series is infinite on {day_listing(frame.index[np.isinf(values)])}.")
    _refuse_short(int(values.count()), min_length, "")
    return Counts(frame, period, missing_note(values))


def looks_cumulative(values: pd.Series) -> bool:
    """Whether a long run of counts rises and hardly ever falls, as running totals do."""
    steps = values.dropna().diff()
    return bool((steps > 0).sum() >= 20 and (steps < 0).sum() <= 0.02 * (steps > 0).sum())


def _as_frame(data: Any, name: str, optional: Sequence[str]) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame) and name in data:
        frame = data[[name, *(column for column in optional if column in data)]]
    elif isinstance(data, pd.DataFrame) and data.shape[1] != 1:
        raise InputError(f"The table needs a column called {name!r}; it has {listing(data.columns, 10)}.")
    elif isinstance(data, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(data).set_axis([name], axis=1)
    elif np.ndim(data) != 1:
        raise InputError("Pass a Series by date or a one-dimensional array. To read a file, use read_counts.")
    else:
        frame = pd.DataFrame({name: np.asarray(data)})
    if frame.empty:
        raise InputError("The series is empty.")
    numbers = frame.apply(pd.to_numeric, errors="coerce").astype(float)
    if (bad := (numbers.isna() & frame.notna()).any(axis=1)).any():
        raise InputError(f"Some values are not numbers: on {day_listing(frame.index[bad])}.")
    numbers.attrs = {}
    return numbers


def _check_sizes(column: pd.Series, whole: bool) -> tuple[str, ...]:
    if (huge := column.abs() > MAX_COUNT).any():
        days = day_listing(column.index[huge])
        raise InputError(f"The {column.name} on {days} exceed {MAX_COUNT:.0e}, more than any population.")
    if (odd := column[(column - column.round()).abs() > 1e-9]).empty:
        return ()
    found = f"Found {odd.iloc[0]:g} on {day_name(odd.index[0])} ({plural(len(odd), 'such value')} in all)."
    if whole:
        raise InputError(
            f"The {column.name} must be whole numbers, because the model describes counts and not rates or "
            f"averages. {found}"
        )
    return (
        warn(
            f"The {column.name} are not whole numbers, and are taken as numbers of people. Rates would give "
            f"wrong results, and averages bands that are too narrow. {found}"
        ),
    )


def _refuse_short(length: int, least: int, since: str) -> None:
    if length < least:
        raise InputError(f"The series is too short: at least {least} values{since} are needed, got {length}.")


def missing_note(values: pd.Series) -> tuple[str, ...]:
    if not values.isna().any():
        return ()
    days = values.index[values.isna()]
    return (warn(f"No value on {day_listing(days)}: missing, not zero."),)


def _without_negatives(column: pd.Series, rule: str) -> pd.Series:
    if rule == "keep":
        return column
    if rule != "redistribute":
        return column.mask(column < 0, 0.0 if rule == "zero" else np.nan)
    totals = column.fillna(0).cumsum().to_numpy(copy=True)
    for day in np.flatnonzero(column < 0):
        if totals[day] < 0:
            raise InputError(
                f"The negative {column.name} on {day_name(column.index[day])} exceed all earlier counts, so "
                "they cannot be redistributed. Use negatives='missing'."
            )
        totals[:day] = np.round(totals[:day] * totals[day] / totals[day - 1])
    return column.where(column.isna(), np.diff(totals, prepend=0))
