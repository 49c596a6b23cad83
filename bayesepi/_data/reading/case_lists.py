"""An outbreak's file: a line list, perhaps with who infected whom; or counts; or each case's number of offspring."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError, listing, plural
from bayesepi._data.case_lists import (
    IMPORTED,
    NEEDS_DAYS,
    UNKNOWN,
    CaseList,
    from_counts,
    refuse_circles,
    refuse_many,
)
from bayesepi._data.days import epoch_day

from . import columns
from .cells import Cells, distinct, filled_rows
from .dates import as_index, with_dates
from .layouts import to_records
from .line_lists import id_columns, infector_columns, names_each_row
from .numbers import mostly_numbers, parse_numbers
from .opening import open_series
from .options import Options
from .questions import asking_once
from .records import Records
from .regions import Places
from .selection import selected
from .tables import Table, read_table

_NOT_KNOWN = "unknown|unk|notknown|untraced|unlinked|unbekannt|inconnu|desconocido|"
_FROM_OUTSIDE = "import(ed|ation)?|abroad|travel|spillover|animal|zoonotic"
_INDEX = "(the)?(index|primary)(case)?"


def read_cases(
    source: Any, options: Options, region: str | None = None, infector_column: str | None = None
) -> CaseList:
    """A line list's cases are all of one outbreak, whatever their places, unless a `region` is chosen."""
    table = read_table(source, options)
    if (
        options.line_list is None
        and not options.cases_column
        and (infector_column or _lists_cases(table, options))
    ):
        options = replace(options, line_list=True)
    if len(onsets := columns.matching(columns.dating_columns(list(table.cells)), ".*onset.*")) == 1:
        options = replace(options, date_column=options.date_column or onsets[0])

    def read(options: Options, region: str | None) -> CaseList | None:
        records = to_records(table, options)
        if records.dates.weekly or columns.is_week_name(records.date_column):
            raise InputError(NEEDS_DAYS)
        return (
            _listed(table, records, options, region, infector_column)
            if records.layout == "line list"
            else None
        )

    if found := asking_once(read, options, region):
        return found
    daily = replace(options, absent=options.absent or "missing", spacing=options.spacing or "daily")
    counts = open_series(table, daily, region)[1]
    counts.attrs["absent"] = options.absent
    return from_counts(counts)


def read_numbers(source: Any, options: Options, column: str) -> NDArray:
    """One for each row."""
    table = selected(read_table(source, options), options.where or {})
    name, filled = columns.named(list(table.cells), column, "the column"), filled_rows(table.cells)
    if (cells := distinct(table.cells[name][filled])).blank.any():
        raise InputError(
            f"{name!r} is empty in {cells.examples(cells.blank)}. Write its number, or remove the row."
        )
    return parse_numbers(cells, f"The column {name!r}", options.decimal, table.separator)


def _lists_cases(table: Table, options: Options) -> bool:
    """Whether no column is named as counts, and either one names each case or none holds numbers."""
    cells = selected(table, options.where or {}).cells
    naming = [name for name in id_columns(list(cells)) if names_each_row(cells[name])]
    rest = [name for name in cells if name not in (*naming, *columns.dating_columns(list(cells)))]
    numeric = [
        name for name in rest if columns.could_be_counts(name) and mostly_numbers(distinct(cells[name]))
    ]
    return "cases" not in columns.count_columns(rest, numeric) and bool(naming or not numeric)


