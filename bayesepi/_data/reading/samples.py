"""Concentrations as laboratories write them, with a row for each sample."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError, listing

from . import columns
from .cells import distinct
from .dates import as_index
from .layouts import Records, to_records
from .numbers import mostly_numbers, parse_numbers
from .options import Options
from .regions import Places
from .rows import published
from .strata import is_indicator
from .tables import Table, read_table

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
    entries, notes = _of_one_site(records, options, region)
    if records.releases is not None:
        entries = published(records, entries, options)
        releases = pd.Series(np.floor(records.releases[entries]))
        if not (latest := releases == releases.groupby(records.days[entries]).transform("max")).all():
            notes.append(
                f"Of each date's samples, those that are latest in {records.release_column!r} were read."
            )
        entries = entries[latest]
    cells = table.cells.loc[records.cells.index[records.row[entries]]]
    index = as_index(records.days[entries], records.dates.dated)
    start, end = (
        day and as_label(key, day, index) for key, day in (("start", options.start), ("end", options.end))
    )

    def read(column: str) -> pd.Series:
        values, stated = parse_concentrations(cells[column], options.decimal, table.separator)
        plain = [
            f"<{limit:.9e}" if limit > 0 else f"{value:.9e}"
            for value, limit in zip(values, stated, strict=True)
        ]
        series = pd.Series(plain, index, name=column).sort_index(kind="stable").loc[start:end]
        series.attrs["notes"] = (*records.notes, *notes)
        return series

    return {key: read(column) for key, column in names.items()}


def _records(table: Table, measured: str, options: Options) -> Records:
    """The rows are dated and placed as those of counts are, with a count of 1 for each that has a measurement."""
    column = distinct(table.cells[measured])
    cells = table.cells.copy(deep=False)
    cells[measured] = np.where(column.blank[column.codes], "", "1")
    options = replace(options, cases_column=measured, line_list=False)
    records = to_records(table._replace(cells=cells), options, kind=None, file_name="")
    if records.layout != "long":
        raise InputError("The samples need a row each, with their dates in one column.")
    return records


def _of_one_site(records: Records, options: Options, region: str | None) -> tuple[NDArray, list[str]]:
    """Its entries, and notes. Those of one date are pooled as replicates, so they must be of one thing."""
    places = Places(records, options.region_column)
    place = places.find(region)
    entries = np.sort(np.concatenate([places.entries(number) for number in places.members[place]]))
    sampled = records.cells.iloc[records.row[entries[records.values["cases"][entries] == 1]]]
    listed = [columns.named(list(sampled), name, "where") for name in options.where or ()]
    labels = [*records.places, *columns.site_columns(list(sampled))]
    labels += [name for name in sampled if is_indicator(name) and not mostly_numbers(distinct(sampled[name]))]
    for name in labels:
        cells = distinct(sampled[name])
        if name not in (*listed, *records.used) and len(found := cells.texts[~cells.blank]) > 1:
            raise InputError(
                f"The samples differ in {name!r}: {listing(map(repr, found))}. Each is a signal of its own, so choose "
                f"one, as with 'where={name}=VALUE'."
            )
    return entries, places.about_lookalikes(place)
