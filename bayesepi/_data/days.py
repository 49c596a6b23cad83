"""Dates as numbers of days since 1970, which is how tables of releases and reports hold them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesepi._base.messages import day_name


def as_dates(days: ArrayLike) -> pd.DatetimeIndex:
    """A fraction of a day is dropped."""
    whole = np.floor(days).astype(np.int64)
    return pd.DatetimeIndex(whole.astype("datetime64[D]").astype("datetime64[us]"), name="date")


def date_of(day: float) -> str:
    return day_name(as_dates([day])[0])


def epoch_days(dates: pd.Index) -> NDArray:
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64)


def epoch_day(date: pd.Timestamp) -> int:
    return (date - pd.Timestamp(0)).days
