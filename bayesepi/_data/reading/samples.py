"""Concentrations as laboratories write them, with a row for each sample."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError, day_name, listing
from bayesepi._data.scales import on_unlike_scales

from . import columns
from .cells import distinct
from .dates import as_index, with_dates
from .layouts import to_records
from .numbers import mostly_numbers, parse_numbers
from .options import Options
from .records import Records
from .regions import Places
from .rows import published
from .strata import is_indicator
from .tables import Table, read_table

# These differ by level within one plant.
_GRADES = ".*(detect|lo[dq]|level|categor|trend|qual|flag|weather|rain).*"
_BELOW = r"^(<=?|≤)\s*"
_NOT_FOUND = (
    r"(?i)((<=?|≤|below |b)?\s*(l?lo[dq]|m?dl|ng|bg)|n\.? ?[dn]\.?|no[tn][ -]?detect(ed)?|neg(ative)?\.?)"
)


def parse_concentrations(
    column: pd.Series, decimal: str | None, separator: str | None = None
) -> tuple[NDArray, NDArray]:
    """The values, with 0 for those below the limit of detection; and that limit, where a cell states it."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan), np.full(len(column), np.nan)
    cells = distinct(column)
    worded = cells.texts.str.fullmatch(_NOT_FOUND)
    stated = (cells.texts.str.match(_BELOW) & ~worded).to_numpy(bool)[cells.codes]
    texts = cells.texts.mask(worded, "0").str.replace(_BELOW, "", regex=True)
    name = f"{column.name or 'The series'!r}"
    numbers = parse_numbers(cells._replace(texts=texts), name, decimal, separator, counts=False)
    return np.where(stated, 0, numbers), np.where(stated, numbers, np.nan)


def read_samples(
    source: Any, wanted: Mapping[str, str], options: Options, region: str | None
) -> dict[str, pd.Series]:
    """The `wanted` columns, under their keys and by date, with `notes` in their `attrs`.

    The first is the measurement. A date may come more than once.
    """
    table = read_table(source, options)
    names = {
        key: columns.named(list(table.cells), name, "the signal's column") for key, name in wanted.items()
    }
    records = _records(table, next(iter(names.values())), options)
    options = with_dates(options, records.dates)
    places = Places(records, options.region_column)
    place = places.find(region)
    entries = np.sort(np.concatenate([places.entries(number) for number in places.members[place]]))
    notes = places.about_lookalikes(place)
    if records.releases is not None:
        entries = published(records, entries, options)
        releases = pd.Series(np.floor(records.releases[entries]))
        if not (latest := releases == releases.groupby(records.days[entries]).transform("max")).all():
            notes.append(
                f"Of each date's samples, those that are latest in {records.release_column!r} were read."
            )
        entries = entries[latest]
    entries = entries[np.argsort(records.days[entries], kind="stable")]
    index = as_index(records.days[entries], records.dates.dated)
    span = index.slice_indexer(
        *(day and as_label(key, day, index) for key, day in (("start", options.start), ("end", options.end)))
    )
    cells, index = table.cells.loc[records.cells.index[records.row[entries[span]]]], index[span]
    parsed = {
        name: parse_concentrations(cells[name], options.decimal, table.separator) for name in names.values()
    }
    measured = pd.Series(next(iter(parsed.values()))[0], index)
    listed = [columns.named(list(cells), name, "where") for name in options.where or ()]
    for name in cells:
        if name not in (*listed, *records.used, *names.values()):
            _refuse_unlike(cells[name], measured, placed=name in records.places)

    def read(column: str) -> pd.Series:
        values, stated = parsed[column]
        plain = [
            f"<{limit:.9e}" if limit > 0 else f"{value:.9e}"
            for value, limit in zip(values, stated, strict=True)
        ]
        series = pd.Series(plain, index, name=column)
        series.attrs["notes"] = (*records.notes, *notes)
        return series

    return {key: read(column) for key, column in names.items()}


def _records(table: Table, measured: str, options: Options) -> Records:
    """The rows are dated and placed as those of counts are, with a count of 1 for each that has a measurement."""
    column = distinct(table.cells[measured])
    cells = table.cells.copy(deep=False)
    cells[measured] = np.where(column.blank[column.codes], "", "1")
    options = replace(options, cases_column=measured, line_list=False)
    records = to_records(table._replace(cells=cells), options)
    if records.layout != "long":
        raise InputError("The samples need a row each, with their dates in one column.")
    return records


def _refuse_unlike(column: pd.Series, values: pd.Series, *, placed: bool) -> None:
    """Samples are pooled on one scale, so they must be of one thing, from one plant and one laboratory."""
    cells, name = distinct(column), str(column.name)
    known = ~cells.blank[cells.codes] & values.notna().to_numpy()
    spelt = cells.texts.groupby(cells.texts.str.casefold()).transform("first")
    labels, values = spelt.to_numpy(object)[cells.codes][known], values[known]
    if is_indicator(name) and any(map(columns.says_logarithm, labels[:1])):
        raise InputError(f"By {name!r} the values are logarithms. Give the concentrations themselves.")
    sites = columns.site_columns([name]) and len(set(labels)) < len(labels)  # not a number for each sample
    named = placed or sites or (is_indicator(name) and not mostly_numbers(cells))
    if len(set(labels)) > 1 and (
        named or (not columns.matching([name], _GRADES) and on_unlike_scales(values, labels))
    ):
        firsts = {label: values.index[np.argmax(labels == label)] for label in dict.fromkeys(labels)}
        found = (
            repr(label) + f" from {day_name(day)}" * (day > values.index[0]) for label, day in firsts.items()
        )
        raise InputError(
            f"The samples differ in {name!r}: {listing(found)}. Each is a signal of its own, so choose one, as with "
            f"'where={name}=VALUE'. If they are on one scale, name each of them in that way."
        )
