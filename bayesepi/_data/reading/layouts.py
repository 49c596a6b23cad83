"""From a table of cells, long or wide, to dated values by place."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.dates import ORDERS
from bayesepi._base.messages import InputError, listing, plural
from bayesepi._data.days import date_of
from bayesepi._data.unreported import imputed_dates

from . import columns, line_lists, roles
from .cells import Cells, distinct
from .dates import header_dates, looks_like_date, parse_dates, with_dates
from .numbers import has_percent_signs, if_all_digits, mostly_numbers, parse_values
from .options import Options
from .questions import Question
from .records import Records
from .releases import DAY, RELEASE, SO_FAR, last_watched, pattern_of, release_days, report_days
from .selection import selected
from .surroundings import TOTAL, data_rows, left_out, refuse_overflow
from .tables import OVERFLOW, Table

_ONSET = "date|.*(onset|sympt|sintom|dtsin|erkrank|reference|refdatum|specimen|sample|diagnos).*"
_SEEN = "(?=.*(dat|dt|fecha)).*(notif|confirm|specimen|sample|diagnos|test|result).*"


def to_records(
    table: Table,
    options: Options,
    *,
    kind: str | None = None,
    file_name: str = "",
    reported: pd.Series | None = None,
) -> Records:
    """`kind` is what the file counts, if the user said so. `reported` has dates of report that the table lacks."""
    if table.cells.empty:
        raise InputError("The table has a header but no rows.")
    whole, table = table, selected(table, options.where or {})
    strata = list(
        dict.fromkeys(columns.named(list(table.cells), name, "sum_over") for name in options.sum_over or ())
    )
    headed = [name for name in table.cells if looks_like_date(name)]
    if len(headed) >= 3 and options.date_column is None:
        records = _from_wide(table, headed, strata, options, kind or columns.kind_in(file_name) or "cases")
    else:
        records = _from_long(table, strata, options, reported)
    if kind is not None:
        own = kind if kind in records.values else next(iter(records.values))
        records.values, records.sources = {kind: records.values[own]}, {kind: records.sources[own]}
    if records.dates.form not in ("dates", "day numbers", *ORDERS, options.date_format):
        records.notes.append(f"The dates were read as {records.dates.form}.")
    if dated := set(strata) & set(records.dated_by):
        raise InputError(f"sum_over= adds up the rows of each date, so it cannot name {dated.pop()!r}.")
    if records.layout == "line list":
        cases = line_lists.as_published(
            _with_releases(records, strata, options), with_dates(options, records.dates)
        )
        return _within(cases, whole, options) if options.where else cases
    records.strata = strata
    return _with_releases(records, strata, options)


def _with_releases(records: Records, strata: list[str], options: Options) -> Records:
    names = [name for name in records.cells if name not in records.dated_by]
    if (name := roles.release_name(records.cells, names, options)) is None:
        return records
    if name in strata:
        labels = {each: records.cells[each].to_numpy()[records.row] for each in strata if each != name}
        labels |= {each: cells.codes for each, cells in records.places.items()}
        when = release_days(records.cells[name], options, records.dates.form)[records.row]
        rows = pd.DataFrame(
            {DAY: records.days, RELEASE: when, "": next(iter(records.values.values()))} | labels
        )
        added = options.as_of is None and records.layout != "line list"
        if added and pattern_of(rows, list(labels), "") not in SO_FAR:
            return records
        raise InputError(f"{name!r} holds releases of the same counts, which cannot be added. Set as_of=.")
    try:
        records.releases = release_days(records.cells[name], options, records.dates.form)[records.row]
        records.release_column = name
    except InputError:
        if options.as_of is not None or options.release_column or _repeats(records.days, records.places):
            raise  # otherwise each date has one row, and its release does not matter
    return records


def _within(cases: Records, whole: Table, options: Options) -> Records:
    """Some cases of a list are watched for as long as the list runs, unless they were chosen by their dates."""
    try:
        every = to_records(whole, replace(options, where=None, line_list=True))
    except InputError:  # a fault in the other rows does not concern these
        return cases
    among = (every.days > cases.days.min()) & (every.days < cases.days.max())
    others = ~every.cells.index[every.row].isin(cases.cells.index)
    if (among & others).any() and (last := last_watched(every.days, cases.days.max())) > cases.days.max():
        cases.watched_until = last
        cases.notes.append(
            f"The chosen rows end on {date_of(cases.days.max())}, and the list on {date_of(last)}. The days between "
            "were taken to have no such cases; end= leaves them out."
        )
    return cases


def _from_wide(table: Table, headed: list[str], strata: list[str], options: Options, kind: str) -> Records:
    """A row for each place and a column for each date."""
    dates, cells = header_dates(headed, options), table.cells
    labels = [name for name in cells if name not in headed]
    flat = distinct(pd.Series(cells[headed].to_numpy(object).ravel(), cells.index.repeat(len(headed))))
    keep = ~flat.blank[flat.codes].reshape(len(cells), -1).all(1)
    if labels and keep.sum() > 1 and not options.where and labels[0] not in strata:
        keep &= ~cells[labels[0]].astype(str).str.fullmatch(TOTAL).to_numpy(bool)
    notes = [*table.notes, *left_out(cells[~keep])]
    values = parse_values(flat, "The table", options, table.separator)[keep.repeat(len(headed))]
    cells, row = cells[keep], np.repeat(np.arange(keep.sum()), len(headed))
    refuse_overflow(cells)
    labels = [name for name in labels if name not in strata and not columns.release_columns([name])]
    names = (
        roles.place_names(labels, options)
        or [name for name in labels if not mostly_numbers(distinct(cells[name]))][:1]
    )
    if len(names) == 1 and len(cells) > 1 and all(map(looks_like_date, distinct(cells[names[0]]).texts[:3])):
        raise InputError(
            "Both the rows and the columns are dates, as in a table with a column for each release. A nowcast reads "
            f"that, and so does Rt with report_date_column={headed[0]!r}."
        )
    places = {name: each._replace(codes=each.codes[row]) for name, each in _places(cells, names).items()}
    days, source = np.tile(dates.days, len(cells)), {kind: "a column a date"}
    return Records(
        "wide", cells, row, days, dates, "the header", {kind: values}, source, places, notes, headed
    )


def _from_long(table: Table, strata: list[str], options: Options, reported: pd.Series | None) -> Records:
    if options.line_list is None and not options.cases_column and line_lists.numbers_its_cases(table.cells):
        options = replace(options, line_list=True)
    date_column, when, parts = roles.date_cells(table.cells, options)
    # A year and a week in two columns are how American agencies write theirs.
    dates = parse_dates(
        when, date_column, options, likely_weeks="mmwr" if columns.matching(parts, "year") else "iso"
    )
    names = [name for name in table.cells if name not in (*parts, *strata, OVERFLOW)]
    place_names = roles.place_names(names, options)
    below = options.denominator_column and columns.named(
        list(table.cells), options.denominator_column, "denominator_column"
    )
    names = [name for name in names if name not in (*place_names, below)]
    days = dates.days[when.codes]
    head = table.cells[~np.isnan(days)].iloc[:2000] if np.isnan(days).any() else table.cells.iloc[:2000]
    numeric = [
        name
        for name in names
        if columns.could_be_counts(name)
        and mostly_numbers(column := distinct(head[name]))
        and not all(map(looks_like_date, column.texts[~column.blank][:20]))
    ]
    if options.kind in (None, "count"):  # a percentage beside counts is mostly their change
        numeric = [name for name in numeric if not has_percent_signs(distinct(head[name]))] or numeric
    sources = {} if options.line_list else roles.count_names(names, numeric, options)
    if "imported" in sources and sources["imported"] not in numeric and len(sources) == 1:
        sources = {}  # its words mark cases
    listed = options.line_list or (options.line_list is None and not sources and not numeric)

    keep, undated = data_rows(table.cells, when, days, list(sources.values()) or numeric, date_column, listed)
    notes = [*table.notes, *left_out(table.cells[~keep & ~undated])]
    if reported is None and (later := columns.report_columns(names) or columns.matching(names, _SEEN)):
        reported = table.cells[later[0]]
    # Every case has an onset, whereas a blank date of death or admission means that there was none.
    every = listed and columns.matching([date_column], _ONSET)
    if every and not keep.all() and reported is not None and roles.holds_dates(reported[keep]):
        reports = report_days(reported, keep | undated | when.blank[when.codes], options, dates.form)
        days = imputed_dates(days, np.floor(reports)) if dates.dated else days
        if guessed := int((~keep & ~np.isnan(days)).sum()):
            notes.append(
                f"{guessed:,} of {plural(guessed + keep.sum(), 'case')} have only a date in {reported.name!r}. They were "
                "dated by the delays of the other cases that were reported at that time."
            )
        keep, undated = ~np.isnan(days), undated & np.isnan(days)
    cells, days = (table.cells, days) if keep.all() else (table.cells[keep], days[keep])
    refuse_overflow(cells)
    row = np.arange(len(cells))
    if not listed and not place_names:
        place_names = [name for name in columns.other_place_columns(names) if name not in sources.values()]
        numeric = [name for name in numeric if name not in place_names]
    places = _places(cells, place_names)
    records = Records("long", cells, row, days, dates, date_column, {}, sources, places, notes, parts)

    def numbers(name: str) -> NDArray:
        if (whole := if_all_digits(cells[name])) is not None:
            return whole
        return parse_values(distinct(cells[name]), f"The column {name!r}", options, table.separator)

    if options.line_list is None and not listed and _repeats(days, places):
        listed = line_lists.marks_cases(cells, days, sources, numeric, asked=bool(options.cases_column))
    if listed and (options.line_list or _repeats(days, places)):
        line_lists.refuse_counts(cells, days, numeric, options.cases_column)
        return line_lists.as_cases(records, table.cells.index[undated], options)
    if not sources and options.line_list is None and (not numeric or line_lists.may_be_cases(cells, days)):
        raise Question(
            f"No column of counts was recognised among {listing(cells, 20)}. Set line_list=True if each row is one "
            "case, or name the counts with cases_column=.",
            line_list=True,
        )
    measured = columns.concentration_columns(numeric)
    if not sources and measured and not any(map(columns.kind_in, numeric)):
        sources = {"cases": measured[0]}  # which `quantities` refuses, with advice
    if not sources and len(numeric) > 1 and not places and not _repeats(days, places):
        across = Cells(
            pd.Series(numeric, dtype="string"), np.repeat(np.arange(len(numeric)), len(cells)), cells.index
        )
        return replace(
            records,
            layout="a column a region",
            row=np.tile(row, len(numeric)),
            days=np.tile(days, len(numeric)),
            values={"cases": np.concatenate([numbers(name) for name in numeric])},
            sources={"cases": "its column"},
            places={"column": across},
        )
    if not sources and len(numeric) == 1:
        sources = {"cases": numeric[0]}
        if options.kind in (None, "count") and not columns.says_rate(numeric[0]):
            notes.append(f"The only column of numbers, {numeric[0]!r}, was taken as the cases.")
    if not sources:
        message = f"No column of counts was recognised among {listing(numeric or cells, 20)}. Name one with cases_column=."
        raise roles.which_counts(message, cells, numeric)
    return replace(records, values={kind: numbers(name) for kind, name in sources.items()}, sources=sources)


def _places(cells: pd.DataFrame, names: list[str]) -> dict[str, Cells]:
    code = roles.code_among(cells, names)
    return {name: roles.place_cells(cells, name) for name in names if name != code}


def _repeats(days: NDArray, places: dict[str, Cells]) -> bool:
    """Whether a place has a date twice."""
    number = days - days.min()
    for each in places.values():
        number = number * len(each.texts) + each.codes
    return bool((np.diff(np.sort(number)) == 0).any())
