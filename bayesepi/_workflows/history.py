"""A series' earlier releases, which travel in its `attrs` so that a backtest can see what was known when.

They are kept as one JSON text, which pandas can copy at no cost and write to Parquet.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError, day_name, quietly
from bayesepi._data.days import as_dates, date_of
from bayesepi._data.reading.dataset import Dataset
from bayesepi._data.reading.file import Source
from bayesepi._data.reading.options import Options
from bayesepi._data.reading.releases import DAY, RELEASE, as_day, known_on
from bayesepi._data.reading.tables import read_table


class History:
    def __init__(self, attrs: Mapping[str, Any]) -> None:
        record = json.loads(attrs["releases"])
        self._changes, self._strata = pd.DataFrame(record["changes"]), record["strata"]
        self._options, self._first = record["options"], date_of(self._changes[RELEASE].min())

    def as_known(self, table: pd.DataFrame, day: Any = None) -> pd.DataFrame:
        """The dates and columns of `table`, with the values published by the end of `day`."""
        rows = known_on(self._changes, self._strata, as_day(day))
        if rows.empty:
            raise InputError(f"The first release is of {self._first}, after {day_name(day)}.")
        rows = rows.assign(date=as_dates(rows[DAY].to_numpy())).drop(columns=DAY)
        listed = {name: list(rows[name].unique()) for name in self._options["sum_over"]}
        options = Options.checked(self._options | {"where": listed, "start": table.index[0]})
        with quietly():
            known = Dataset([Source("", read_table(rows, options), None)], options)["all"]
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
        return bool(kinds) and np.array_equal(last[kinds], table[kinds], equal_nan=True)
