"""Epidemics with a known Rt. They use NumPy's generator, whose Poisson draws are exact for large means."""

import numpy as np
from numpy.typing import NDArray


def simulate_infections(
    rng: np.random.Generator, rt: NDArray, pmf: NDArray, start: float, imported: NDArray | None = None
) -> NDArray:
    """Local infections by the renewal equation, after a past with `start` infections a day."""
    past = len(pmf) - 1
    local, everyone = np.zeros(len(rt)), np.r_[np.full(past, float(start)), np.zeros(len(rt))]
    for day, value in enumerate(rt):
        local[day] = rng.poisson(min(value * everyone[day : day + past] @ pmf[:0:-1], 1e12))
        everyone[past + day] = local[day] + (0 if imported is None else imported[day])
    return local


def delayed(rng: np.random.Generator, counts: NDArray, pmf: NDArray, before: float = 0) -> NDArray:
    """Move each case on by a drawn delay, after a past with `before` cases a day."""
    counts = np.r_[np.full(len(pmf), before), counts].astype(int)
    moved, later = rng.multinomial(counts, pmf), np.arange(len(counts))[:, None] + np.arange(len(pmf))
    return np.bincount(later.ravel(), moved.ravel())[len(pmf) : len(counts)]


def misreported(rng: np.random.Generator, counts: NDArray, factors: NDArray, dispersion: float) -> NDArray:
    """Scale each day by its factor and by gamma noise of sd `dispersion`, rounding at random."""
    luck = rng.gamma(dispersion**-2, dispersion**2, len(counts)) if dispersion else 1
    return np.floor(counts * factors * luck + rng.random(len(counts)))
