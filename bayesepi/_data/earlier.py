"""The rows before a table's first, which `start=` leaves out but on which totals and infectors depend.

They travel in the table's `attrs`, as plain values because pandas copies those and writes them to Parquet as
JSON. The table's own first rows go with them, so that they are not taken for the past of a table that has
since been cut or changed.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.messages import day_name

from .calendar import STRAY_GAP_DAYS

_OVERLAP = 3  # rows


def with_earlier(
    table: pd.DataFrame, before: pd.DataFrame, period: int, absent: float = np.nan
) -> pd.DataFrame:
    """`table`, with a record of the rows `before` it. A date that those lack counts as `absent`."""
    rows = _on_grid(before, table.index[0], period, absent) if len(before) else before
    columns = {name: _plain(np.r_[rows[name].to_numpy(), table[name].to_numpy()[:_OVERLAP]]) for name in rows}
    table = table.copy(deep=False)
    table.attrs["earlier"] = {"before": day_name(table.index[0]), "rows": len(rows), "counts": columns}
    return table


def _on_grid(before: pd.DataFrame, first: Any, period: int, absent: float) -> pd.DataFrame:
    gaps = first - before.index
    days = np.asarray(getattr(gaps, "days", gaps))
    strays = np.flatnonzero(-np.diff(days, append=0) > STRAY_GAP_DAYS)
    kept = slice(strays[-1] + 1 if len(strays) else 0, None)
    back = -(-days[kept] // period)
    rows = before.iloc[kept].groupby(back).sum(min_count=1)
    return rows.reindex(range(back.max(initial=0), 0, -1), fill_value=absent)


def earlier_rows(table: pd.DataFrame, attrs: dict[str, Any], period: int) -> pd.DataFrame | None:
    """The rows on record before `table`, of which there may be none; None if no record belongs to it."""
    record = attrs.get("earlier")
    if not record or record["before"] != day_name(table.index[0]):
        return None
    count, columns = record["rows"], {}
    for name, column in table.items():
        # A lone column of deaths is modelled under the name of the cases.
        for candidate in [name] if table.shape[1] > 1 else [name, *record["counts"]]:
            values = np.array(record["counts"].get(candidate, ()), float)
            first = column.iloc[:_OVERLAP].to_numpy()
            if np.array_equal(values[count : count + len(first)], first, equal_nan=True):
                columns[name] = values[:count]
                break
        else:
            return None
    steps = period * np.arange(-count, 0)
    dated = isinstance(table.index, pd.DatetimeIndex)
    index = table.index[0] + (pd.to_timedelta(steps, unit="D") if dated else pd.Index(steps))
    return pd.DataFrame(columns, index.astype(table.index.dtype).rename(table.index.name))


def _plain(values: np.ndarray) -> tuple[float | None, ...]:
    return tuple(None if math.isnan(value) else value for value in values.tolist())
