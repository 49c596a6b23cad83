"""The checks and repairs that every model's input goes through."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesepi._base.arguments import one_of
from bayesepi._base.messages import InputError, day_listing, day_name, listing, plural, warn
from bayesepi_inference.days import latest, on

from .calendar import on_regular_grid
from .earlier import earlier_rows, with_earlier
from .foreign import by_date
from .units import AS_COUNTED, Scale, Unit

MAX_COUNT = 1e12
MAX_DAILY_ROWS = 5000  # for the methods whose cost grows with the square of the days
NEVER_FALL = "The counts never fall. If they are running totals, pass new counts instead."
WEEKLY = "The rows are weekly totals, and each is fitted as one measurement. The rates are by day."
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
    corrected: tuple[
        int, ...
    ] = ()  # the rows whose cases were negative before the repair; earlier ones count back
    population: float | None = None  # as given, or from the file's column
    week_label: str = "end"  # which of its days a weekly row is dated by
    opening_total: bool = False  # whether the first count is the total until then
    earlier: pd.DataFrame | None = None  # the rows that `start=` left out; None if nothing is on record
    absent: str | None = None  # what the reader was told, or found, that a day without a count means
    spread: int = 1  # the days over which each of the user's rows was spread
    scale: Scale = AS_COUNTED

    @property
    def shown(self) -> pd.Series:
        """The cases in the user's unit."""
        return self.frame["cases"]

    @property
    def whole(self) -> pd.DataFrame:
        """With the earlier rows."""
        return self.frame if self.earlier is None else pd.concat([self.earlier, self.frame])

    @property
    def covers_gaps(self) -> bool:
        """Whether the count after rows without one holds their cases too."""
        return self.differenced or self.absent == "carried"

    @property
    def lacks_totals(self) -> bool:
        """Whether there must have been cases before the first row on record, and their total is unknown."""
        cases, from_totals = self.whole["cases"], self.differenced and self.earlier is not None
        return not from_totals and starts_mid_outbreak(cases) and not opens_midway(cases)

    def accumulated(self) -> tuple[pd.Series, pd.Series]:
        """With the earlier rows: new cases, and their running total, which is carried across missing rows."""
        cases = self.whole["cases"]
        if not self.covers_gaps:
            return cases, cases.interpolate().fillna(0).cumsum()
        # The count after a gap covers the gap, so it is shared evenly between those rows.
        cumulative = cases.cumsum().interpolate().fillna(0)
        return cumulative.diff().fillna(cumulative).where(cases.notna()), cumulative

    def weekly_totals(self) -> pd.Series:
        """The cases of the seven days to each date; NaN where a gap leaves them unknown."""
        cases, rows = self.frame["cases"], 7 // self.period
        known = (
            cases.notna() & cases.shift(rows).notna()
            if self.covers_gaps
            else cases.rolling(rows).count() == rows
        )
        total = self.accumulated()[1]
        totals = (total - total.shift(rows, fill_value=0)).reindex(cases.index).where(known)
        return totals.shift(6, freq="D") if self.period == 7 and self.week_label == "start" else totals

    def part(self, first: int, stop: int) -> pd.DataFrame:
        """Some rows as a model's input, which knows what came before them and nothing later."""
        table = self.frame.iloc[first:stop].copy()
        table.attrs = {"differenced": self.differenced, "population": self.population}
        table.attrs |= {"absent": self.absent} if self.absent else {}
        if self.earlier is None and first == 0:
            return table
        return with_earlier(table, self.whole.iloc[: len(self.whole) - len(self.frame) + first], self.period)

    @property
    def dated(self) -> bool:
        return isinstance(self.frame.index, pd.DatetimeIndex)

    @property
    def carried(self) -> np.ndarray:
        """The rows that have no value because their cases come with the next row's."""
        return self.carried_with_earlier[-len(self.frame) :]

    @property
    def carried_with_earlier(self) -> np.ndarray:
        carried = self.whole.iloc[:, 0].isna().to_numpy() & self.covers_gaps
        carried[np.array(self.corrected, int) - len(self.frame)] = False
        return carried

    def daily(self, model: str) -> "Counts":
        """With each weekly total spread evenly over its days."""
        if self.period == 1:
            return self.not_too_long(model)
        weeks = self.whole.set_axis(self.whole.index + pd.Timedelta(days=6 * (self.week_label == "start")))
        if self.covers_gaps:
            totals = weeks.cumsum().interpolate(limit_area="inside")
            weeks = totals.diff().fillna(totals)
        dates = pd.date_range(
            end=weeks.index[-1], periods=7 * len(weeks), name=weeks.index.name, unit=weeks.index.unit
        )
        days = pd.DataFrame(np.repeat(weeks.to_numpy() / 7, 7, 0), dates, weeks.columns)
        if opens_midway(weeks["cases"]):  # that total is of an unknown stretch
            days = pd.concat([weeks.iloc[:1], days.iloc[7:]])
        rows = min(7 * len(self.frame), len(days))
        earlier = None if self.earlier is None else days.iloc[:-rows]
        notes = (*self.notes, warn(WEEKLY))
        daily = replace(
            self, frame=days.iloc[-rows:], earlier=earlier, period=1, spread=7, corrected=(), notes=notes
        )
        return daily.not_too_long(model)

    def on_days(self, model: str) -> "Counts":
        """Of a plain series: with no value on the days between weekly rows."""
        return (
            self if self.period == 1 else replace(self, frame=self.frame.asfreq("D"), period=1)
        ).not_too_long(model)

    def not_too_long(self, model: str) -> "Counts":
        if len(self.frame) > MAX_DAILY_ROWS:
            raise InputError(
                f"{model} takes at most {MAX_DAILY_ROWS:,} days, and there are {len(self.frame):,}. Keep the latest "
                "with start=."
            )
        return self


