"""From a file with two dates to a `Triangle`, by way of its `entries`."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.arguments import several
from bayesepi._base.messages import InputError, listing, warn
from bayesepi._data.calendar import MAX_SPAN_DAYS, on_regular_grid
from bayesepi._data.days import as_dates, date_of, epoch_day
from bayesepi._data.triangle import MAX_STRATA, Reports, Triangle

from . import columns, strata
from .dates import with_dates
from .entries import VALUE, checked, counted, refuse_repeats, region_entries
from .late_values import as_changes, understood
from .options import Options
from .questions import asking_once
from .regions import Places
from .releases import DAY, RELEASE, as_day, last_watched
from .tables import Table, read_table
from .two_dates import Reported, reported

_LONG_SILENCE = 14  # days
UNUSED = ("deaths_column", "recovered_column", "includes_imported")  # unless False, which asks for nothing


def read_triangle(
    source: Any,
    *,
    region: str | None = None,
    by: str | list[str] | None = None,
    report_date_column: str | None = None,
    **options: Any,
) -> Triangle:
    """Read counts that arrive late, with the day on which each part of them was reported.

    The file may have rows of reference date, report date and count; a row for each case with both dates; every
    release of a table; or a row for each date with a column for each delay (`d0`, `d1`, ...) or each release.

    Args:
        source: One file or a DataFrame, as for `read_counts`.
        region: A name or a code.
        by: The column of the strata, such as age groups or regions, that are to be nowcast side by side. A row that
            holds their total is left out. The limit is 200 strata.
        report_date_column: The dates of report or release. `date_column` names the dates that the counts belong to.
        **options: As for `read_counts`. `as_of` leaves out every later report. `cumulative` says whether a value is
            its date's count so far, or only what is new; or, in what are plainly releases, whether they hold running
            totals. `absent="zero"` says that releases omit the dates without cases.
    """
    return open_triangle(source, Options.checked(options), region, by, report_date_column)


def open_triangle(
    source: Any, options: Options, region: str | None, by: Any, report_date_column: str | None
) -> Triangle:
    options = replace(options, release_column=report_date_column or options.release_column)
    table = _table(source, options)
    apart = [columns.named(list(table.cells), str(name), "by") for name in several(by or [])]
    return _triangle(lambda options: _parsed(table, options, apart), options, region, apart)


class Triangles(Mapping[str, Triangle]):
    """Each region's late reports, from one reading of the file."""

    def __init__(self, source: Any, options: Options, report_date_column: str) -> None:
        self._options = replace(options, release_column=report_date_column)
        self._table = _table(source, options)
        self._found = asking_once(lambda options, _: _parsed(self._table, options, []), self._options, None)
        self._names = list(Places(self._found.records, options.region_column).listed)

    def __getitem__(self, region: str) -> Triangle:
        if region not in self._names:
            raise KeyError(region)
        return _triangle(self._parse, self._options, region, [])

    def _parse(self, options: Options) -> Reported:
        """Again only to try the answers to a region's question."""
        return self._found if options is self._options else _parsed(self._table, options, [])

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _table(source: Any, options: Options) -> Table:
    if unused := [name for name in UNUSED if getattr(options, name) not in (None, False)]:
        raise InputError(f"{unused[0]}= does not apply to late reports. Name the counts with cases_column=.")
    if options.absent == "carried":
        raise InputError("absent='carried' does not apply to late reports, which each have their own date.")
    return read_table(source, options)


def _parsed(table: Table, options: Options, by: list[str]) -> Reported:
    summed = [columns.named(list(table.cells), name, "sum_over") for name in options.sum_over or ()]
    return reported(table, replace(options, sum_over=list(dict.fromkeys([*summed, *by]))))


def _triangle(
    parse: Callable[[Options], Reported], options: Options, region: str | None, by: list[str]
) -> Triangle:
    reports = asking_once(lambda options, region: _read(parse(options), options, region, by), options, region)
    for note in reports.attrs["notes"]:
        warn(note)
    return Triangle(reports)


