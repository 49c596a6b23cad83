"""Whether daily values are each day's own, or overlap as sums and means of seven days do."""

import numpy as np
import pandas as pd


def overlapping(values: pd.Series) -> bool | None:
    """None if the values, which are by the day's number, do not show it.

    A day's own noise is undone by the next day's, and recurs by weekday. In a sum of seven days it is undone a week
    later, and is small beside the sum.
    """
    values = values.reindex(np.arange(values.index[0], values.index[-1] + 1))
    steps = np.sqrt(values.clip(lower=0)).diff()
    bends = steps.diff()
    if bends.count() < 14 or not bends.std() > 0 or (steps < 0).sum() < 0.12 * steps.count():
        return None
    trend = steps.rolling(9, center=True, min_periods=1).mean()
    next_day, next_week = _autocorrelation(steps - trend, 1), _autocorrelation(bends, 7)
    weekdays = next_week > 0.3 and (steps - trend).var() > 3 * trend.var()
    # On this scale, Poisson's noise alone gives the bends a variance of 1.5. Rounding alone must not count as noise.
    if bends.var() > 0.8 and (weekdays or next_day < min(-0.3, next_week + 0.1)):
        return False
    too_smooth = bends.var() < 0.35 and values.diff().diff().var() > 2 and bends.count() >= 28
    sure = too_smooth or next_week * np.sqrt(bends.count()) < -5
    return True if sure and next_week < -0.25 and next_day > -0.3 else None


def _autocorrelation(values: pd.Series, lag: int) -> float:
    centred = values - values.mean()
    return float((centred * centred.shift(lag)).mean() / (centred**2).mean())
