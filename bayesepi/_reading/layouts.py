"""From a table of cells, long or wide, to dated values by place."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._messages import InputError, listing
from . import columns
from .cells import Cells, distinct
from .dates import Dates, looks_like_date, parse_dates
from .numbers import if_all_digits, mostly_numbers, parse_numbers
from .options import Options
from .tables import OVERFLOW, Table

_TOTAL = r"(?i)(grand |sub)?(totals?|totale|sum|summe|gesamt|insgesamt)\W*"


@dataclass
class Records:
    """One entry for each place and date."""

    layout: str
    cells: pd.DataFrame  # the table's data rows
    row: NDArray  # each entry's position in `cells`
    days: NDArray
    dates: Dates
    date_column: str
    values: dict[str, NDArray]  # by kind of count
    sources: dict[str, str]  # the column of each kind
    places: dict[str, Cells]  # from the widest kind to the narrowest; `codes` has one item an entry
    notes: list[str] = field(default_factory=list)


def to_records(table: Table, options: Options, *, kind: str | None, file_name: str) -> Records:
    """`kind` is what the file counts, if the user said so."""
    if table.cells.empty:
        raise InputError("The table has a header but no rows.")
    headed = [name for name in table.cells if looks_like_date(name)]
    if len(headed) >= 3 and options.date_column is None:
        return _from_wide(table, headed, options, kind or columns.kind_in(file_name) or "cases")
    records = _from_long(table, options)
    if kind is not None:
        own = kind if kind in records.values else next(iter(records.values))
        records.values, records.sources = {kind: records.values[own]}, {kind: records.sources[own]}
    return records


def _from_wide(table: Table, headed: list[str], options: Options, kind: str) -> Records:
    """A row for each place and a column for each date."""
    labels, header = [name for name in table.cells if name not in headed], distinct(headed)
    dates, cells = parse_dates(header, "the header", options), table.cells
    if np.isnan(dates.days).any():
        raise InputError(f"These columns are not valid dates: {listing(header.texts[np.isnan(dates.days)])}.")
    flat = distinct(pd.Series(cells[headed].to_numpy(object).ravel(), cells.index.repeat(len(headed))))
    keep = ~flat.blank[flat.codes].reshape(len(cells), -1).all(1)
    if labels and keep.sum() > 1:
        keep &= ~cells[labels].astype(str).apply(lambda column: column.str.fullmatch(_TOTAL)).iloc[
            :, 0
        ].to_numpy(bool)
    notes = [*table.notes, *_left_out(cells[~keep])]
    values = (
        parse_numbers(flat, "The table", options.decimal, table.separator)
        .reshape(len(cells), -1)[keep]
        .ravel()
    )
    cells, row = cells[keep], np.repeat(np.arange(keep.sum()), len(headed))
    _refuse_overflow(cells)
    names = (
        _place_names(labels, options)
        or [name for name in labels if not mostly_numbers(distinct(cells[name]))][:1]
    )
    places = {name: (each := distinct(cells[name]))._replace(codes=each.codes[row]) for name in names}
    days, source = np.tile(dates.days[header.codes], len(cells)), {kind: "a column a date"}
    return Records("wide", cells, row, days, dates, "the header", {kind: values}, source, places, notes)


def _from_long(table: Table, options: Options) -> Records:
    date_column, when, parts = _date_cells(table.cells, options)
    dates = parse_dates(when, date_column, options)
    names = [name for name in table.cells if name not in parts and name != OVERFLOW]
    place_names = _place_names(names, options)
    names = [name for name in names if name not in place_names]
    sources = {} if options.line_list else _count_names(names, options)
    days = dates.days[when.codes]
    head = table.cells[~np.isnan(days)].iloc[:2000] if np.isnan(days).any() else table.cells.iloc[:2000]
    numeric = [
        name for name in names if columns.could_be_counts(name) and mostly_numbers(distinct(head[name]))
    ]

    keep = _data_rows(table.cells, when, days, list(sources.values()) or numeric, date_column)
    cells, days = (table.cells, days) if keep.all() else (table.cells[keep], days[keep])
    _refuse_overflow(cells)
    notes, row = [*table.notes, *_left_out(table.cells[~keep])], np.arange(len(cells))
    places = {name: distinct(cells[name]) for name in place_names}

    def numbers(name: str) -> NDArray:
        if (whole := if_all_digits(cells[name])) is not None:
            return whole
        return parse_numbers(distinct(cells[name]), f"The column {name!r}", options.decimal, table.separator)

    if not sources and (
        options.line_list or (options.line_list is None and not numeric and _repeats(days, places))
    ):
        notes.append("Each row was counted as one case (line_list=True).")
        return Records(
            "line list",
            cells,
            row,
            days,
            dates,
            date_column,
            {"cases": np.ones(len(cells))},
            {"cases": "a row a case"},
            places,
            notes,
        )
    if not sources and len(numeric) > 1 and not places and not _repeats(days, places):
        across = Cells(
            pd.Series(numeric, dtype="string"), np.repeat(np.arange(len(numeric)), len(cells)), cells.index
        )
        values = {"cases": np.concatenate([numbers(name) for name in numeric])}
        row, days = np.tile(row, len(numeric)), np.tile(days, len(numeric))
        return Records(
            "a column a region",
            cells,
            row,
            days,
            dates,
            date_column,
            values,
            {"cases": "its column"},
            {"column": across},
            notes,
        )
    if not sources and len(numeric) == 1:
        sources = {"cases": numeric[0]}
        notes.append(f"The only column of numbers, {numeric[0]!r}, was taken as the cases.")
    if not sources:
        raise InputError(
            f"No column of counts was recognised among {listing(table.cells.columns, 20)}. Name one with "
            "cases_column=, or set line_list=True if each row is one case."
        )
    values = {kind: numbers(name) for kind, name in sources.items()}
    return Records("long", cells, row, days, dates, date_column, values, sources, places, notes)


def _date_cells(cells: pd.DataFrame, options: Options) -> tuple[str, Cells, list[str]]:
    """A name for the dates, their cells, and the columns that they come from."""
    names = list(cells)
    found = (
        [columns.named(names, options.date_column, "date_column")]
        if options.date_column
        else columns.date_columns(names)
    )
    by_content = [
        name for name in names if np.mean([looks_like_date(cell) for cell in cells[name].iloc[:20]]) > 0.5
    ]
    if not options.date_column:
        found = [name for name in found if name in by_content] or by_content or found
    if not found:
        raise InputError(
            f"No column of dates was recognised among {listing(names, 20)}. Name one with date_column=."
        )
    if len(found) > 1:
        raise InputError(f"Several columns hold dates: {listing(found)}. Choose one with date_column=.")
    when, parts = distinct(cells[found[0]]), found
    year, month = columns.matching(names, "(iso|mmwr|epi)?year"), columns.matching(names, "month")
    if year and when.texts.str.fullmatch(r"(?i)w?\d\d?").mean() > 0.5:
        parts = [year[0], *month[: bool(columns.matching(found, "day"))], found[0]]
        texts = [(each := distinct(cells[name])).texts.to_numpy(object)[each.codes] for name in parts]
        when = distinct(
            pd.Series(["-".join(date).strip("-") for date in zip(*texts, strict=True)], cells.index)
        )
    return found[0], when, parts


def _count_names(names: Sequence[str], options: Options) -> dict[str, str]:
    asked = {kind: getattr(options, f"{kind}_column") for kind in ("cases", "deaths", "recovered")}
    chosen = {kind: columns.named(names, name, f"{kind}_column") for kind, name in asked.items() if name}
    for kind, found in columns.count_columns([name for name in names if name not in chosen.values()]).items():
        if kind not in chosen and len(found) > 1:
            raise InputError(
                f"Several columns may hold the {kind}: {listing(found)}. Choose one with {kind}_column=."
            )
        chosen.setdefault(kind, found[0])
    return dict(sorted(chosen.items(), key=lambda item: item[0] != "cases"))


def _place_names(names: Sequence[str], options: Options) -> list[str]:
    known = columns.place_columns(names)
    if options.region_column is None:
        return known or columns.code_columns(names)[:1]
    chosen = columns.named(names, options.region_column, "region_column")
    return known if chosen in known else [chosen]


def _repeats(days: NDArray, places: dict[str, Cells]) -> bool:
    return bool(
        pd.DataFrame({"": days} | {name: each.codes for name, each in places.items()}).duplicated().any()
    )


def _data_rows(cells: pd.DataFrame, when: Cells, days: NDArray, counts: Sequence[str], name: str) -> NDArray:
    """All rows but the empty ones, comments, totals and footnotes. Any other row must have a date."""
    keep = ~np.isnan(days)
    last, faulty = np.flatnonzero(keep)[-1] if keep.any() else len(keep), np.zeros(len(when.texts), bool)
    for position, row in zip(
        np.flatnonzero(~keep),
        cells[~keep].fillna("").astype(str).itertuples(index=False, name=None),
        strict=True,
    ):
        texts, label = dict(zip(cells, map(str.strip, row), strict=True)), when.texts[when.codes[position]]
        counted = any(re.fullmatch(r"[-\d.,\s]*\d", texts[column]) for column in counts)
        footnote = (
            position > last and not counted and not label[:1].isdigit() and (counts or not any(row[1:]))
        )
        if any(row) and not (
            footnote or row[0].startswith("#") or any(re.fullmatch(_TOTAL, text) for text in texts.values())
        ):
            faulty[when.codes[position]] = True
            keep[position] = True
            if np.count_nonzero(faulty) > 1000:
                break
    if faulty.any() or not keep.any():
        rows = when._replace(codes=when.codes[keep], rows=when.rows[keep]).examples(faulty)
        raise InputError(
            f"The column {name!r} has no readable date in {rows or 'any row'}. Correct it, or set date_format=."
        )
    return keep


def _refuse_overflow(cells: pd.DataFrame) -> None:
    if OVERFLOW in cells and (extra := cells[OVERFLOW].str.strip() != "").any():
        raise InputError(
            f"Rows {listing(cells.index[extra])} have more cells than the header. "
            "A number or a name that holds the separator needs quotation marks."
        )


def _left_out(rows: pd.DataFrame) -> list[str]:
    filled = rows.index[(rows.fillna("").astype(str).map(str.strip) != "").any(axis=1)]
    return [f"Left out as totals or notes: row {listing(filled)}."] if len(filled) else []
