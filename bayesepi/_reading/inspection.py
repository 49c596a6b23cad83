"""What the reader understood and what looks wrong, in words, without fitting anything."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesepi_inference.renewal.batches import find_batches
from bayesepi_inference.renewal.cleaning import clean

from .._counts import check_counts
from .._messages import InputError, day_listing, day_name, listing, plural, quietly
from .dataset import Dataset


def understood(dataset: Dataset) -> Iterator[str]:
    for file in dataset._files:
        records = file.records
        yield f"{file.name or 'The input'}: {plural(len(records.cells), 'row')}, layout: {records.layout}"
        yield f"  Dates: {records.date_column} ({records.dates.form})"
        for kind, source in records.sources.items():
            yield f"  {kind.capitalize()}: {source} ({'running totals' if file.cumulative[kind] else 'new counts'})"
        if records.places:
            regions = file.places.listed
            yield f"  Regions: {len(regions):,} by {' and '.join(records.places)} ({listing(regions)})"


def extent(counts: pd.DataFrame) -> str:
    days = counts.index
    weekly = isinstance(days, pd.DatetimeIndex) and len(days) > 1 and (days[1] - days[0]).days == 7
    totals = ", ".join(f"{total:,.0f} {kind}" for kind, total in counts.sum().items())
    return f"{plural(len(days), 'week' if weekly else 'day')}, {day_name(days[0])} to {day_name(days[-1])}: {totals}"


def problems(counts: pd.DataFrame) -> Iterator[str]:
    cases = counts.iloc[:, 0]
    if cases.isna().any():
        yield f"Gaps: no value on {day_listing(cases.index[cases.isna()])}."
    for kind, column in counts.items():
        if (column < 0).any():
            yield f"Negative {kind} on {day_listing(column.index[column < 0])} (the lowest is {column.min():,.0f})."
    try:
        with quietly():
            checked = check_counts(cases, negatives="missing", min_length={1: 7, 7: 3}, whole=True)
    except InputError as error:
        yield str(error)
        return
    values = checked.frame["cases"].to_numpy()
    spans = np.isfinite(values).astype(int)
    if checked.period == 1:
        spans, pending = find_batches(values, checked.carried)
        if (spans > 1).any():
            yield (
                f"Batches: the counts on {day_listing(cases.index[spans > 1])} follow days with none. "
                "The rt command takes each as the total of those days."
            )
        if pending:
            yield f"No report for the last {plural(pending, 'day')}."
    odd = clean(
        np.nan_to_num(values), spans, np.ones(len(spans)), weekday=checked.period == 1, robust=True
    ).outliers
    if odd.any():
        yield f"Dumps or lapses: the counts on {day_listing(cases.index[odd])} are far from their neighbours'."
