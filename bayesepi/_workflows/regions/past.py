"""The regions' counts as they stood on a past day."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError
from bayesepi._data.calendar import as_index
from bayesepi._data.days import epoch_day, epoch_days
from bayesepi._data.reading.history import History
from bayesepi._methods.regions.table import ByRegion, Table


class Past:
    """Without releases, a count is known from the last of its days on."""

    def __init__(self, data: ByRegion, table: Table) -> None:
        self._data, self._table = data, table
        self._rows = {name: _framed(data.series[name]) for name in table.series}
        histories = {name: History(x.attrs) for name, x in self._rows.items() if "releases" in x.attrs}
        self.histories = {name: x for name, x in histories.items() if x.belongs_to(self._rows[name])}
        self.changed = [name for name in histories if name not in self.histories]

    def on(self, day: pd.Timestamp, history: int | None = None) -> ByRegion:
        """Only the last `history` days are kept."""
        known, table = {}, self._table
        for name, rows in self._rows.items():
            with suppress(InputError):  # nothing had been published
                if name in self.histories:
                    rows = self.histories[name].as_known(rows, day)
                    rows.attrs |= self.histories[name].until(day)
                if (rows := rows[self._ends(name, rows) <= epoch_day(day)]).iloc[:, 0].notna().any():
                    known[name] = rows.loc[rows.first_valid_index() : rows.last_valid_index()]
        if not known:
            raise InputError("There are no counts yet.")
        if history is not None:
            first = max(self._ends(name, rows)[-1] for name, rows in known.items()) - history + table.period
            known = {name: rows[self._ends(name, rows) >= first] for name, rows in known.items()}
        return replace(self._data, series=known)

    def first_releases(self) -> pd.Series:
        """By each week's last day, the day on which a quarter of the regions first had it."""
        ends = pd.DataFrame({name: x.ends() + self._shift(name) for name, x in self.histories.items()})
        last = ends.sort_index().ffill().quantile(0.75, axis=1, interpolation="lower").astype(int)
        weeks = last - (last - self._table.last) % 7
        return pd.Series(weeks.index, weeks).groupby(level=0).min()

    def _shift(self, name: str) -> int:
        """From a row's date to its last day."""
        return int(self._table.series[name].days[0] - epoch_day(self._rows[name].index.min()))

    def _ends(self, name: str, rows: pd.DataFrame) -> NDArray:
        return np.asarray(epoch_days(rows.index) + self._shift(name))


def _framed(data: Any) -> pd.DataFrame:
    if not isinstance(data, pd.Series | pd.DataFrame):
        raise InputError("A backtest of regions takes their counts by date.")
    rows = data if isinstance(data, pd.DataFrame) else data.to_frame(data.name or "cases")
    return rows.set_axis(as_index(rows.index)).sort_index()
