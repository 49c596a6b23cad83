"""The logarithm of the raw contact rate, with a rule for the days on which it has none."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, day_listing, day_name, warn
from bayesepi._data.compartments import TOO_EARLY, Compartments
from bayesepi._data.silence import SILENT_CASES, silent_days

MIN_DAYS = 10


class Measurement(NamedTuple):
    y: NDArray  # from the opening day; NaN on days that are outside the likelihood
    pooled: NDArray  # of those days, the ones that share their cases with their neighbours
    notes: tuple[str, ...]
    flags: dict[str, NDArray]  # for every day of the input


def measure(state: Compartments, opening: int, window: int | None) -> Measurement:
    """With a trailing mean of `window` days, or with none."""
    if weekly := state.spread > 1:
        y, pooled = _by_week(state, opening, every_day=window is not None)
    else:
        y, pooled = _unsmoothed(state, opening) if window is None else _smoothed(state, opening, window)
    index, days = state.frame.index, np.arange(len(state.frame))
    if (count := np.isfinite(y).sum() // (state.spread if window else 1)) < MIN_DAYS:
        raise InputError(
            f"The contact rate can be measured on {count} {'weeks' if weekly else 'days'} from "
            f"{day_name(index[opening])}, and at least {MIN_DAYS} are needed. Use a longer series, or lower min_cases=."
        )
    lost = np.isnan(y) & ~pooled & state.frame["cases"].notna().to_numpy()[opening:]
    rules = {
        "have no cases, or end such a run, and share one contact rate with their neighbours": pooled
        & (not weekly),
        "have nobody infected the day before or a correction, and are left out": lost,
    }
    notes = tuple(
        warn(f"Some days {rule}: {day_listing(index[opening:][where])}.")
        for rule, where in rules.items()
        if where.any()
    )
    flags = {
        TOO_EARLY: days < opening,
        "nobody is infected": state.exposure.isna().to_numpy() & (days >= opening),
        "after the last measurement": days > opening + np.flatnonzero(np.isfinite(y))[-1] + state.spread // 2,
    }
    return Measurement(y, pooled, notes, flags)


def _by_week(state: Compartments, opening: int, *, every_day: bool) -> tuple[NDArray, NDArray]:
    """A week's ratio is one observation, on its middle day; the filters take it on all seven."""
    ratio, middle = state.weekly_ratio(opening)
    return np.log(ratio.where(middle | every_day)).to_numpy()[opening:], np.ones(len(ratio) - opening, bool)


def _smoothed(state: Compartments, opening: int, window: int) -> tuple[NDArray, NDArray]:
    """The paper's series: the logarithm of a trailing mean of `window` days.

    Runs of zeros that would make the mean vanish are pooled first. A mean still not positive is missing.
    """
    ratio, runs = _pooled(state, opening, shortest=window)
    mean = ratio.rolling(window, min_periods=1).mean().where(ratio.notna())
    return np.log(mean.where(mean > 0)).to_numpy(), runs.notna().to_numpy()


def _unsmoothed(state: Compartments, opening: int) -> tuple[NDArray, NDArray]:
    """The series without the mean. Each pooled run is one observation, on its middle day."""
    ratio, runs = _pooled(state, opening, shortest=1)
    ratio = ratio.where(
        runs.isna() | (runs.groupby(runs).cumcount() == runs.groupby(runs).transform("size") // 2)
    )
    return np.log(ratio.where(ratio > 0)).to_numpy(), runs.notna().to_numpy()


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
    total = total.mask(total == 0, SILENT_CASES if silent_days(state.frame["cases"]) else np.nan)
    ratio = (cases / exposure).mask(pooled, total / exposure.groupby(runs).transform("sum"))
    return ratio, runs.where(pooled)
