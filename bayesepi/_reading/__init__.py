"""From a file to counts by date."""

from typing import Any

import pandas as pd


def read_counts(source: Any, *, region: str | None = None) -> pd.DataFrame:
    """Read a plain CSV of dates and new counts."""
    table = pd.read_csv(source, index_col=0, parse_dates=True)
    return table.set_axis(["cases"], axis=1) if table.shape[1] == 1 else table
