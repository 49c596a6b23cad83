"""The fit beside the rises that it was fitted to."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from bayesepi_models.nowcast import Calendar, changes

from .predictive import posterior_cells


class Pointwise(NamedTuple):
    """The last axis of each is the rises."""

    stratum: NDArray
    row: NDArray
    delay: NDArray
    observed: NDArray
    predicted: NDArray  # with the draws first, as for the next
    log_likelihood: NDArray


def pointwise(so_far: NDArray, calendar: Calendar, strata: slice, *, draws: int, seed: int) -> Pointwise:
    """The arguments of `nowcast_counts` give the same draws of the effects as there."""
    rng, parts = np.random.default_rng([seed, 2]), []
    for s, (fitted, *_) in enumerate(posterior_cells(so_far, calendar, draws, seed)):
        if s in range(len(so_far))[strata]:
            rises = changes(so_far[s])[0]
            row, delay = np.divmod(rises.cell, so_far.shape[2])
            mean = (rises.covers @ np.exp(fitted.fitted.prior.basis @ fitted.effects)).T
            size = 1 / fitted.dispersion[delay]
            noise = stats.nbinom(size, size / (size + mean))
            drawn = noise.rvs(random_state=rng), noise.logpmf(rises.counts)
            parts.append((np.full(len(row), s), row, delay, rises.counts, *drawn))
    return Pointwise(*(np.concatenate(each, -1) for each in zip(*parts, strict=True)))
