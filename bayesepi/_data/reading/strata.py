"""Adding up strata, such as ages and sexes, without counting anyone twice or adding unlike things.

The functions take *rows*: a table with the column `DAY`, a column of labels for each kind of stratum, and counts.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError, listing, plural
from bayesepi._data.days import date_of
from bayesepi._data.relative import DENOMINATOR
from bayesepi._data.unreported import stopped_parts

from . import columns
from .dates import looks_like_date
from .releases import DAY, RELEASE

_TOTAL = (
    "(grand)?tota(l|le|les|ls|al|lt|is)|overall|all|all(ages?|agegroups|sexes|genders|persons|races|regions|groups)"
    "|both(sexes)?|persons|(ins)?gesamt|summe|alle|alla|tous(ages)?|toutes|ensemble|tod[oa]s|ambos(sexos)?|tutti"
    "|national|(nation|country|state|city)wide|ialt|samtliga|kaikki|yhteensa|razem|ogołem|celkem|всего|итого|合計|総数|总计|합계"
)
_INDICATORS = (
    ".*(indicat|indikat|metric|measure|target|variab|statistic|paramet|kennzahl|signal|pathogen|erreger|disease"
    "|krankheit|maladie|enfermedad|virus).*|units?|einheit|series"
)
_PEOPLE = (
    "age.*|.*age(group|band|class|range|cat.*)|clage.*|alter.*|.*edad|.*idade|faixaetaria|.*eta|leeftijd.*|alder.*"
    "|sex[eo]?|sesso|gender|genero|geschlecht|geslacht|race.*|ethnic.*|vacc.*status|impfstatus"
)
_SPARE_ROWS = 5  # beyond one for each stratum, so that a sum does not match by chance
_MEASURES = {  # the first that fits a label
    "rates": r"\b(rate|ratio|prop|proportion|percent\w*|pct|share|positivity|per|inzidenz|taux|tasa|tasso|taxa)\b|%",
    "deaths": r"death|died|deceased|\btod|verstorben|dec[eè]s|muert|fallec|[oó]bito|overled",
    "intensive care": r"\bicu\b|intensiv|\buci\b",
    "admissions": r"hosp|admission|ricover",
    "recoveries": r"recover|genesen|guarit|recuper",
    "running totals": r"\bcum|kumul|acumul",
    "cases": r"case|detection|positi|confirm|f(ä|ae|a)lle|\bcas(os|i)?\b",
    "tests": r"test|specimen|sample|tampon|prueba",
}


def summed(
    rows: pd.DataFrame,
    strata: Sequence[str],
    *,
    running: Collection[str] = (),
    listed: Collection[str] = (),
    blanks_add_nothing: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """The counts by day, and notes. Any column that is neither `DAY` nor in `strata` is a count.

    `running` names the counts that are running totals. In the `listed` columns the user has picked the
    values to add, which settles what is merely doubtful.
    """
    table, notes = rows.set_index([DAY, *strata]), []
    for name in strata:
        present = pd.Series(True, table.index).unstack(name, fill_value=False)
        wide = {kind: table[kind].unstack(name) for kind in table}
        first = wide.get(DENOMINATOR, next(iter(wide.values())))
        if reason := why_not_added(first, name, listed=name in listed):
            raise InputError(
                f"The rows of {name!r} cannot be added: {reason}. Keep one with where=, or name those to add "
                "there and keep sum_over=."
            )
        total = total_among(first)
        parts = [label for label in first if label != total]
        sums = {}
        for kind, values in wide.items():
            each, blank = values[parts], (values[parts].isna() & present[parts]).any(axis=1)
            if kind in running:  # a running total stands until its next row
                others = [level for level in each.index.names if level != DAY]
                each = (each.groupby(others) if others else each).ffill()
            sums[kind] = each.sum(axis=1, min_count=1).mask(blank & (not blanks_add_nothing))
            if total is not None:
                sums[kind] = values[total].fillna(sums[kind])
        table = pd.DataFrame(sums)
        notes.append(_note(first, present, name, total))
        if total is None and not blanks_add_nothing and not looks_like_date(parts[0]):
            table, more = without_stopped(table, first.groupby(DAY).sum(min_count=1))
            notes += more
    return table, notes


def without_stopped(sums: pd.DataFrame, parts: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The `sums` are unknown from when one of their `parts` is overdue. Both have the day first in their index."""
    if not (overdue := stopped_parts(parts)):
        return sums, []
    rows, sums = max(overdue.values()), sums.copy()
    sums[sums.index.get_level_values(0) >= parts.index[-rows]] = np.nan
    return sums, [
        f"The sum is missing for the last {plural(rows, 'date')}, for want of rows of {listing(map(repr, overdue))}. If "
        "those had no cases, set absent='zero'."
    ]


