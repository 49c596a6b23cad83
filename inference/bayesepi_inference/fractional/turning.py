"""The paper's rule for turning points."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

AHEAD = 10


def turning_points(path: NDArray) -> NDArray:
    """Mark the turns along the last axis. They alternate, and the first is a maximum.

    A maximum is the first day that is above all of the next ten, and a minimum the first that is below them.
    """
    ahead, days = sliding_window_view(path[..., 1:], AHEAD, axis=-1), path[..., :-AHEAD]
    highest, lowest = days > ahead.max(-1), days < ahead.min(-1)
    turns, rising = np.zeros(path.shape, bool), np.ones(path.shape[:-1], bool)
    for day in range(1, days.shape[-1]):
        turns[..., day] = np.where(rising, highest[..., day], lowest[..., day])
        rising = rising ^ turns[..., day]
    return turns
