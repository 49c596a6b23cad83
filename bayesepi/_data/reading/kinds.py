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
from .tables import Table

_ABOVE_ONE = 3  # values: fewer may be slips of the hand


def denominators_as_a_column(table: Table, options: Options) -> tuple[Table, Options]:
    """A long table may have them in rows of their own, as with `detections` and `tests` under `indicator`."""
    cells, wanted = table.cells, options.denominator_column
    if wanted is None or _among(list(cells), wanted):
        return table, options
    labels = {name: distinct(cells[name]) for name in cells}
    holders = [name for name, column in labels.items() if _among(list(column.texts), wanted)]
    asked, names = options.cases_column, list(cells)
    values = _among(names, asked or "") or columns.count_columns(names, names).get("cases", [])
    if len(holders) != 1 or len(values) != 1:
        return table, options  # the usual message names the columns
    (indicator,), (value,) = holders, values
    column, keys = labels[indicator], [name for name in names if name not in (indicator, value)]
    below = column.texts.isin(_among(list(column.texts), wanted)).to_numpy()[column.codes]
    denominators = cells[below].drop_duplicates().set_index(keys)[value].rename(wanted)
    joined = cells[~below].join(denominators, on=keys)
    if joined[wanted].isna().all():
        raise InputError(
            f"No row of {wanted!r} is like another row in all of {listing(keys, 10)}. Remove the columns that differ."
        )
    if asked and not _among(names, asked):
        options = replace(options, cases_column=value, where={**(options.where or {}), indicator: [asked]})
    return table._replace(cells=joined), options


def with_unit(records: Records, options: Options, separator: str | None, known: Unit | None) -> Records:
    """With denominators the `cases` become numerators, which can be added. They are already, if the unit is `known`."""
    if records.layout == "line list":
        if options.kind not in (None, "count") or options.denominator_column:
            raise InputError(
                "Each row of a line list is one case, so leave out kind= and denominator_column=."
            )
        return records
    kind = next(iter(records.values))
    names, values = names_of(records, kind), records.values[kind]
    numerators = bool(known) or (
        options.denominator_column is not None and _are_counts(names, values, options)
    )
    unit, notes = (known, []) if known else _unit(names, values, options, numerators=numerators)
    if unit.counted:
        return records
    found, sources = {"cases": values}, {"cases": records.sources[kind]}
    if options.denominator_column is not None:
        sources[DENOMINATOR] = name = columns.named(
            list(records.cells), options.denominator_column, "denominator_column"
        )
        cells = distinct(records.cells[name])
        found[DENOMINATOR] = parse_numbers(cells, f"The column {name!r}", options.decimal, separator)[
            records.row
        ]
        notes.append(f"Each {unit.noun} is {'that count ' * numerators}out of its {name!r}.")
    for wrong, problem in impossible(0 * values if numerators else values, found.get(DENOMINATOR), unit):
        if wrong.any():
            raise InputError(problem.format(f"in {rows_named(records, wrong)}"))
    if DENOMINATOR in found and not numerators:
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


def _among(names: list[str], wanted: str) -> list[str]:
    return [name for name in names if columns.key(name) == columns.key(wanted)]


def _are_counts(names: list[str], values: NDArray, options: Options) -> bool:
    """Of values beside their denominators."""
    if (values % 1 > 0).any() or any(map(columns.says_rate, names)):
        return False
    return options.kind not in ("percent", "rate") or not columns.is_vague(names[0])


def _unit(names: list[str], values: NDArray, options: Options, *, numerators: bool) -> tuple[Unit, list[str]]:
    """And a note, unless the user has said it."""
    said = [(name, kind) for name in names if (kind := columns.kind_of_ratio(name))]
    said += [(name, "rate") for name in names[1:] if "incidence" in name.lower() and (values % 1 > 0).any()]
    said.sort(key=lambda item: item[1] == "part")
    per = options.per or next(filter(None, map(columns.per_in, names)), None)
    kind, notes = options.kind or ("rate" if options.per else None), []
    if options.denominator_column is not None and (kind == "count" or (kind is None and numerators)):
        kind = "rate" if columns.population_column([options.denominator_column]) or per else "share"
    if kind is None and (said or options.denominator_column is not None):
        name, kind = said[0] if said else (names[0], "part")
        if kind == "part" or (kind == "rate" and not per and not (values > 1).any()):
            kind = _share_or_percent(name, values)
        by = "their % signs" if name == "%" else f"the name {name!r}"
        notes.append(
            f"By {by}, the values are {Unit(kind, per if kind == 'rate' else None).nouns} (kind={kind!r})."
        )
    if options.per and kind != "rate":
        raise InputError("per= gives the people of a rate, so it goes with kind='rate'.")
    if kind == "rate" and options.denominator_column is not None and not per:
        per = Unit(kind).whole
        notes.append(f"The rates are taken as per {per:,.0f} people; per= sets another number.")
    return (COUNT if kind is None else Unit(kind, per if kind == "rate" else None)), notes


def _share_or_percent(name: str, values: NDArray) -> str:
    if np.sum(values > 1) >= _ABOVE_ONE and not (values > 100).any():
        return "percent"
    example = np.nanmedian(values[values > 0]) if (values > 0).any() else 0.8
    raise Question(
        f"In {name!r}, {example:.3g} may be a share, where 1 is all, or a percentage. Set kind='share' or "
        "kind='percent'; or kind='rate' if it is for so many people.",
        kind="rate" if (values > 100).any() else "percent" if (values > 1).any() else "share",
    )