def _read(found: Reported, options: Options, region: str | None, by: list[str]) -> Reports:
    records, listed = found.records, found.records.layout == "line list"
    options = with_dates(options, records.dates)
    entries, place, notes = region_entries(found, options, region, by)
    groups = [name for name in entries if name not in (DAY, RELEASE, VALUE)]
    period = _period(entries, options)
    starts = period == 7 and columns.opens_week(records.date_column) and not records.dates.weekly
    if not listed:
        refuse_repeats(entries, groups, found)
    entries = checked(entries, found, early=0 if starts else period - 1)
    if listed:
        entries = counted(entries, groups)
    entries = entries.sort_values(RELEASE, kind="stable")
    entries, so_far, more = understood(entries, groups, found, options.cumulative)
    notes += more
    omits_zeros = options.absent == "zero" or (options.absent is None and not so_far)
    if so_far and options.absent is None and entries[VALUE].min() == 1:
        omits_zeros = True
        notes.append("No count is 0, so a date that a release omits had no cases yet (absent='zero').")
    entries, more = as_changes(entries, groups, so_far=so_far)
    notes += more
    for name in [] if listed else groups:
        entries, more = _without_total(entries, groups, name, options, kept=name in by)
        notes += more
    for name in [] if options.absent == "zero" else groups:
        notes += strata.about_stopped(
            entries, name, VALUE, DAY if so_far else RELEASE, apart=name in by and not omits_zeros
        )
    stratum, names = _strata(entries, by)
    changes = pd.DataFrame(
        {"stratum": stratum, "date": entries[DAY], "report": np.floor(entries[RELEASE])}, dtype=np.int64
    ).assign(change=entries[VALUE].to_numpy())
    end, last = as_day(options.end), int(changes["report"].max())
    if omits_zeros and not so_far and options.end is None and entries[VALUE].all():
        # Where only cases have rows, a region without any is still watched while the others report.
        reported_on = found.reports[np.nan_to_num(found.values) != 0]
        last = int(max(last_watched(reported_on, last), records.watched_until or last))
    last = int(max(last, end)) if listed and options.end is not None else last
    as_of = last if options.as_of is None else int(as_day(options.as_of))
    if (span := as_of - changes["date"].min()) > MAX_SPAN_DAYS:
        raise InputError(
            f"The reports run to {date_of(as_of)}, {span:,} days after the first date; the limit is "
            f"{MAX_SPAN_DAYS:,}. Is a year mistyped?"
        )
    reports = Reports(changes.reset_index(drop=True), as_of, period, names, so_far, omits_zeros, end)
    every_date = not listed and (found.values.shape[1] > 1 or not entries[VALUE].all())
    reports, more = _ended(reports, may_end=not listed and options.end is None, every_date=every_date)
    reports.attrs.update(region=place, notes=(*records.notes, *notes, *more))
    if listed and "imported" in records.values:
        reports.attrs["imported_in"] = records.sources["imported"]
    if starts:
        reports.attrs["week_label"] = "start"
    return reports


def _period(entries: pd.DataFrame, options: Options) -> int:
    dates = pd.DataFrame(index=as_dates(entries[DAY].unique()))
    return on_regular_grid(dates, {"daily": 1, "weekly": 7, None: None}[options.spacing])[1]


def _without_total(
    entries: pd.DataFrame, groups: list[str], name: str, options: Options, *, kept: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Strata that are `kept` apart lose their total, and the others give way to it."""
    wide = entries.groupby([DAY, *groups], observed=True)[VALUE].sum().unstack(name)
    wide.columns = wide.columns.astype(object)
    named = columns.key(name) in map(columns.key, options.where or ())
    total = certain = strata.total_among(wide)
    if total is None and kept and not named:
        total = strata.nearly_total(wide)
    added = wide.drop(columns=total) if kept and total is not None else wide
    if reason := strata.why_not_added(added, name, listed=named or kept):
        raise InputError(f"The rows of {name!r} cannot be added: {reason}. Keep some with where=.")
    if total is None:
        return entries, [] if kept or wide.shape[1] < 2 else [f"Summed over {name!r} ({listing(wide)})."]
    note = f"In {name!r}, {total!r} is the total of the others"
    if not kept:
        return entries[entries[name] == total], [f"{note}: it was used, and not added to them."]
    share = added.sum().sum() / max(wide[total].sum(), 1)
    rest = "" if abs(share - 1) < 0.005 else f" They add up to {share:.0%} of it."
    if certain is None:
        rest += " That is a guess: if it is a group like them, name them all with where=."
    return entries[entries[name] != total], [f"{note}, and was left out.{rest}"]


def _strata(entries: pd.DataFrame, by: list[str]) -> tuple[Any, tuple[str, ...]]:
    if not by:
        return 0, ()
    grouped = entries.groupby(by, observed=True)
    if grouped.ngroups > MAX_STRATA:
        raise InputError(
            f"by= gives {grouped.ngroups:,} strata, more than the limit of {MAX_STRATA}. Keep some with where=."
        )
    names = (", ".join(several(key)) or "unknown" for key in grouped.size().index)
    return grouped.ngroup().to_numpy(), tuple(names)


def _ended(reports: Reports, *, may_end: bool, every_date: bool) -> tuple[Reports, list[str]]:
    """Silence is read as no cases, which is wrong if the file merely stops. `every_date` has a row even if it has none."""
    changes, notes = reports.changes, []
    days = np.unique(changes["report"])
    if reports.as_of - days[-1] > _LONG_SILENCE:
        notes.append(f"Nothing was reported between {date_of(days[-1])} and {date_of(reports.as_of)}.")
    elif days[-1] - days[-2] > max(_LONG_SILENCE, 4 * np.diff(days[:-1]).max(initial=0)):
        notes.append(
            f"The last day of report, {date_of(days[-1])}, is {days[-1] - days[-2]:,} days after the one before. If "
            f"it is a slip, correct it or set as_of={date_of(days[-2])!r}."
        )
    usual = (changes["report"] - changes["date"])[changes["change"] > 0].median()
    empty = epoch_day(reports.dates[-1]) - (last := changes["date"].max())
    silent, counts = empty > max(usual, 2 * reports.period), changes.groupby("date")["change"].sum()
    cut_off = silent and counts.iloc[-3:].min() >= 5 and np.diff(counts.index).max(initial=0) < empty
    if may_end and empty > 0 and (every_date or (cut_off and not notes)):
        notes.append(f"The counts end on {date_of(last)}, with the table's rows, though the reports go on.")
        return replace(reports, end=last), notes
    if not notes and silent:
        notes.append(
            f"The dates after {date_of(last)} have no rows, and were taken to have no cases so far. If the file "
            f"leaves them out, set end={date_of(last)!r}."
        )
    return reports, notes
