"""Why a date has several rows, and the options that leave one series."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from bayesepi._base.messages import InputError, listing

from . import columns, strata
from .cells import distinct
from .dates import looks_like_date
from .options import Options
from .questions import Question, spelt
from .releases import DAY, RELEASE, release_days

_COUNT = "(count)"
_MOST_VALUES, _MOST_TRIED, _MOST_SHOWN = 20, 80, 12


class _Series(NamedTuple):
    options: dict[str, Any]
    rows: pd.DataFrame

    def rank(self) -> tuple[bool, bool, int]:
        """Counts before rates, cases before other things, and long series before short ones."""
        measures = {strata.measure_of(label) for label in self.options.get("where", {}).values()}
        rates = bool((self.rows[_COUNT] % 1 > 0).any())
        return rates, bool(measures - {None, "cases"}), -self.rows[DAY].nunique()


def about_repeats(keys: pd.DataFrame, counts: pd.Series, cells: pd.DataFrame, found: str) -> InputError:
    """`keys` should tell the rows apart and do not; `cells` are those rows' other columns; `found` opens the message."""
    labels = _labels(cells, keys)
    rows = keys.assign(**{_COUNT: counts}, **labels).drop_duplicates()
    differing = [name for name in labels if _differs(rows, list(keys), name)]
    if not differing:
        return InputError(f"{found} No column tells them apart: remove the rows that are wrong or copied.")
    values = "; ".join(f"{name!r} ({listing(rows[name].unique(), 8)})" for name in differing[:8])
    differing.sort(key=lambda name: not strata.is_indicator(name))
    series = sorted(islice(_series(rows, list(keys), differing, {}), _MOST_TRIED), key=_Series.rank)
    message = f"{found} They differ in {values}. Keep one value of a column with where="
    if unknown := [name for name in differing if not strata.is_indicator(name)]:
        message += ", or add up groups of people with sum_over="
    if any(not strata.divides_people(name, rows[name].unique()) for name in unknown):
        message += "; if it holds the regions, set region_column="
    choices = "".join(f"\n  {spelt(each.options)}{_remark(each.options)}" for each in series[:_MOST_SHOWN])
    more = "\n  and others" if len(series) > _MOST_SHOWN else ""
    return Question(f"{message}. Each of these gives one series:{choices}{more}", **series[0].options)


def _labels(cells: pd.DataFrame, keys: pd.DataFrame) -> dict[str, Any]:
    """The columns that may name strata: words, and numbers if those are not enough, as measurements differ too."""
    words, codes = {}, {}
    for name in cells:
        column = distinct(cells[name])
        texts = column.texts.to_numpy(object)[column.codes]
        numbers = column.texts.str.fullmatch(r"-?[\d.,\s]+([eE][+-]?\d+)?") | column.blank
        if numbers.mean() < 0.9 or any(map(looks_like_date, column.texts[:3])):
            words[name] = texts
        elif column.texts.str.fullmatch(r"\d*").all() and (
            len(column.texts) ** 2 <= 2 * len(cells) or not columns.could_be_counts(name)
        ):
            codes[name] = texts
    codes = dict(sorted(codes.items(), key=lambda item: len(set(item[1]))))
    settled = keys.assign(**words).duplicated()
    return words | codes if (settled & ~keys.assign(**words, **codes).duplicated()).any() else words


def _differs(rows: pd.DataFrame, keys: list[str], name: str) -> bool:
    return rows.duplicated([*keys, name]).sum() < rows.duplicated(keys).sum()


def _series(
    rows: pd.DataFrame, keys: list[str], names: Sequence[str], options: dict[str, Any]
) -> Iterator[_Series]:
    """Each way of settling the columns in turn, naming none that the earlier choices have settled."""
    name = next((name for name in names if _differs(rows, keys, name)), None)
    if name is None:
        yield _Series(options, rows)
        return
    rest = [other for other in names if other != name]
    apart = [*keys, *(other for other in rest if _differs(rows, [*keys, name], other))]
    labels = list(rows[name].value_counts(sort=False).sort_values(ascending=False, kind="stable").index)
    adding = options | {"sum_over": [*options.get("sum_over", ()), name]}
    if all(map(looks_like_date, labels[:3])) and RELEASE not in keys:
        # A second date is either that of a release, whose counts mostly stand or grow, or of each report.
        steps = rows.sort_values(name).groupby(apart)[_COUNT].diff().dropna()
        both = [options | {"release_column": name}] * _comes_later(rows, name) + [adding]
        for each in both if (steps >= 0).mean() > 0.8 else both[::-1]:
            yield from _series(rows, [*keys, name], rest, each)
        return
    total, addable = None, False
    if len(labels) <= 10 * _MOST_VALUES:
        wide = rows.drop_duplicates([*apart, name]).set_index([*apart, name])[_COUNT].unstack(name)
        addable = strata.why_not_added(wide, name) is None
        total = strata.total_among(wide) if addable or any(map(strata.is_total_label, labels)) else None
    if total is None and addable and strata.divides_people(name, labels):
        yield from _series(rows, [*keys, name], rest, adding)
        return
    for label in labels[:_MOST_VALUES] if total is None else [total]:
        where = options.get("where", {}) | {name: label}
        yield from _series(rows[rows[name] == label], keys, rest, options | {"where": where})


def _comes_later(rows: pd.DataFrame, name: str) -> bool:
    try:
        return bool((release_days(rows[name], Options()) >= rows[DAY]).mean() > 0.9)
    except InputError:
        return True  # that is asked once the column is chosen


def _remark(options: dict[str, Any]) -> str:
    if "release_column" in options:
        return "  (if each row is the count as known on that date)"
    totals = [label for label in options.get("where", {}).values() if strata.is_total_label(label)]
    return f"  ({totals[0]!r} is the total of the others)" if totals else ""