def check_counts(
    data: Any,
    *,
    negatives: str,
    min_length: int | Mapping[int, int],
    optional: Sequence[str] = (),
    whole: bool | None = False,
    week_label: str | None = None,
    population: Any = None,
) -> Counts:
    """Check a DataFrame of `cases` and any `optional` columns, or a Series or array of cases.

    A frame of one column is taken as the cases whatever its name. `min_length` counts the rows that have
    a value, from the first case on, and may depend on the days a row. `negatives` is a key of `NEGATIVE_RULES`.
    Counts that are not whole numbers are refused with `whole`, noted if it is False, and expected if it is None.
    """
    one_of("negatives", negatives, NEGATIVE_RULES)
    attrs = getattr(data := by_date(data), "attrs", {})
    if not (unit := Unit.of(data)).counted:
        raise needs_counts("This method", unit)
    frame, period = on_regular_grid(as_frame(data, "cases", optional))
    notes = [*attrs.get("notes", ()), *missing_note(frame["cases"], attrs)]
    earlier = earlier_rows(frame, attrs, period)
    repaired = (frame if earlier is None else pd.concat([earlier, frame])).copy()
    corrected = tuple(
        (np.flatnonzero(repaired["cases"].to_numpy() < 0) + len(frame) - len(repaired)).tolist()
    )
    for name, column in frame.items():
        notes += _check_sizes(column, whole)
        if (negative := column.to_numpy() < 0).any():
            found = f"Negative {name} on {day_listing(frame.index[negative])}"
            if negatives == "error":
                raise InputError(f"{found}. Correct the data, or choose a repair with negatives=.")
            notes.append(warn(f"{found}: {NEGATIVE_RULES[negatives]} (negatives={negatives!r})."))
        repaired[name] = _without_negatives(repaired[name], negatives)
    frame = repaired.iloc[len(repaired) - len(frame) :].set_axis(frame.index)
    cases = frame["cases"]
    least, positive = min_length if isinstance(min_length, int) else min_length[period], cases.to_numpy() > 0
    if least and not positive.any():
        raise InputError("There are no cases: every count is zero or missing.")
    _refuse_short(int(cases.iloc[positive.argmax() :].count()), least, " from the first case on")
    if "differenced" not in attrs and looks_cumulative(cases):
        notes.append(warn(NEVER_FALL))
    return Counts(
        frame,
        period,
        tuple(notes),
        differenced=bool(attrs.get("differenced")),
        corrected=corrected,
        population=population_of(data, population),
        week_label=one_of("week_label", week_label or attrs.get("week_label", "end"), ("end", "start")),
        opening_total=attrs.get("opening_total") == day_name(frame.index[0]),
        earlier=None if earlier is None else repaired.iloc[: len(earlier)],
        absent=attrs.get("absent"),
    )


