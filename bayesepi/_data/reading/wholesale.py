"""All the regions of a file at once.

Regions with counts on the same dates are read alike. So one of them is read in the usual way, and the others follow it.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, quietly
from bayesepi._data.alike import Alike, equal_rows
from bayesepi._data.counts import opens_midway
from bayesepi_inference.days import extended, latest, on

from .dates import as_index
from .file import File


def alike_in(file: File, read: Callable[[str], pd.DataFrame]) -> Iterator[Alike]:
    """It leaves out the regions whose reading depends on their counts, or that are sums of others."""
    records, places = file.records, file.places
    layered = records.strata or records.releases is not None or records.layout == "line list"
    if (
        layered
        or not records.unit.counted
        or not records.places
        or "cases" not in records.values
        or "imported" in records.values
    ):
        return
    own = {
        name: places.members[place][0]
        for name, place in places.listed.items()
        if len(places.members[place]) == 1
    }
    names, numbers = np.array(list(own), object), np.array(list(own.values()), int)
    days, columns = np.unique(records.days, return_inverse=True)
    shape, dates = (len(places.all), len(days)), as_index(days, records.dates.dated)
    rows = np.bincount(places.of_entries * len(days) + columns, minlength=np.prod(shape)).reshape(shape)[
        numbers
    ]
    cases = np.full(shape, np.nan)
    cases[places.of_entries, columns] = records.values["cases"]
    cases, people = cases[numbers], file.populations(numbers)
    usual, opening = (rows <= 1).all(1), np.zeros(len(cases), bool)
    if file.cumulative["cases"]:
        cases, stopped = _differenced(cases)
        usual, opening = usual & ~stopped, opens_midway(cases)
    names, cases, people, keys = (
        x[usual] for x in (names, cases, people, np.c_[rows > 0, np.isnan(cases), opening])
    )
    for group in equal_rows(keys):
        try:
            with quietly():
                alike = Alike.like(read(names[group[0]])["cases"])
        except InputError:
            continue
        positions, absent = dates.get_indexer(alike.index), alike.attrs.get("absent")
        table = np.where(positions < 0, np.nan, cases[group][:, positions])
        table = np.nan_to_num(table, posinf=np.inf, neginf=-np.inf) if absent == "zero" else table
        within = (dates >= alike.index[0]) & (dates <= alike.index[-1]) & np.isfinite(cases[group[0]])
        if (
            absent == file.options.absent
            and dates[within].isin(alike.index).all()
            and np.array_equal(table[:1], alike.cases, equal_nan=True)
        ):
            yield alike._replace(names=names[group], cases=table, people=people[group])


def _differenced(totals: NDArray) -> tuple[NDArray, NDArray]:
    """And the regions whose totals end on zero, as when they are no longer kept."""
    earlier = extended(np.nan_to_num(on(totals, latest(np.isfinite(totals), 0))), 1)
    return totals - earlier[:, :-1], earlier[:, -1] <= 0
