"""What is known in each week of a region's coming growth. No value depends on a later week."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from bayesepi_models import regions as model

from .filtering import Course, earlier

_SETTLING = 3  # the first weeks, whose changes of level are the filter's finding its feet


def predictors(course: Course, tilt: NDArray, weeks: int) -> Iterator[NDArray]:
    """For each horizon in turn, (region, week, predictor) in the order of `model.COEFFICIENTS`."""
    level, growth, length = course.level, course.growth, course.counts.shape[1]
    age = np.maximum.accumulate(~np.isnan(course.counts), axis=1).cumsum(1)
    size = np.exp(level) * (age > 0)
    usual = np.log(size.cumsum(1) / np.maximum(age, 1) + 1e-3)
    height = (level - usual) * (age > 0)
    burden = lfilter([1 - model.BURDEN_MEMORY], [1, -model.BURDEN_MEMORY], size)
    burden /= 1 - model.BURDEN_MEMORY ** np.maximum(age, 1)
    step = np.nan_to_num(np.diff(np.log(course.counts + model.OFFSET), prepend=np.nan) - growth)
    found = {
        "growth": growth,
        "earlier growth": earlier(growth),
        "last step": step.clip(-model.LAST_STEP_LIMIT, model.LAST_STEP_LIMIT) * model.voice(size),
        "tilt": tilt,
        "rise": growth.clip(0),
        "rise by height": growth.clip(0) * height.clip(0),
        "height": height.clip(0),
        "burden": np.log(burden + 1e-3) - usual,
    }
    settled = 1.0 * (age > _SETTLING)
    rises = _in_earlier_years(level - earlier(level), settled, weeks, model.SEASON_GROWTH_WIDTH)[0].cumsum(1)
    heights, trust = _in_earlier_years(height, settled, weeks, model.SEASON_LEVEL_WIDTH)
    for horizon in range(1, weeks + 1):
        then = slice(horizon, horizon + length)
        found["seasonal growth"] = (rises[:, then] - rises[:, :length]) / horizon
        found["seasonal gap"] = heights[:, then] - trust[:, then] * height
        yield np.stack([found[name] for name in model.COEFFICIENTS], axis=-1)


def tilts(days: NDArray) -> NDArray:
    """How much faster than the whole week its last days grew, each on the same weekday of the week before.

    `days` are (..., week, weekday), NaN where unknown. A day without cases, or far out of line, has little to say.
    """
    days = np.moveaxis(days, -1, 0)
    before = earlier(days, np.nan)
    weekly = np.log((np.nansum(days, 0).clip(0) + 1) / (np.nansum(before, 0).clip(0) + 1))
    seen = (days > 0) & (before > 0)
    days, before = np.where(seen, days, 1), np.where(seen, before, 1)
    excess, variance = np.log(days / before) - weekly, model.DAY_SD**2 + 1 / days + 1 / before
    say = seen * model.DAY_SD**2 / (variance + excess**2 / (model.DAY_TAIL + 1))
    say = np.moveaxis(say, 0, -1) * model.LATENESS
    return (say * np.moveaxis(excess, 0, -1)).sum(-1) / (say.sum(-1) + model.TILT_DOUBT)


def _in_earlier_years(values: NDArray, known: NDArray, ahead: int, width: float) -> tuple[NDArray, NDArray]:
    """For each week and those `ahead`, the mean around its date in earlier years, shrunk; and by what factor."""
    length, half = values.shape[1], model.WEEKS_A_YEAR / 2
    ago = np.subtract.outer(np.arange(length + ahead), np.arange(length)).T
    apart = (ago + half) % model.WEEKS_A_YEAR - half
    years = np.exp(-0.5 * (apart / width) ** 2) / (width * np.sqrt(2 * np.pi)) * (ago > half)
    seen = known @ years
    return (values * known) @ years / (seen + model.SEASON_DOUBT), seen / (seen + model.SEASON_DOUBT)
