"""An outbreak's file: a line list, perhaps with who infected whom; or counts; or each case's number of offspring."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError, listing, plural
from bayesepi._data.case_lists import IMPORTED, UNKNOWN, CaseList, from_counts, refuse_circles, refuse_many
from bayesepi._data.days import epoch_day

from . import columns
from .cells import Cells, distinct
from .dates import as_index, with_dates
from .layouts import to_records
from .line_lists import id_columns, infector_columns
from .numbers import parse_numbers
from .opening import open_series
from .options import Options
from .questions import Question, asking_once
from .records import Records
from .regions import Places
from .selection import selected
from .tables import Table, read_table

_NOT_KNOWN = "unknown|unk|notknown|untraced|unlinked|unbekannt|inconnu|desconocido|"
_FROM_OUTSIDE = "import(ed|ation)?|index(case)?|primary(case)?|abroad|travel|spillover|animal|zoonotic"


def read_cases(
    source: Any, options: Options, region: str | None = None, infector_column: str | None = None
) -> CaseList:
    """A line list's cases are all of one outbreak, whatever their places, unless a `region` is chosen."""
    table = read_table(source, options)
    if infector_column:
        options = replace(options, line_list=True)

    def read(options: Options, region: str | None) -> CaseList | None:
        try:
            records = to_records(table, options)
        except Question as question:
            if question.answers != {"line_list": True} or not _only_dates(table):
                raise
            records = to_records(table, replace(options, line_list=True))
        return (
            _listed(table, records, options, region, infector_column)
            if records.layout == "line list"
            else None
        )

    if found := asking_once(read, options, region):
        return found
    return from_counts(open_series(table, replace(options, absent=options.absent or "zero"), region)[1])


def read_numbers(source: Any, options: Options, column: str) -> NDArray:
    """One for each row that has it."""
    table = selected(read_table(source, options), options.where or {})
    name = columns.named(list(table.cells), column, "the column")
    values = parse_numbers(
        distinct(table.cells[name]), f"The column {name!r}", options.decimal, table.separator
    )
    return values[~np.isnan(values)]


def _only_dates(table: Table) -> bool:
    """Then nothing could be a count."""
    rest = table.cells.drop(
        columns=[*columns.dating_columns(list(table.cells)), *id_columns(list(table.cells))]
    )
    return not any(
        distinct(rest[name]).texts.str.fullmatch(r"\d+").any()
        for name in rest
        if columns.could_be_counts(name)
    )


def _listed(
    table: Table, records: Records, options: Options, region: str | None, asked: str | None
) -> CaseList:
    entries, options, dated = (
        np.arange(len(records.row)),
        with_dates(options, records.dates),
        records.dates.dated,
    )
    if records.dates.weekly:
        raise InputError("The dates are weeks, and a branching process needs each case's day.")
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
    if (
        named := [columns.named(list(cells), asked, "infector_column")]
        if asked
        else infector_columns(list(cells))
    ):
        infector = np.where(imported, IMPORTED, _infectors(table, cells, named[0]))
        notes.append(
            f"{named[0]!r} gives the infector of {np.sum(infector >= 0):,} of {plural(len(cells), 'case')}."
        )
    rows, days = np.array([f"row {row}" for row in cells.index]), records.days[entries].astype(int)
    refuse_circles(
        found := CaseList(days, infector, rows, dated, int(last), True, np.zeros(0, int), tuple(notes))
    )
    return found


def _infectors(table: Table, cells: pd.DataFrame, name: str) -> NDArray:
    infectors = distinct(cells[name])
    said = infectors.texts.map(columns.key)
    places = np.where(said.str.fullmatch(_FROM_OUTSIDE), IMPORTED, UNKNOWN)
    if not (
        traced := ~(infectors.blank | said.str.fullmatch(f"{_NOT_KNOWN}|{_FROM_OUTSIDE}").to_numpy(bool))
    ).any():
        return places[infectors.codes]
    if not (identifying := id_columns([x for x in cells if x != name])):
        raise InputError(
            f"{name!r} names infectors, so the cases need a column 'case' or 'id' with those names."
        )
    ids = _plain(own := distinct(cells[identifying[0]]))
    if len(repeated := cells.index[ids.duplicated(keep=False).to_numpy() & ~own.blank[own.codes]]):
        raise InputError(
            f"Several cases have the same {identifying[0]!r}: row {listing(repeated)}. If the file has several "
            "outbreaks, choose one with where=."
        )
    found = _plain(infectors).map(dict(zip(ids, range(len(ids)), strict=True))).to_numpy(float)
    if (lost := np.isnan(found) & traced[infectors.codes]).any():
        elsewhere = _plain(infectors)[lost].isin(_plain(distinct(table.cells[identifying[0]]))).any()
        why = "Give that case its date, and keep it among the chosen rows" if elsewhere else "Add that case"
        examples = infectors.examples(np.isin(np.arange(len(traced)), infectors.codes[lost]))
        raise InputError(f"The infector is not among the cases in {examples}. {why}, or empty the cell.")
    return np.where(traced[infectors.codes], np.nan_to_num(found).astype(int), places[infectors.codes])


def _plain(cells: Cells) -> pd.Series:
    """By row. A spreadsheet writes 7 as 7.0 in a column that has blanks."""
    return pd.Series(
        cells.texts.str.normalize("NFKC")
        .str.casefold()
        .str.replace(r"^(\d+)\.0$", r"\1", regex=True)
        .to_numpy(object)[cells.codes]
    )
