"""What is known in each week of a region's coming growth."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from bayesepi_models import outlook as model

from .filtering import Course, earlier

_SETTLING = 3  # the first weeks, whose changes of level are the filter's finding its feet


def predictors(course: Course, weeks: int) -> Iterator[NDArray]:
    """For each horizon in turn, (region, week, predictor) in the order of `model.COEFFICIENTS`."""
    level, growth, length = course.level, course.growth, course.counts.shape[1]
    age = np.maximum.accumulate(~np.isnan(course.counts), axis=1).cumsum(1)
    size = np.exp(level) * (age > 0)
    usual = np.log(size.cumsum(1) / np.maximum(age, 1) + 1e-3)
    # Earlier waves tell nothing of where the present one will peak, once it is far above them all.
    earlier_peak = size[:, : -model.WAVE_WEEKS].max(1, initial=0, keepdims=True)
    most = (np.log(earlier_peak + 1e-3) - usual).clip(0) + model.BEYOND_THE_PEAK
    height = np.minimum(level - usual, most) * (age > 0)
    burden = lfilter([1 - model.BURDEN_MEMORY], [1, -model.BURDEN_MEMORY], size)
    burden /= 1 - model.BURDEN_MEMORY ** np.maximum(age, 1)
    step = np.nan_to_num(np.diff(np.log(course.counts + model.OFFSET), prepend=np.nan) - growth)
    found = {
        "growth": growth,
        "earlier growth": earlier(growth),
        "growth of the last month": lfilter([1 - model.GROWTH_MEMORY], [1, -model.GROWTH_MEMORY], growth),
        "last step": step.clip(-model.LAST_STEP_LIMIT, model.LAST_STEP_LIMIT) * model.voice(size),
        "rise": growth.clip(0),
        "rise by height": growth.clip(0) * height.clip(0),
        "shared rise by height": course.shared.growth.clip(0) * height,
        "height": height.clip(0),
        "burden": np.minimum(np.log(burden + 1e-3) - usual, most),
    }
    settled = 1.0 * (age > _SETTLING)
    rises = _in_earlier_years(level - earlier(level), settled, weeks, model.SEASON_GROWTH_WIDTH)[0].cumsum(1)
    heights, trust = _in_earlier_years(height, settled, weeks, model.SEASON_LEVEL_WIDTH)
    for horizon in range(1, weeks + 1):
        then = slice(horizon, horizon + length)
        found["seasonal growth"] = (rises[:, then] - rises[:, :length]) / horizon
        found["seasonal gap"] = heights[:, then] - trust[:, then] * height
        yield np.stack([found[name] for name in model.COEFFICIENTS], axis=-1)


def _in_earlier_years(values: NDArray, known: NDArray, ahead: int, width: float) -> tuple[NDArray, NDArray]:
    """For each week and those `ahead`, the mean around its date in earlier years, shrunk; and by what factor."""
    length, half = values.shape[1], model.WEEKS_A_YEAR / 2
    ago = np.subtract.outer(np.arange(length + ahead), np.arange(length)).T
    apart = (ago + half) % model.WEEKS_A_YEAR - half
    years = np.exp(-0.5 * (apart / width) ** 2) / (width * np.sqrt(2 * np.pi)) * (ago > half)
    seen = known @ years
    return (values * known) @ years / (seen + model.SEASON_DOUBT), seen / (seen + model.SEASON_DOUBT)