def about_stopped(rows: pd.DataFrame, name: str, count: str, along: str, *, apart: bool = False) -> list[str]:
    """Of rows that have a `RELEASE`. Only a stratum that is kept `apart` can be nowcast without its last ones."""
    parts = rows.groupby([np.floor(rows[along]), name], observed=True)[count].sum().unstack(name)
    if not (overdue := stopped_parts(parts)):
        return []
    since = parts.index[-max(overdue.values())]
    found = f"In {name!r}, {listing(map(repr, overdue))} has no rows from {date_of(since)} on"
    whole = rows[RELEASE][rows[RELEASE] < rows[RELEASE][rows[along] >= since].min()]
    if apart:
        return [f"{found}. Its nowcast there rests on its earlier counts alone."]
    nowcast = f", or nowcast it from its earlier counts with by={name!r}" * (along == DAY)
    raise InputError(
        f"{found}, so the sum would be too low. Leave it out with where=, or set "
        f"as_of={date_of(whole.max() if len(whole) else since - 1)!r}{nowcast}. If it had no cases, set absent='zero'."
    )


def single_series(rows: pd.DataFrame, strata: Sequence[str]) -> list[pd.DataFrame]:
    """Series that show whether the counts are running totals: the strata that span most dates, or else their sum."""
    if not strata:
        return [rows]
    days = rows[DAY].nunique()
    long = [each for _, each in rows.groupby(list(strata)) if len(each) > days / 2]
    return long or [rows.drop(columns=list(strata)).groupby(DAY).sum(min_count=1)]


def total_among(wide: pd.DataFrame) -> str | None:
    """Of strata side by side, the one that is the total of the others: by its label or by its values."""
    if wide.shape[1] < 2:
        return None
    own, rest = _largest_and_rest(wide)
    if named := [label for label in wide if is_total_label(label)]:
        return wide[named].sum().idxmax()
    if not str(own.name) and len(own) and (own >= rest).all():  # a row without a label, above its parts
        return "" if own.sum() <= 1.1 * rest.sum() else None
    return (
        str(own.name) if _has_parts(wide, own) and own.sum() >= 20 and (own == rest).mean() >= 0.8 else None
    )


def is_total_label(label: str) -> bool:
    return bool(re.fullmatch(_TOTAL, columns.key(label))) or _range(label) == (0, np.inf)


def why_not_added(wide: pd.DataFrame, name: str, *, listed: bool = False) -> str | None:
    """What speaks against a sum of these strata, which stand side by side."""
    labels = list(wide)
    shown = listing(map(repr, labels))
    if len(labels) < 2:
        return None
    fractions = (wide % 1 > 0).any()
    unlike = len({measure_of(label) for label in labels} - {None}) > 1 and not divides_people(name, labels)
    if unlike or (not listed and (is_indicator(name) or 0 < fractions.sum() < len(labels))):
        return f"{shown} are different indicators"
    if total_among(wide) is not None:
        return None
    ranges = sorted((found, label) for label in labels if (found := _range(label)))
    for ((_, end), one), ((start, _), other) in pairwise(ranges):
        if start < end:
            return f"{one!r} and {other!r} overlap"
    if subtotal := _subtotal(wide):
        return f"{subtotal[0]!r} is the sum of {listing(map(repr, subtotal[1]))}"
    if not listed and (near := nearly_total(wide)) is not None:
        return f"{near!r} is so close to the sum of the others that it may be their total"
    return None


