"""From a table with two dates, in any of its layouts, to one entry for each row and day of report."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing, plural

from . import columns, roles
from .cells import distinct
from .dates import header_dates, looks_like_date
from .kinds import with_unit
from .layouts import to_records
from .numbers import parse_numbers
from .options import Options
from .quantities import as_counts
from .questions import Question
from .records import Records
from .releases import release_days, report_days
from .tables import Table
from .totals import SAMPLE, settle_totals


@dataclass
class Reported:
    """`records` dates and places the table's rows. The arrays have one line for each of them."""

    records: Records
    reports: NDArray  # (rows, columns): days since 1970, with a fraction for the time of a release
    values: NDArray  # (rows, columns)
    so_far: bool | None  # whether the values are counts so far, if the layout or a name says so
    source: str  # the values' column or columns, for messages
    in_releases: bool = False  # whether the layout or a name says that the reports are releases

    def running_totals(self, told: bool | None) -> tuple[bool, list[str]]:
        """Whether releases hold running totals, judging by all regions together; and notes."""
        verdicts, notes = settle_totals(self._latest, {"counts": self.source.strip("'")}, told)
        return verdicts["counts"], notes + ["The first date is left out."] * verdicts["counts"]

    @cached_property
    def _latest(self) -> list[pd.DataFrame]:
        """Some of the file's series, as they were last reported."""
        records = self.records
        labels = [pd.factorize(records.cells[name])[0][records.row] for name in records.strata]
        labels += [each.codes for each in records.places.values()]
        series = pd.DataFrame(index=records.row).groupby(labels or records.row * 0).ngroup().to_numpy()
        sampled = series % (series.max() // SAMPLE + 1) == 0
        row, column = np.nonzero(sampled[:, None] & ~np.isnan(self.values))
        order = np.lexsort([self.reports[row, column], records.days[row]])
        row, column = row[order], column[order]
        counts = pd.DataFrame({"counts": self.values[row, column]}).groupby([series[row], records.days[row]])
        return [each for _, each in counts.last().groupby(level=0)]


def reported(table: Table, options: Options) -> Reported:
    """`options.release_column` is the user's name for the column of report dates, or for one of a wide table's."""
    names, plain = list(table.cells), replace(options, release_column=None, as_of=None)
    delays, releases = columns.delay_columns(names), [name for name in names if looks_like_date(name)]
    if delays and options.release_column in (None, *delays):
        return _by_delay(table, delays, plain)
    if len(releases) > 1 and options.release_column in (None, *releases):
        return _by_release(table, releases, plain)
    name = _report_column(table.cells, options)
    records = _records(table, [name], plain, table.cells[name])
    column, listed = table.cells[name].loc[records.cells.index], records.layout == "line list"
    if "cases" not in records.values and len(records.values) > 1:
        raise InputError(f"Choose among {listing(records.sources.values())} with cases_column=.")
    if records.layout == "a column a region":
        raise InputError("Several columns hold numbers. Choose one with cases_column=.")
    kind, in_releases = next(iter(records.values)), bool(columns.release_columns([name]))
    so_far, values = columns.says_cumulative(records.sources[kind]), records.values[kind]
    if listed:  # imported cases are reported like any others
        so_far, values, reports = False, np.ones(len(values)), _days_of_report(column, records, options)
    else:
        reports = release_days(column, options, records.dates.form)
        if in_releases:  # "new" may then mean new on that date, or newly reported
            so_far = None if so_far is False else True
    source = repr(records.sources[kind])
    return Reported(records, reports[records.row, None], values[:, None], so_far, source, in_releases)


def _days_of_report(column: pd.Series, cases: Records, options: Options) -> NDArray:
    """Cases without one are left out, unless they gather at the end."""
    reports = report_days(column, np.ones(len(column), bool), options, cases.dates.form)
    undated, recent = np.isnan(reports), cases.days > cases.days.max() - 7
    late, expected = undated[recent].sum(), undated[~recent].sum() * recent.mean()
    if options.as_of is None and late > 5 + 2 * expected:
        raise InputError(
            f"{late:,} of the last week's {recent.sum():,} cases have no date in {column.name!r}, so the counts would "
            "seem to fall. Fill it in, or set an as_of= from before those cases were reported."
        )
    if undated.any():
        rows = f"{plural(undated.sum(), 'case')} (row {listing(column.index[undated])})"
        cases.notes.append(f"Left out for want of a date in {column.name!r}: {rows}.")
    return reports


def _records(
    table: Table, without: list[str], options: Options, reported: pd.Series | None = None
) -> Records:
    records = to_records(table._replace(cells=table.cells.drop(columns=without)), options, reported=reported)
    if not records.dates.dated:
        raise InputError(f"{records.date_column!r} holds day numbers, and late reports need dates.")
    if not (unit := with_unit(records, options, table).unit).counted:
        raise InputError(
            f"A nowcast needs counts, and these are {unit.nouns}. Rt allows for their revisions by itself, if the file "
            "is read without report_date_column=."
        )
    return as_counts(records, options)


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
    steps *= 7 if re.search("(?i)w", first) or (weekly and (steps % 7).any()) else 1
    if steps.min() < -7 * weekly:
        raise InputError(f"A delay cannot be negative, as in the column {[*delays][steps.argmin()]}.")
    if steps.min() < 0:  # as when Thursday's report counts the week that ends on Sunday
        records.notes.append("The negative delay was read as what was reported before each week had ended.")
    reports = records.days[:, None] + steps - min(steps.min(), 0)
    return Reported(records, reports, values, None, f"{first!r} and the other delays")


def _by_release(table: Table, releases: list[str], options: Options) -> Reported:
    days = header_dates(releases, options).days
    records, values = _wide(table, releases, [], options)
    return Reported(records, np.broadcast_to(days, values.shape), values, True, "the releases", True)


def _wide(table: Table, names: list[str], unused: list[str], options: Options) -> tuple[Records, NDArray]:
    counted = table._replace(cells=table.cells.rename(columns={names[0]: "(counts)"}))
    records = _records(counted, [*names[1:], *unused], replace(options, cases_column="(counts)"))
    cells = table.cells.loc[records.cells.index[records.row], names]
    values = [
        parse_numbers(distinct(cells[name]), f"The column {name!r}", options.decimal, table.separator)
        for name in names
    ]
    return records, np.column_stack(values)