def _listed(
    table: Table, records: Records, options: Options, region: str | None, asked: str | None
) -> CaseList:
    entries, options, dated = (
        np.arange(len(records.row)),
        with_dates(options, records.dates),
        records.dates.dated,
    )
    if region is not None:
        places = Places(records, options.region_column)
        entries = np.sort(np.concatenate([places.entries(x) for x in places.members[places.find(region)]]))
    labels = as_index(records.days, dated)
    first, last = (
        default
        if day is None
        else epoch_day(as_label(name, day, labels))
        if dated
        else as_label(name, day, labels)
        for name, day, default in (
            ("start", options.start, -np.inf),
            ("end", options.end, records.days.max()),
        )
    )
    entries = entries[(records.days[entries] >= first) & (records.days[entries] <= last)]
    refuse_many(len(entries))
    cells, notes = (
        records.cells.iloc[records.row[entries]],
        [x for x in records.notes if "line_list=" not in x],
    )
    imported = records.values.get("imported", np.zeros(len(records.row)))[entries] > 0
    infector = np.where(imported, IMPORTED, UNKNOWN)
    if name := columns.named(list(cells), asked, "infector_column") if asked else _infector_column(cells):
        infector = _infectors(table, cells, name, records.days[entries], imported)
        notes.append(
            f"{name!r} gives the infector of {np.sum(infector >= 0):,} of {plural(len(cells), 'case')}."
        )
    rows, days = np.array([f"row {row}" for row in cells.index]), records.days[entries].astype(int)
    refuse_circles(found := CaseList(days, infector, rows, dated, int(last), np.zeros(0, int), tuple(notes)))
    return found


def _infector_column(cells: pd.DataFrame) -> str | None:
    """A vaguer name will do, if its cells name cases."""
    vague = columns.matching(list(cells), "source|contact(of)?|link(ed)?(to)?|epilink|parent")
    linking = (x for x in vague for own in id_columns(list(cells)) if _matches(cells[x], cells[own]))
    return next(iter(infector_columns(list(cells))), None) or next(linking, None)


def _infectors(table: Table, cells: pd.DataFrame, name: str, days: NDArray, imported: NDArray) -> NDArray:
    infectors, identifying = distinct(cells[name]), id_columns([x for x in cells if x != name])
    said, found = _plain(infectors).map(columns.key), np.full(len(cells), np.nan)
    if own := max(identifying, key=lambda x: _matches(cells[name], cells[x]), default=None):
        ids, named = _plain(distinct(cells[own])), filled_rows(cells[[own]])
        if len(repeated := cells.index[ids.duplicated(keep=False).to_numpy() & named]):
            raise InputError(
                f"Several cases have the same {own!r}: row {listing(repeated)}. If the file has several outbreaks, "
                "choose one with where=."
            )
        found = (
            _plain(infectors).map(dict(zip(ids[named], np.flatnonzero(named), strict=True))).to_numpy(float)
        )
    # "Index" says of the first cases that they are, and of a later one who infected it.
    index, first = said.str.fullmatch(_INDEX).to_numpy(bool), days == days.min(initial=np.inf)
    meanings = {
        IMPORTED: imported
        | (index & first)
        | (said.str.fullmatch(_FROM_OUTSIDE).to_numpy(bool) & np.isnan(found)),
        UNKNOWN: (infectors.blank[infectors.codes] | said.str.fullmatch(_NOT_KNOWN).to_numpy(bool))
        & np.isnan(found),
        **({first.argmax(): index & np.isnan(found)} if first.sum() == 1 else {}),
    }
    if (lost := np.isnan(found := np.select(list(meanings.values()), list(meanings), found))).any():
        if own is None:
            raise InputError(
                f"{name!r} names infectors, so the cases need a column 'case' or 'id' with those names."
            )
        elsewhere = _matches(cells[name][lost], table.cells[own])
        why = "Give that case its date, and keep it among the chosen rows" if elsewhere else "Add that case"
        examples = (absent := distinct(cells[name][lost])).examples(~absent.blank)
        raise InputError(f"The infector is not among the cases in {examples}. {why}, or empty the cell.")
    return found.astype(int)


def _matches(infectors: pd.Series, ids: pd.Series) -> int:
    return int(_plain(distinct(infectors)).isin(set(_plain(distinct(ids))) - {""}).sum())


def _plain(cells: Cells) -> pd.Series:
    """By row. A spreadsheet writes 7 as 7.0 in a column that has blanks."""
    return pd.Series(
        cells.texts.str.normalize("NFKC")
        .str.casefold()
        .str.replace(r"^(\d+)\.0$", r"\1", regex=True)
        .to_numpy(object)[cells.codes]
    )
