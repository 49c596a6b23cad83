"""Whether a file's values are counts, shares, percentages or rates, and what they are out of."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing
from bayesepi._data.relative import DENOMINATOR, impossible
from bayesepi._data.units import COUNT, Unit

from . import columns
from .cells import distinct
from .numbers import parse_numbers
from .options import Options
from .quantities import names_of
from .questions import Question
from .records import Records
from .strata import measure_of
from .tables import Table

_ABOVE_ONE = 3  # values: fewer may be slips of the hand


def with_unit(records: Records, options: Options, table: Table, known: Unit | None = None) -> Records:
    """With denominators the `cases` become numerators, which can be added. They are already, if the unit is `known`."""
    if records.layout == "line list":
        if options.kind not in (None, "count") or options.denominator_column:
            raise InputError(
                "Each row of a line list is one case, so leave out kind= and denominator_column=."
            )
        return records
    kind, below = next(iter(records.values)), options.denominator_column
    names, values = names_of(records, kind), records.values[kind]
    numerators = bool(known) or (below is not None and _are_counts(names, values, options))
    unit, notes = (known, []) if known else _unit(names, values, options, numerators, table.in_workbook)
    if unit.counted:
        return records
    if "%" in names:
        values = (values * unit.whole / 100).round(13) if unit.kind != "percent" else values
    found, sources = {"cases": values}, {"cases": records.sources[kind]}
    if below is not None:
        sources[DENOMINATOR] = name = columns.named(list(records.cells), below, "denominator_column")
        numbers = parse_numbers(
            distinct(records.cells[name]), f"The column {name!r}", options.decimal, table.separator
        )
        found[DENOMINATOR] = numbers[records.row]
        notes.append(
            f"The {unit.nouns} are the counts in {sources['cases']!r} over those in {name!r}."
            if numerators
            else f"The values in {sources['cases']!r} are {unit.nouns} already, each out of its {name!r}."
        )
    for wrong, problem in impossible(0 * values if numerators else values, found.get(DENOMINATOR), unit):
        if wrong.any():
            raise InputError(problem.format(f"in {rows_named(records, wrong)}"))
    if below is not None and not numerators:
        found["cases"] = values / unit.whole * found[DENOMINATOR]
    return replace(records, values=found, sources=sources, unit=unit, notes=[*records.notes, *notes])


def rows_named(records: Records, entries: NDArray) -> str:
    numbers = records.cells.index[records.row[entries]].unique().sort_values()
    return f"row{'s' * (len(numbers) > 1)} {listing(numbers, 6)}"


def refuse_excess(records: Records, entries: NDArray) -> None:
    """One place's numerators against their denominators."""
    if DENOMINATOR not in records.values:
        return
    (above, below), (name, out_of) = (x[entries] for x in records.values.values()), records.sources.values()
    for wrong, problem in (
        (above < 0, "negative"),
        (records.unit.bounded & (above > below), f"above its {out_of!r}"),
    ):
        if wrong.any():
            raise InputError(
                f"{name!r} is {problem} in {rows_named(records, entries[wrong])}. Correct or empty those."
            )


def in_own_unit(frame: pd.DataFrame, unit: Unit) -> pd.DataFrame:
    """Once nothing more is to be added up."""
    if DENOMINATOR not in frame:
        return frame
    return frame.assign(cases=ratio(frame["cases"].to_numpy(), frame[DENOMINATOR].to_numpy(), unit))


def ratio(numerators: NDArray, denominators: NDArray, unit: Unit) -> NDArray:
    return (unit.whole * numerators / np.where(denominators > 0, denominators, np.nan)).round(13)


def not_added(unit: Unit, over: str, instead: str) -> InputError:
    behind = "visits or tests" if unit.bounded else "population"
    return InputError(
        f"The values are {unit.nouns}, which cannot be added over {over}. {instead}, or pool them by naming the column "
        f"of their {behind} with denominator_column=."
    )


def _are_counts(names: list[str], values: NDArray, options: Options) -> bool:
    """Of values beside their denominators."""
    if options.kind == "count":
        return True
    if any(map(columns.says_rate, names)):
        return False
    if (values % 1 > 0).any():
        if options.kind is None and (values > 1).any():
            raise Question(
                f"The values in {names[0]!r} have fractions. Set kind='count' if they are to be divided by their "
                "denominators, or kind='percent' or kind='rate' if they have been.",
                kind="count" if any(map(measure_of, names)) else "percent",
            )
        return False
    either = columns.matching(names[:1], "y|.*value|observation|wert|valor|valore|valeur|incidence")
    return options.kind not in ("percent", "rate") or not either or any(map(measure_of, names[1:]))


def _unit(
    names: list[str], values: NDArray, options: Options, numerators: bool, in_workbook: bool
) -> tuple[Unit, list[str]]:
    """And a note, unless the user has said it."""
    below, notes = options.denominator_column, []
    per = options.per or next(filter(None, map(columns.per_in, names)), None)
    kind = options.kind or ("rate" if options.per else None)
    if below is not None and numerators and kind in (None, "count"):
        kind = "rate" if columns.population_column([below]) or per else "share"
    if kind is None and (said := _said(names, values) or ((names[0], "part") if below else None)):
        name, kind = said
        # A workbook shows 0.071 as 7.1%, and its formats are not read.
        doubtful = (kind == "rate" and not per) or (kind == "percent" and in_workbook and name != "%")
        if kind == "part" or (doubtful and not (values > 1).any()):
            kind = _share_or_percent(name, values)
        by = "their % signs" if name == "%" else f"the name {name!r}"
        notes.append(
            f"By {by}, the values are {Unit(kind, per if kind == 'rate' else None).nouns} (kind={kind!r})."
        )
    if options.per and kind != "rate":
        raise InputError("per= gives the people of a rate, so it goes with kind='rate'.")
    if kind == "rate" and (below is not None or "%" in names) and not per:
        per = Unit(kind).whole
        notes.append(f"The rates are taken as per {per:,.0f} people; per= sets another number.")
    return (COUNT if kind is None else Unit(kind, per if kind == "rate" else None)), notes


def _said(names: list[str], values: NDArray) -> tuple[str, str] | None:
    """The name that says most plainly that the values are no counts, and what it says."""
    said = [(name, kind) for name in names[::-1] if (kind := columns.kind_of_ratio(name))]
    said += [(name, "rate") for name in names[1:] if "incidence" in name.lower() and (values % 1 > 0).any()]
    return min(said, key=lambda item: item[1] == "part", default=None)


def _share_or_percent(name: str, values: NDArray) -> str:
    if np.sum(values > 1) >= _ABOVE_ONE and not (values > 100).any():
        return "percent"
    example = np.nanmedian(values[values > 0]) if (values > 0).any() else 0.8
    raise Question(
        f"In {name!r}, {example:.3g} may be a share, where 1 is all, or a percentage. Set kind='share' or "
        "kind='percent'; or kind='rate' if it is for so many people.",
        kind="rate" if (values > 100).any() else "percent" if (values > 1).any() else "share",
    )
