"""From a table with two dates, in any of its layouts, to one entry for each row and day of report."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing, plural

from . import columns, roles
from .cells import distinct
from .dates import looks_like_date, parse_dates
from .layouts import Records, to_records
from .numbers import parse_numbers
from .options import Options
from .questions import Question
from .releases import release_days
from .tables import Table


class Reported(NamedTuple):
    """`records` dates and places the table's rows. The arrays have one line for each of them."""

    records: Records
    reports: NDArray  # (rows, columns): days since 1970, with a fraction for the time of a release
    values: NDArray  # (rows, columns)
    so_far: bool | None  # whether the values are counts so far, if the layout or a name says so
    source: str  # the values' column or columns, for messages
    in_releases: bool = False  # whether the layout or a name says that the reports are releases


def reported(table: Table, options: Options) -> Reported:
    """`options.release_column` is the user's name for the column of report dates, or for one of a wide table's."""
    names, plain = list(table.cells), replace(options, release_column=None, as_of=None)
    delays, releases = columns.delay_columns(names), [name for name in names if looks_like_date(name)]
    if options.release_column in (None, *delays) and (negative := columns.negative_delay_columns(names)):
        raise InputError(f"A delay cannot be negative, as in the column {listing(negative)}.")
    if delays and options.release_column in (None, *delays):
        return _by_delay(table, delays, plain)
    if len(releases) > 1 and options.release_column in (None, *releases):
        return _by_release(table, releases, plain)
    name = _report_column(table.cells, options)
    records = _records(table, [name], plain)
    column, listed = table.cells[name].loc[records.cells.index], records.layout == "line list"
    if "cases" not in records.values and len(records.values) > 1:
        raise InputError(f"Choose among {listing(records.sources.values())} with cases_column=.")
    if records.layout == "a column a region":
        raise InputError("Several columns hold numbers. Choose one with cases_column=.")
    kind, reports = next(iter(records.values)), np.full(len(column), np.nan)
    cells = distinct(column)
    if (undated := ~cells.texts.str.contains(r"\d").to_numpy(bool)[cells.codes] & listed).any():
        records.notes.append(
            f"Left out for want of a date in {name!r}: {plural(int(undated.sum()), 'case')} "
            f"(row {listing(column.index[undated])})."
        )
    reports[~undated] = release_days(column[~undated], options, records.dates.form)
    so_far, in_releases = (
        columns.says_cumulative(records.sources[kind]),
        bool(columns.release_columns([name])),
    )
    if listed:
        so_far = False
    elif in_releases:  # "new" may then mean new on that date, or newly reported
        so_far = None if so_far is False else True
    return Reported(
        records,
        reports[records.row, None],
        records.values[kind][:, None],
        so_far,
        repr(records.sources[kind]),
        in_releases,
    )


def _records(table: Table, without: list[str], options: Options) -> Records:
    records = to_records(
        table._replace(cells=table.cells.drop(columns=without)), options, kind=None, file_name=""
    )
    if not records.dates.dated:
        raise InputError(f"{records.date_column!r} holds day numbers, and late reports need dates.")
    return records


def _report_column(cells: pd.DataFrame, options: Options) -> str:
    if options.release_column:
        return columns.named(list(cells), options.release_column, "report_date_column")
    names = [name for name in cells if columns.key(name) != columns.key(options.date_column or "")]
    found = columns.release_columns(names) or columns.report_columns(names)
    dated = [name for name in names if roles.holds_dates(cells[name])]
    found = [name for name in found if cells[name].nunique() > 1] or columns.report_columns(names) or found
    if len(found) == 1 and len(names) > 1:
        return found[0]
    if len(dated) + bool(options.date_column) < 2:
        raise InputError(
            f"Late reports need two dates, or a column for each delay, and the columns are {listing(cells, 20)}. If "
            "one holds the dates of report, name it with report_date_column=."
        )
    raise Question(
        f"The dates of report may be in {listing(found or dated)}. Choose with report_date_column=.",
        report_date_column=(found or dated)[-1],
    )


def _by_delay(table: Table, delays: dict[str, int], options: Options) -> Reported:
    beyond = columns.open_delay_columns(list(table.cells))
    records, values = _wide(table, list(delays), beyond, options)
    if beyond:
        records.notes.append(f"{listing(map(repr, beyond))} was left out, as it has no date of report.")
    first, dates = next(iter(delays)), np.unique(records.days)
    weekly = options.spacing == "weekly" or (options.spacing is None and not (np.diff(dates) % 7).any())
    steps = np.array(list(delays.values()))
    in_weeks = re.search("(?i)w", first) or (weekly and (steps % 7).any())
    reports = records.days[:, None] + steps * (7 if in_weeks else 1)
    return Reported(records, reports, values, None, f"{first!r} and the other delays")


def _by_release(table: Table, releases: list[str], options: Options) -> Reported:
    header = distinct(releases)
    days = parse_dates(header, "the header", options).days[header.codes]
    if np.isnan(days).any():
        raise InputError(f"These columns are not valid dates: {listing(np.array(releases)[np.isnan(days)])}.")
    records, values = _wide(table, releases, [], options)
    return Reported(records, np.broadcast_to(days, values.shape), values, True, "the releases", True)


def _wide(table: Table, names: list[str], unused: list[str], options: Options) -> tuple[Records, NDArray]:
    counted = table._replace(cells=table.cells.rename(columns={names[0]: "(counts)"}))
    records = _records(counted, [*names[1:], *unused], replace(options, cases_column="(counts)"))
    cells = table.cells.loc[records.cells.index, names]
    values = [
        parse_numbers(distinct(cells[name]), f"The column {name!r}", options.decimal, table.separator)
        for name in names
    ]
    return records, np.column_stack(values)
