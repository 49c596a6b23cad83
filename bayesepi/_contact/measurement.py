"""The logarithm of the raw contact rate, with a rule for the days on which it has none."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._compartments import Compartments

_LONGEST_WAIT = 7  # days; a shorter silence at the end may be a report that is still to come


class Measurement(NamedTuple):
    """Each array runs from the opening day."""

    y: NDArray  # NaN on days that are outside the likelihood
    pooled: NDArray  # days that share their cases with their neighbours


def smoothed(state: Compartments, opening: int, window: int) -> Measurement:
    """The paper's series: the logarithm of a trailing mean of `window` days.

    Runs of zeros that would make the mean vanish are pooled first. A mean still not positive is missing.
    """
    ratio, runs = _pooled(state, opening, shortest=window)
    mean = ratio.rolling(window, min_periods=1).mean().where(ratio.notna())
    return Measurement(np.log(mean.where(mean > 0)).to_numpy(), runs.notna().to_numpy())


def unsmoothed(state: Compartments, opening: int) -> Measurement:
    """The series without the mean. Each pooled run is one observation, on its middle day."""
    ratio, runs = _pooled(state, opening, shortest=1)
    ratio = ratio.where(
        runs.isna() | (runs.groupby(runs).cumcount() == runs.groupby(runs).transform("size") // 2)
    )
    return Measurement(np.log(ratio.where(ratio > 0)).to_numpy(), runs.notna().to_numpy())


def _pooled(state: Compartments, opening: int, shortest: int) -> tuple[pd.Series, pd.Series]:
    """Give a run of zeros and the report that ends it one ratio. Also returns the run that each day is in.

    The logarithm of zero does not exist, and leaving zeros out would overstate the rate. A last run that no
    report ends gets half a case, or is missing if it is short.
    """
    cases, exposure = (
        x.iloc[opening:].reset_index(drop=True) for x in (state.frame["cases"], state.exposure)
    )
    cases = cases.where(exposure.notna())
    runs = (cases != 0).shift(fill_value=True).cumsum().where(cases.notna())
    zeros, total = (cases == 0).groupby(runs).transform("sum"), cases.groupby(runs).transform("sum")
    pooled = zeros >= shortest
    total = total.mask(total == 0, np.where(zeros < _LONGEST_WAIT, np.nan, 0.5))
    ratio = (cases / exposure).mask(pooled, total / exposure.groupby(runs).transform("sum"))
    return ratio, runs.where(pooled)
