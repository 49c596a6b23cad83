"""Other libraries' tables as pandas'."""

import os
import sys
from typing import Any

import numpy as np
import pandas as pd


def as_pandas(data: Any) -> Any:
    """Of xarray, and of Polars, Arrow and the others that Narwhals knows. Anything else stays as it is."""
    if isinstance(
        data, pd.DataFrame | pd.Series | np.ndarray | str | os.PathLike | list | tuple | dict | None
    ):
        return data
    if (xarray := sys.modules.get("xarray")) and isinstance(data, xarray.DataArray | xarray.Dataset):
        if isinstance(data, xarray.Dataset):
            table = data.to_dataframe()[list(data.data_vars)]
        else:
            table = data.to_series().rename(data.name or "cases")
        return table.reset_index() if table.index.nlevels > 1 else table
    import narwhals

    wrapped = narwhals.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    return wrapped.to_pandas() if isinstance(wrapped, narwhals.DataFrame | narwhals.Series) else data


def by_date(data: Any) -> Any:
    """`as_pandas`, indexed by its column of dates if its index only numbers the rows."""
    if not isinstance(table := as_pandas(data), pd.DataFrame) or not isinstance(table.index, pd.RangeIndex):
        return table
    dates = [name for name in table if str(name).lower() == "date"] or [
        name for name, x in table.items() if pd.api.types.infer_dtype(x) in ("date", "datetime", "datetime64")
    ]
    return table.set_index(dates[0]) if len(dates) == 1 else table


def as_series(data: Any) -> Any:
    """`by_date`, and a table of one column as that column."""
    table = by_date(data)
    return table.iloc[:, 0] if isinstance(table, pd.DataFrame) and table.shape[1] == 1 else table
