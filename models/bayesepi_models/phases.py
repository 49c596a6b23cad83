"""The phases of Jiang, Zhao and Shao: the `piecewise` model for the logarithm of a running total."""

import numpy as np
from numpy.typing import NDArray

from .piecewise import Scales, local_mean, weekday_contrasts

# The variances of the jump and the kink: no change, a kink, or both. A jump is as large as five days of a kink.
KINDS = np.array([[0.0, 0.0], [0.0, 1.0], [25.0, 1.0]])
_WINDOW = 15  # days over which the size of the noise and of the growth are judged
_CHANGE_SIZE = 0.3  # the prior median of a kink's sd, as a share of the growth rate about then
_SCALE_RANGE = 1e-5  # of the smallest scale to the largest; float64 cannot weigh days that differ by more
CHANGE = f"{_CHANGE_SIZE:.0%} of the growth rate about then"


def scales(total: NDArray, period: int = 1) -> Scales:
    """Noise and changes that follow the local growth, which falls a thousandfold over an epidemic.

    The total is measured every `period` days, and a longer step strays further from a line.
    """
    growth = np.diff(np.log(total))
    noise = local_mean(np.r_[np.nan, np.diff(growth), np.nan], _WINDOW) * period**1.5
    change = local_mean(np.r_[np.nan, growth], _WINDOW)
    least = np.maximum(0.5 / total, _SCALE_RANGE * change.max())  # half a case, where nothing is reported
    noise, change = np.maximum(noise, least), _CHANGE_SIZE * np.maximum(change, least)
    return Scales(
        noise, change, weekday_contrasts(len(total)) * noise[:, None] * (period == 1), np.array(1.0)
    )
