"""Telling a row for each case from a table of counts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing

from . import columns
from .cells import distinct
from .questions import Question

_YES_OR_NO = "(?i)[01]?|yes|no|[yn]|true|false|unknown"


def refuse_counts(cells: pd.DataFrame, days: NDArray, numeric: Sequence[str], asked: str | None) -> None:
    """Counting the rows of a table of counts gives a plausible series that means nothing."""
    if asked:
        raise InputError(
            f"With line_list=True the rows are counted, and the counts in {asked!r} would be ignored. Leave out "
            "one of line_list=True and cases_column=."
        )
    suspects = numeric if _is_grid(days) else columns.count_columns(numeric, numeric).get("cases", [])
    for name in suspects:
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


def known_cases(days: NDArray, releases: NDArray, as_of: float) -> NDArray:
    """The rows published by `as_of`: of copies of the whole list, only the last."""
    known = releases < as_of + 1
    if len(published := np.unique(releases[known])) < 2:
        return known
    before, last = (releases == release for release in published[-2:])
    copies = last.sum() >= 0.9 * before.sum() and np.isin(np.unique(days[known]), days[last]).mean() >= 0.9
    return last if copies else known


def _is_grid(days: NDArray) -> bool:
    """Cases come by chance, whereas a table has the same number of rows on nearly every date."""
    dates, rows = np.unique(days, return_counts=True)
    return len(dates) >= 8 and (rows == np.median(rows)).mean() >= 0.9 and np.diff(dates).std() < 1