def nearly_total(wide: pd.DataFrame) -> str | None:
    own, rest = _largest_and_rest(wide)
    near = len(own) and (own >= 0.98 * rest).mean() >= 0.9 and own.sum() <= 1.1 * rest.sum()
    one_of_the_ages = _range(str(own.name)) and sum(bool(_range(label)) for label in wide) > 1
    return str(own.name) if near and _has_parts(wide, own) and not one_of_the_ages else None


def is_some_people(name: str, label: str) -> bool:
    """Whether the rows with this label in this column leave people out, as one age group's do."""
    youngest, oldest = _range(label) or (np.nan, np.nan)
    everyone = is_total_label(label) or (youngest == 0 and oldest >= 99)
    return bool(columns.matching([name], _PEOPLE) or youngest >= 0) and not everyone


def is_indicator(name: str) -> bool:
    """Whether a column's name says that its rows count different things."""
    return bool(columns.matching([name], _INDICATORS))


def divides_people(name: str, labels: Iterable[str]) -> bool:
    """Whether a column is known to sort people into groups, so that a sum means something."""
    return bool(columns.matching([name], _PEOPLE) or np.mean([bool(_range(each)) for each in labels]) > 0.5)


def measure_of(label: str) -> str | None:
    words = label.casefold().replace("_", " ")
    return next((measure for measure, pattern in _MEASURES.items() if re.search(pattern, words)), None)


def _subtotal(wide: pd.DataFrame) -> tuple[str, list[str]] | None:
    """The smallest stratum that is exactly the sum of some others, and those."""
    table = wide.fillna(0).loc[:, wide.sum() > 0]
    table = table.loc[table.any(axis=1), table.sum().sort_values(kind="stable").index]
    if not 2 < table.shape[1] <= len(table) - _SPARE_ROWS:
        return None
    values = table.to_numpy(float)
    unexplained = np.abs(np.linalg.qr(values).R.diagonal()) / np.linalg.norm(values, axis=0)
    for last in np.flatnonzero((unexplained < 1e-9) & (values.sum(0) >= 20))[:1]:
        parts = np.linalg.lstsq(values[:, :last], values[:, last], rcond=None)[0] > 0.5
        if parts.sum() > 1 and np.allclose(values[:, :last] @ parts, values[:, last]):
            return table.columns[last], list(table.columns[:last][parts])
    return None


def _has_parts(wide: pd.DataFrame, largest: pd.Series) -> bool:
    """The largest stratum is no total if it merely equals one other."""
    others = wide.loc[largest.index].drop(columns=largest.name)
    return bool(others.shape[1] > 1 and (others.eq(largest, axis=0).mean() < 0.8).all())


def _largest_and_rest(wide: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """On the rows that have cases, and both the largest stratum and another."""
    largest = wide.sum().idxmax()
    own, rest = wide[largest], wide.drop(columns=largest).sum(axis=1, min_count=1)
    used = own + rest > 0
    return own[used], rest[used]


def _range(label: str) -> tuple[float, float] | None:
    """Of an age group such as 5-14, A05-A14, 65+ or <5."""
    text = re.sub(r"(?i)\s|years?|yrs?|jahre|ans|a[ñn]os|\b[ay](?=\d)", "", label)
    if match := re.fullmatch(r"(\d{1,3})(?:[-\u2013_]|to)(\d{1,3})", text):
        return int(match[1]), int(match[2])
    if match := re.fullmatch(
        r"(?i)(\d{1,3})(?:\+|plus|(?:and|or)(?:over|older|above))|(?:>=?|≥|over)(\d{1,3})", text
    ):
        return int(match[1] or match[2]), np.inf
    return (0, int(match[1])) if (match := re.fullmatch(r"(?i)(?:<|under)(\d{1,3})", text)) else None


def _note(wide: pd.DataFrame, present: pd.DataFrame, name: str, total: str | None) -> str:
    if total is not None:
        return f"In {name!r}, {total!r} is the total of the others: it was used, and not added to them."
    note = f"Summed over {name!r} ({listing(wide)})."
    if not present.all(axis=None):
        note += " One that has no row on a date adds nothing there."
    if wide.shape[1] > 2:
        own, rest = _largest_and_rest(wide)
        if len(own) > 2 and (own >= rest).all():
            note += (
                f" {own.name!r} always outweighs the rest: if it includes them, keep it alone with where=."
            )
    return note
