"""One series' counts as they stood on many days at once."""

import json
from contextlib import suppress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError
from bayesepi._data.days import date_of, epoch_days
from bayesepi._data.reading.history import History
from bayesepi._data.reading.releases import DAY, RELEASE, WITHDRAWN

_SPAN = 10**6  # more days than lie between any two releases


class Snapshots:
    """`table` is as it was read, with releases in its `attrs`; `name` is the column wanted. Days count from 1970."""

    def __init__(self, table: pd.DataFrame, name: str) -> None:
        record = json.loads(table.attrs["releases"])
        changes, options = record["changes"], record["options"]
        published = np.floor(changes[RELEASE]).astype(int)
        self.days, self._table, self._name = np.unique(published), table, name
        self._read: dict[int, NDArray] = {}
        # Where a count is just its last change, it is looked up. Otherwise each release goes through the reader.
        self._plain = (
            name in changes
            and all(len(set(changes[stratum])) == 1 for stratum in record["strata"])
            and options["cumulative"] is False
            and not (options["absent"] or options["includes_imported"])
        )
        if self._plain:
            keys = np.array(changes[DAY], int) * _SPAN + published - self.days[0]
            order = np.argsort(keys, kind="stable")
            self._keys, self._values = keys[order], np.where(changes[WITHDRAWN], np.nan, changes[name])[order]
            self._rows = epoch_days(table.index)

    def on(self, days: NDArray) -> NDArray:
        """(day, row): the counts published by the end of each day; NaN where there were none."""
        if not self._plain:
            return np.array([self._release(int(n)) for n in np.searchsorted(self.days, days, side="right")])
        since = (days - self.days[0]).clip(-1, _SPAN - 2)[:, None]
        at = np.searchsorted(self._keys, self._rows * _SPAN + since, side="right") - 1
        return np.where((at >= 0) & (self._keys[at] // _SPAN == self._rows), self._values[at], np.nan)

    def are_current(self) -> bool:
        """Whether the table's counts are still those of the last release, and not changed since reading."""
        if not (self._plain or History(self._table.attrs).belongs_to(self._table)):
            return False
        return np.array_equal(self.on(self.days[-1:])[0], self._table[self._name], equal_nan=True)

    def _release(self, number: int) -> NDArray:
        """Counted from 1."""
        if number not in self._read:
            self._read[number] = np.full(len(self._table), np.nan)
            if number:
                with suppress(InputError):  # too little had been published to read
                    known = History(self._table.attrs).as_known(self._table, date_of(self.days[number - 1]))
                    self._read[number] = known[self._name].to_numpy(float)
        return self._read[number]
