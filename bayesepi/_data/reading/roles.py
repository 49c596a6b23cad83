"""Which of a table's columns hold the dates, the releases, the counts and the places."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError, listing

from . import columns
from .cells import Cells, distinct
from .dates import looks_like_date, looks_like_number_of_date
from .options import Options
from .questions import Question


def date_cells(cells: pd.DataFrame, options: Options) -> tuple[str, Cells, list[str]]:
    """A name for the dates, their cells, and the columns that they come from."""
    names = list(cells)
    if options.date_column:
        found = [columns.named(names, options.date_column, "date_column")]
    else:
        found, releases = _date_candidates(cells, names), _release_candidates(names, options)
        if set(found) & set(releases):  # those date the rows only if nothing else does
            others = _date_candidates(cells, [name for name in names if name not in releases])
            dated = [name for name in others if holds_dates(cells[name]) or columns.is_week_name(name)]
            found = [name for name in dated if cells[name].nunique() > 1] or found
    if not found:
        raise InputError(
            f"No column of dates was recognised among {listing(names, 20)}. Name one with date_column=."
        )
    if len(found) > 1:
        varying = [name for name in found if cells[name].nunique() > 1]
        raise Question(
            f"Several columns hold dates: {listing(found)}. Choose one with date_column=.",
            date_column=(
                columns.matching(found, ".*(onset|symptom|sintoma|reference).*") or varying or found
            )[0],
        )
    when, parts = distinct(cells[found[0]]), found
    year = columns.matching(names, "(iso|mmwr|epi)?year|(melde)?jahr|ano|annee|anno|jaar")
    month = columns.matching(names, "month")
    if year and when.texts.str.fullmatch(r"(?i)w?\d\d?").mean() > 0.5:
        parts = [year[0], *month[: bool(columns.matching(found, "day"))], found[0]]
        texts = [(each := distinct(cells[name])).texts.to_numpy(object)[each.codes] for name in parts]
        when = distinct(
            pd.Series(["-".join(date).strip("-") for date in zip(*texts, strict=True)], cells.index)
        )
    return found[0], when, parts


def release_name(cells: pd.DataFrame, names: Sequence[str], options: Options) -> str | None:
    """The one of `names` that says when each row was published."""
    found = _release_candidates(names, options)
    if not options.release_column:
        numbered = [name for name in found if all(map(looks_like_number_of_date, cells[name].iloc[:20]))]
        found = [name for name in found if name in numbered or holds_dates(cells[name])]
    if not found and options.as_of is not None:
        raise InputError(
            f"as_of= needs a column of release dates, and none was recognised among {listing(cells, 20)}. Name it "
            "with release_column=, or leave out later days with end=."
        )
    return found[0] if found else None


def count_names(names: Sequence[str], numeric: Sequence[str], options: Options) -> dict[str, str]:
    asked = {
        kind: getattr(options, f"{kind}_column") for kind in ("cases", "deaths", "recovered", "imported")
    }
    chosen = {kind: columns.named(names, name, f"{kind}_column") for kind, name in asked.items() if name}
    free = [name for name in names if name not in chosen.values()]
    likely = columns.count_columns(free, numeric)
    if options.kind not in (None, "count"):
        ratios = [name for name in free if name in numeric and columns.says_rate(name)]
        own = [name for name in ratios if columns.kind_of_ratio(name) == options.kind] or ratios
        likely |= {"cases": own} if own and len(own) < max(len(numeric), 2) else {}
    for kind, found in likely.items():
        if kind not in chosen and len(found) > 1:
            raise Question(
                f"Several columns may hold the {kind}: {listing(found)}. Choose one with {kind}_column=.",
                **{f"{kind}_column": found[0]},
            )
        chosen.setdefault(kind, found[0])
    return dict(sorted(chosen.items(), key=lambda item: item[0] != "cases"))


def which_counts(message: str, cells: pd.DataFrame, numeric: Sequence[str]) -> InputError:
    """A question about the column of counts. Of columns such as d0, d1 and d2, no one alone is a likely answer."""
    if delays := list(columns.delay_columns(numeric)):
        message += f" If they are delays, a nowcast reads them all, and so does Rt with report_date_column={delays[0]!r}."
    if delays or not numeric:
        return InputError(message)
    return Question(message, cases_column=max(numeric, key=lambda name: _likeness_to_counts(cells[name])))


def _likeness_to_counts(column: pd.Series) -> int:
    """Counts are whole numbers with more values than a column of codes would have."""
    cells = distinct(column.iloc[:2000])
    texts = cells.texts[~cells.blank]
    return min(len(texts), 12) * texts.str.fullmatch(r"\d+(\.0+)?").all() - columns.says_rate(
        str(column.name)
    )


def place_names(names: Sequence[str], options: Options) -> list[str]:
    known = columns.place_columns(names)
    if options.region_column is None:
        return known or columns.code_columns(names)[:1]
    chosen = columns.named(names, options.region_column, "region_column")
    return known if chosen in known else [chosen]


def code_among(cells: pd.DataFrame, names: Sequence[str]) -> str | None:
    """Of the two widest columns of places, one that only gives the other's codes, as 01 beside AL does."""
    if len(names) < 2 or names[1] not in columns.place_columns(names, widest=2):
        return None
    pairs = cells[list(names[:2])].drop_duplicates()
    if any(pairs[name].duplicated().any() for name in pairs):
        return None
    codes = [(name, r"\d+") for name in pairs] + [(names[1], "[A-Z]{2,3}")] * (len(pairs) > 1)
    return next(
        (name for name, code in codes if distinct(pairs[name]).texts.str.fullmatch(code).mean() >= 0.5), None
    )


def place_cells(cells: pd.DataFrame, name: str) -> Cells:
    """A column of places. Codes still tell them apart, but are labelled by their names if the table has those."""
    codes = distinct(cells[name])
    if (partner := columns.name_column(list(cells), name)) is None:
        return codes
    last = np.zeros(len(codes.texts), int)
    last[codes.codes] = np.arange(len(cells))
    names = distinct(cells[partner].iloc[last])
    labels = names.texts[names.codes].reset_index(drop=True)
    labels = labels.mask((labels == "") | (codes.texts == ""), codes.texts)
    return codes._replace(texts=labels.mask(labels.duplicated(keep=False), labels + " (" + codes.texts + ")"))


def _release_candidates(names: Sequence[str], options: Options) -> list[str]:
    if options.release_column:
        return [columns.named(names, options.release_column, "release_column")]
    return columns.release_columns(names)


def _date_candidates(cells: pd.DataFrame, names: Sequence[str]) -> list[str]:
    by_name, by_content = columns.date_columns(names), [name for name in names if holds_dates(cells[name])]
    both = [name for name in by_name if name in by_content] or columns.matching(by_content, "data.*")
    return both or by_content or by_name or list(filter(columns.is_week_name, names))


def holds_dates(column: pd.Series) -> bool:
    return bool(np.mean([looks_like_date(cell) for cell in column.iloc[:20]]) > 0.5)
