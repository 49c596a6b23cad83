"""Tables with a row for each case: telling them from counts, and which of their cases count as what."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing, plural
from bayesepi._data.days import date_of

from . import columns
from .cells import distinct
from .imports import imported_cases
from .options import Options
from .questions import Question
from .records import Records
from .releases import as_day

_YES_OR_NO = "(?i)[01]?|yes|no|[yn]|true|false|unknown"


def infector_columns(names: Sequence[str]) -> list[str]:
    return columns.matching(
        names,
        "(likely|probable)?(infect(or|er|edby)|(source|parent)(case|patient))(id|no|number)?|(source|parent)id",
    )


def id_columns(names: Sequence[str]) -> list[str]:
    return columns.matching(names, "(case|patient|person|record|infectee)(id|no|nr|number|name)?|id|name")


def names_each_row(column: pd.Series) -> bool:
    cells = distinct(column)
    return not cells.texts.eq("0").any() and 0 < np.sum(~cells.blank) == np.sum(~cells.blank[cells.codes])


def numbers_its_cases(cells: pd.DataFrame) -> bool:
    """Whether it names infectors; or its column `case`, which might be counts, runs 1, 2, 3 and so on."""
    if infector_columns(list(cells)):
        return True
    for name in columns.matching(list(cells), "case"):
        numbers = pd.to_numeric(
            (column := distinct(cells[name])).texts[~column.blank], errors="coerce"
        ).to_numpy(float)
        others = "cases" in columns.count_columns(rest := [x for x in cells if x != name], rest)
        return (
            not others
            and len(numbers) == np.sum(~column.blank[column.codes]) > 2
            and bool(np.all(np.diff(np.sort(numbers)) == 1))
        )
    return False


def as_cases(records: Records, undated: pd.Index, options: Options) -> Records:
    """With a count of one for each row. `undated` has the numbers of the rows that were left out."""
    rows, notes = len(records.row), [*records.notes, "Each row was counted as one case (line_list=True)."]
    values, sources = {"cases": np.ones(rows)}, {"cases": "a row a case"}
    if len(undated):
        notes.append(
            f"Left out for want of a date in {records.date_column!r}: {len(undated):,} of "
            f"{plural(len(undated) + rows, 'case')} (row {listing(undated)})."
        )
    if options.includes_imported is not False and (marker := imported_cases(records.cells, options)):
        sources["imported"], imported = marker
        values = {"cases": 1.0 - imported, "imported": 1.0 * imported}
        notes.append(
            f"{marker[0]!r} marks {plural(imported.sum(), 'case')} as imported, and the others are local. To count "
            "every case as local, set includes_imported=False."
        )
    return replace(records, layout="line list", values=values, sources=sources, notes=notes)


def refuse_counts(cells: pd.DataFrame, days: NDArray, numeric: Sequence[str], asked: str | None) -> None:
    """Counting the rows of a table of counts gives a plausible series that means nothing."""
    if asked:
        raise InputError(
            f"With line_list=True the rows are counted, and the counts in {asked!r} would be ignored. Leave out "
            "one of line_list=True and cases_column=."
        )
    suspects = numeric if _is_grid(days) else columns.count_columns(numeric, numeric).get("cases", [])
    naming = [name for name in id_columns(list(cells)) if names_each_row(cells[name]) and not _is_grid(days)]
    for name in [] if infector_columns(list(cells)) else [x for x in suspects if x not in naming]:
        values = pd.to_numeric(distinct(cells[name]).texts, errors="coerce").dropna().to_numpy(float)
        numbering = len(values) == len(cells) and np.median(np.diff(np.sort(values), prepend=0)) == 1
        if (values[values % 1 == 0] > 1).any() and (values % 1 == 0).mean() > 0.2 and not numbering:
            raise Question(
                f"The column {name!r} holds counts, so a row is not one case: set line_list=False. If it holds "
                "something else, remove it.",
                line_list=False,
            )


def may_be_cases(cells: pd.DataFrame, days: NDArray) -> bool:
    """Whether rows with measurements, but no known column of counts, look like one a person."""
    personal = columns.matching(list(cells), "(case|patient|person|record)?(id|no|number)|.*onset.*")
    return bool(personal) and len(np.unique(days)) < len(days) and not _is_grid(days)


def marks_cases(
    cells: pd.DataFrame, days: NDArray, sources: Mapping[str, str], numeric: Sequence[str], *, asked: bool
) -> bool:
    """Whether the only count is a 1 on every row. Where there are only columns of yes and no, the user is asked."""
    if asked or _is_grid(days):
        return False
    if "cases" in sources:
        return len(sources) == 1 and bool(distinct(cells[sources["cases"]]).texts.isin(["1"]).all())
    marks = list(dict.fromkeys([*sources.values(), *numeric]))
    if all(distinct(cells[name]).texts.str.fullmatch(_YES_OR_NO).all() for name in marks):
        raise Question(
            f"No column holds more than yes or no ({listing(marks)}). Set line_list=True if each row is one case, or "
            "name the counts with cases_column=.",
            line_list=True,
        )
    return False


def as_published(cases: Records, options: Options) -> Records:
    """The rows published by `as_of`: of copies of the whole list, only the last."""
    if cases.releases is None:
        return cases
    days, releases, cases.releases = cases.days, cases.releases, None
    if not (keep := releases < as_day(options.as_of) + 1).any():
        raise InputError(f"The first release is of {date_of(releases.min())}. Set a later as_of=.")
    if len(published := np.unique(releases[keep])) > 1:
        before, last = (releases == release for release in published[-2:])
        if last.sum() >= 0.9 * before.sum() and np.isin(np.unique(days[keep]), days[last]).mean() >= 0.9:
            keep = last
    if not keep.all():
        cases.notes.append(f"Read as in the release of {date_of(releases[keep].max())}.")
    return cases.only(keep)


def _is_grid(days: NDArray) -> bool:
    """Cases come by chance, whereas a table has the same number of rows on nearly every date."""
    dates, rows = np.unique(days, return_counts=True)
    return len(dates) >= 8 and (rows == np.median(rows)).mean() >= 0.9 and np.diff(dates).std() < 1
