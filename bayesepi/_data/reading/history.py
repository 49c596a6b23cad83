"""A series' earlier releases, which travel in its `attrs` so that Rt and a backtest can see what was known when.

They are kept as one JSON text, which pandas can copy at no cost and write to Parquet.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, day_name, quietly
from bayesepi._data.days import as_dates, date_of, epoch_days
from bayesepi._data.relative import DENOMINATOR
from bayesepi._data.units import Unit

from .dataset import KINDS, Dataset
from .file import Source
from .kinds import ratio
from .options import Options
from .releases import DAY, RELEASE, WITHDRAWN, as_day, known_on
from .tables import read_table


class History:
    def __init__(self, attrs: Mapping[str, Any]) -> None:
        record = json.loads(attrs["releases"])
        self._changes, self._strata = pd.DataFrame(record["changes"]), record["strata"]
        self._options, self._first = record["options"], date_of(self._changes[RELEASE].min())
        self._differenced = bool(attrs.get("differenced"))
        self._unit = Unit(*record.get("unit", ()))
        self._running = record.get("running", {})

    def ends(self) -> pd.Series:
        """By the day of each release, the last date that it has. Both count from 1970."""
        return (
            self._changes[DAY]
            .groupby(np.floor(self._changes[RELEASE]).astype(int))
            .max()
            .cummax()
            .astype(int)
        )

    def until(self, day: Any) -> dict[str, str]:
        """The `attrs` that hold the releases published by the end of `day`, if there are several."""
        changes = self._changes[self._changes[RELEASE] < as_day(day) + 1]
        record = {"changes": changes.to_dict("list"), "strata": self._strata, "options": self._options}
        return (
            {"releases": json.dumps(record | {"unit": self._unit, "running": self._running})}
            if changes[RELEASE].nunique() > 1
            else {}
        )

    def as_known(self, table: pd.DataFrame, day: Any = None) -> pd.DataFrame:
        """The dates and columns of `table`, with the values published by the end of `day`."""
        rows = known_on(self._changes, self._strata, as_day(day))
        if rows.empty:
            raise InputError(f"The first release is of {self._first}, after {day_name(day)}.")
        rows = rows.assign(date=as_dates(rows[DAY].to_numpy())).drop(columns=DAY)
        listed = {name: list(rows[name].unique()) for name in self._options["sum_over"]}
        options = Options.checked(self._options | {"where": listed, "start": table.index[0]})
        with quietly():
            known = Dataset([Source("", read_table(rows, options), None, self._unit)], options)["all"]
        result = table.assign(**{kind: known[kind] for kind in known if kind in table})
        past = {name: known.attrs.get(name) for name in ("earlier", "opening_total")}
        result.attrs = {name: value for name, value in table.attrs.items() if name != "releases"} | past
        return result

    def belongs_to(self, table: pd.DataFrame) -> bool:
        """Whether the table's counts are still those of the last release, and not changed since reading."""
        try:
            last = self.as_known(table)
        except InputError:
            return False
        kinds = [kind for kind in self._changes if kind in table]
        return bool(kinds) and np.allclose(last[kinds], table[kinds], 1e-10, 1e-10, equal_nan=True)

    def triangle(self, counts: pd.Series, period: int, rows: int) -> NDArray | None:
        """(date, delay): the last `rows` of `counts`, each as it stood in the release that ended so many rows later.

        `counts` end on a report. It is None unless they are the end of the last release, unchanged.
        """
        days = epoch_days(counts.index)[-1] - period * np.arange(rows)[::-1]
        changes = self._changes[self._changes[DAY].isin(days)]
        later = known_on(self._changes[self._changes[DAY] > days[-1]], self._strata)
        kinds = [kind for kind in KINDS if kind in changes and len(changes) and later[kind].isna().all()]
        release, published = pd.factorize(np.floor(changes[RELEASE].to_numpy()), sort=True)
        cells = changes.assign(**{RELEASE: release, DAY: (changes[DAY].astype(int) - days[0]) // period})
        wanted = counts.set_axis(epoch_days(counts.index)).reindex(days).to_numpy()
        for values in (x for kind in kinds for x in self._in_own_unit(cells, kind, (len(published), rows))):
            # Not the first: if it comes from running totals, the total before it is not among these rows.
            compared = np.isfinite(wanted) & (np.arange(rows) > np.isfinite(values[-1]).argmax())
            if self._options["absent"] == "zero":
                values[np.isnan(values) & (np.arange(rows) < _ends(values)[:, None])] = 0
            if compared.any() and np.allclose(values[-1, compared], wanted[compared], 1e-10, 1e-10):
                return _by_delay(values, published - days[0], period)
        return None

    def _in_own_unit(self, cells: pd.DataFrame, kind: str, shape: tuple[int, int]) -> Iterator[NDArray]:
        readings = self._readings(cells, kind, shape)
        if DENOMINATOR not in cells:
            return readings
        return (
            ratio(*pair, self._unit)
            for pair in zip(readings, self._readings(cells, DENOMINATOR, shape), strict=True)
        )

    def _readings(self, cells: pd.DataFrame, kind: str, shape: tuple[int, int]) -> Iterator[NDArray]:
        """(release, row): the ways in which the reader may have made counts of the `cells`.

        To try them takes milliseconds, and to put every release through the reader would take seconds.
        """
        stratum = cells.groupby(self._strata, sort=False).ngroup().to_numpy()
        running = self._differenced if self._options["cumulative"] is None else self._options["cumulative"]
        running = self._running[kind] if kind == DENOMINATOR else running
        values = cells[kind].astype(float).mask(cells[WITHDRAWN])
        if kind == "cases" and self._options["includes_imported"] and "imported" in cells:
            values -= cells["imported"].fillna(0)
        sums = [_summed(cells, stratum, values, shape)]
        if stratum.any():  # some strata may be totals of the others
            largest = stratum == values.groupby(stratum).max().fillna(0).argmax()
            sums += [_summed(cells, stratum, values.where(largest), shape), sums[0] / 2]
        for each in sums:
            yield each - pd.DataFrame(each.T).ffill().shift().fillna(0).to_numpy().T if running else each


def _summed(cells: pd.DataFrame, stratum: NDArray, values: pd.Series, shape: tuple[int, int]) -> NDArray:
    """(release, row): over the strata, of the value that stood in each; NaN where none had one."""
    release, row = cells[RELEASE].to_numpy(), cells[DAY].to_numpy()
    before, steps = values.groupby(stratum * shape[1] + row).shift(), np.zeros((2, *shape))
    np.add.at(steps[0], (release, row), np.nan_to_num(values) - np.nan_to_num(before))
    np.add.at(steps[1], (release, row), 1.0 * values.notna() - before.notna())
    total, present = steps.cumsum(1)
    return np.where(present > 0, total.round(12), np.nan)


def _ends(values: NDArray) -> NDArray:
    """Each release's last row with a count, or -1."""
    return np.where(np.isfinite(values), np.arange(values.shape[1]), -1).max(1)


def _by_delay(values: NDArray, published: NDArray, period: int) -> NDArray:
    """From (release, row). Of the releases that end on one row, that is taken which was as old as the last is."""
    rows, ends = values.shape[1], _ends(values)
    waited, so_far = published - period * ends, np.full((rows, rows), np.nan)
    for end in np.unique(ends[ends >= 0]):
        own = np.flatnonzero(ends == end)
        chosen, dates = own[max(np.sum(waited[own] <= waited[-1]) - 1, 0)], np.arange(end + 1)
        so_far[dates, end - dates] = values[chosen, dates]
    return so_far
