"""Arrays with the days on their last axis, so that one series and a table of regions take the same code."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import correlate1d

HORIZON = 14  # of the forecast in a batch's table


def extended(values: NDArray, before: int = 0, after: int = 0, fill: float = 0) -> NDArray:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(before, after)], constant_values=fill)


def up_to(values: NDArray, days: int, fill: float = 0) -> NDArray:
    return extended(values, after=days - values.shape[-1], fill=fill)


def convolved(values: ArrayLike, by_lag: NDArray) -> NDArray:
    """sum_l by_lag[l] values[t - l], with zeros before the first day."""
    origin = (len(by_lag) - 1) // 2
    return correlate1d(np.asarray(values, float), by_lag[::-1], mode="constant", origin=origin)


def latest(marked: NDArray, none: int = -1) -> NDArray:
    """For each day, the last marked one up to it."""
    return np.maximum.accumulate(np.where(marked, np.arange(marked.shape[-1]), none), -1)


def earliest(marked: NDArray) -> NDArray:
    """For each day, the first marked one from it on; or else the last day."""
    return marked.shape[-1] - 1 - latest(marked[..., ::-1], 0)[..., ::-1]


def on(values: NDArray, days: NDArray) -> NDArray:
    return np.take_along_axis(values, days, -1)


def interpolated(values: NDArray) -> NDArray:
    """Over its NaNs, and level beyond its first and last values."""
    known = np.isfinite(values)
    before = np.maximum(latest(known), earliest(known)[..., :1])
    after = np.minimum(earliest(known), latest(known)[..., -1:])
    share = (np.arange(values.shape[-1]) - before) / (after - before).clip(1)
    return on(values, before) + share * (on(values, after) - on(values, before))
