"""The contact rate of Lee, Liao, Seo and Shin: the `piecewise` model for its logarithm, with kinks alone."""

import numpy as np
from numpy.typing import NDArray

from . import piecewise
from .piecewise import Scales, local_mean

KINDS = np.array([[0.0, 0.0], [0.0, 1.0]])  # the variances of the jump and the kink: no change, or a kink
KINK_SIZE = {"sparse": 0.05, "laplace": 0.01, "gaussian": 0.01}  # prior medians of its sd, in log rate a day
TAILS = 4  # degrees of freedom: reported counts have dumps and holidays
PAPER_KINKS, PAPER_PENALTIES = (2, 3, 4), (1.0, 2.0, 4.0, 8.0, 16.0, 32.0)  # the grid of sparse HP
_CONCENTRATION = 6.0  # of the errors' autocorrelation about zero, or they can stand in for every kink
_NOISE_WINDOW = 29  # observations over which the size of the noise is judged
_LEAST_NOISE = 0.01


def scales(y: NDArray, pooled: NDArray, prior: str) -> Scales:
    """Noise and weekday effects that follow the local roughness, which changes tenfold over an epidemic."""
    steps, seen = np.full(len(y), np.nan), np.flatnonzero(~np.isnan(y))
    steps[seen[1:]] = np.diff(y[seen])
    scale = np.maximum(local_mean(steps, _NOISE_WINDOW), _LEAST_NOISE)
    regressors = piecewise.weekday_contrasts(len(y)) * (scale * ~pooled)[:, None]
    concentration = np.array(_CONCENTRATION if prior == "sparse" else 1.0)
    return Scales(scale, np.full(len(y), KINK_SIZE[prior]), regressors, concentration)


def plain_scales(y: NDArray, prior: str) -> Scales:
    plain = piecewise.plain_scales(y)
    return plain._replace(change_scale=plain.change_scale * (KINK_SIZE[prior] / KINK_SIZE["sparse"]))


def lift(scale: NDArray, pooled: NDArray, weekday: NDArray, noise: float) -> NDArray:
    """The log of the mean rate less the mean of its log, which weekdays and noise open between the two."""
    weekdays = np.log(np.exp(scale[:, None] * (weekday - weekday.mean())).mean(1))
    variance = np.minimum(noise * scale, 1) ** 2 * TAILS / (TAILS - 2)
    return local_mean(weekdays * ~pooled + variance / 2, 2 * _NOISE_WINDOW)
