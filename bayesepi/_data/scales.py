"""Whether groups of measurements can be pooled."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import fdtrc

from .calendar import day_numbers

_KNOT_DAYS = 28  # between the bends of the trend that the groups share
_CHANCE, _RATIO = 0.001, 1.5  # a difference must be both this unlikely by chance and this large


def on_unlike_scales(values: pd.Series, labels: NDArray) -> bool:
    """By an F test of a level for each label, beside one trend in the logs of the `values`, which are by date."""
    detected = values.to_numpy() > 0
    logs, groups = np.log(values.to_numpy()[detected]), pd.get_dummies(labels[detected]).to_numpy(float)
    if not 1 < groups.shape[1] <= len(logs) / 3:
        return False
    days = day_numbers(values.index[detected])
    trend = np.c_[np.ones(len(days)), (days[:, None] - np.arange(0, days.max(), _KNOT_DAYS)).clip(0)]

    def fit(design: NDArray) -> tuple[NDArray, float, int]:
        weights, _, rank, _ = np.linalg.lstsq(design, logs, rcond=None)
        return weights, float(np.square(logs - design @ weights).sum()) + 1e-12, len(logs) - int(rank)

    (_, pooled, more), (weights, apart, free) = fit(trend), fit(np.c_[trend, groups])
    if not 0 < free < more:
        return False
    chance = fdtrc(more - free, free, (pooled - apart) / (more - free) / (apart / free))
    return bool(chance < _CHANCE and np.ptp(weights[trend.shape[1] :]) > np.log(_RATIO))