def needs_counts(what: str, unit: Unit) -> InputError:
    return InputError(
        f"{what} needs counts, and these are {unit.nouns}. The default posterior of Rt takes them, and so do the "
        "regions' trends and forecasts."
    )


def days_or_weeks(days: int) -> dict[int, int]:
    """The `min_length` of a model that needs so many days."""
    return {1: days, 7: -(-days // 7)}


def check_series(data: Any, *, min_length: int) -> Counts:
    """Check any real-valued series; its one column is called `value`."""
    frame, period = on_regular_grid(as_frame(by_date(data), "value", ()))
    values = frame["value"]
    if np.isinf(values).any():
        raise InputError(f"The series is infinite on {day_listing(frame.index[np.isinf(values)])}.")
    _refuse_short(int(values.count()), min_length, "")
    return Counts(frame, period, missing_note(values, {}))


def population_of(data: Any, given: Any = None) -> Any:
    """The one that was given, or else that of the file's column, or else None."""
    return getattr(data, "attrs", {}).get("population") if given is None else given


def looks_cumulative(values: ArrayLike) -> Any:
    """Whether a long run of counts rises and hardly ever falls, as running totals do. The rows are on the last axis."""
    values = np.asarray(values, float)
    steps = np.diff(on(values, latest(np.isfinite(values), 0)))
    rises, falls = (steps > 0).sum(-1), (steps < 0).sum(-1)
    return (rises >= 20) & (falls <= 0.02 * rises)


def starts_mid_outbreak(cases: pd.Series) -> bool:
    """Whether the first days have so many cases that there must have been earlier ones."""
    return bool(cases.iloc[:3].mean() >= 5 or cases.iloc[:7].sum() >= 100)


def opens_midway(new: ArrayLike) -> Any:
    """Whether the first count is the total until then, rather than one row's cases. The rows are on the last axis."""
    place = np.cumsum(known := np.isfinite(new := np.asarray(new, float)), -1) * known
    first, later = np.sum(new, -1, where=place == 1), (place > 1) & (place <= 8)
    return later.any(-1) & (first > 10 + 2 * np.sum(new, -1, where=later) / np.maximum(later.sum(-1), 1))


def as_frame(data: Any, name: str, optional: Sequence[str]) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame) and name in data:
        # The constructor leaves out the attrs, which pandas would copy at each step.
        frame = pd.DataFrame(data)[[name, *(column for column in optional if column in data)]]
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
    if not all(map(pd.api.types.is_numeric_dtype, frame.dtypes)):
        given, frame = frame, frame.apply(pd.to_numeric, errors="coerce")
        if (bad := (frame.isna() & given.notna()).any(axis=1)).any():
            raise InputError(f"Some values are not numbers: on {day_listing(frame.index[bad])}.")
    numbers = frame.astype(float)
    numbers.attrs = {}
    return numbers


def _check_sizes(column: pd.Series, whole: bool | None) -> tuple[str, ...]:
    if (huge := np.abs(values := column.to_numpy()) > MAX_COUNT).any():
        days = day_listing(column.index[huge])
        raise InputError(f"The {column.name} on {days} exceed {MAX_COUNT:.0e}, more than any population.")
    if whole is None or not (fractional := np.abs(values - values.round()) > 1e-9).any():
        return ()
    odd = column[fractional]
    found = f"Found {odd.iloc[0]:g} on {day_name(odd.index[0])} ({plural(len(odd), 'such value')} in all)."
    if whole:
        raise InputError(
            f"The {column.name} must be whole numbers if they are counts. {found} If they are not, read them with "
            "kind='share' (where 1 is all), kind='percent' or kind='rate'."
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


def missing_note(values: pd.Series, attrs: Mapping[str, Any]) -> tuple[str, ...]:
    if not values.isna().any():
        return ()
    found = f"No value on {day_listing(values.index[values.isna()])}"
    if attrs.get("absent") == "carried":
        return (warn(f"{found}: their cases are in the next count."),)
    unsettled = attrs.get("differenced") is False and "absent" not in attrs  # only the reader has the option
    advice = " If they had no cases, set absent='zero'; if the next count holds them, absent='carried'."
    return (warn(f"{found}: missing, not zero.{advice if unsettled else ''}"),)


def _without_negatives(column: pd.Series, rule: str) -> pd.Series:
    if rule in ("keep", "error") or not (column.to_numpy() < 0).any():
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
