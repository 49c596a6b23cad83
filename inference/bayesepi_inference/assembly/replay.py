"""The infections of a posterior's draws, had Rt been otherwise.

Each draw keeps its own chance. Where more infections are expected than were, the further ones are added to those that
happened; where fewer, those that happened are thinned. So with no change, the draws come back as they are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.spread.infections import Infections

from ..engine.posterior import Ending
from ..renewal.transmission import Intervals, growth_rate

BOUNDLESS = 1e30  # susceptibles


class Course(NamedTuple):
    """Each is (draw, day), from the model's first day."""

    infections: NDArray
    rt: NDArray


def replayed(ending: Ending, was: Course, factor: NDArray, susceptible: NDArray) -> Course:
    """`factor` multiplies Rt. `susceptible` are (draw,) on the first day, in the unit of the infections."""
    (part,), days = (x for x in ending.model.parts if isinstance(x, Infections)), was.rt.shape[1]
    pmfs, imported = np.asarray(part.intervals), np.asarray(part.imported)
    lags = np.arange(1, pmfs.shape[1] + 1)
    in_force = np.asarray(part.in_force)[(np.arange(days)[:, None] - lags).clip(0)]
    real = with_earlier(was, np.r_[0, pmfs[in_force[0, 0]]], len(lags))
    other, rt = real.copy(), np.empty_like(was.rt)
    left, further = susceptible.astype(float), np.zeros(len(real))
    for day in range(days):
        weights, today = pmfs[in_force[day], lags - 1], len(lags) + day
        expected, instead = (
            was.rt[:, day] * (x[:, today - lags] @ weights + imported[day]) for x in (real, other)
        )
        instead, happened = instead * factor[:, day], real[:, today]
        change = np.minimum(instead / expected, 1) + (instead - expected).clip(0) / happened
        # The risk of infection changes by that much, and it falls on those who are left.
        left = np.maximum(left, 1.001 * happened)
        spared = (left - further).clip(1e-9 * left)
        hazard, share = np.log1p(-happened / left), spared / left
        other[:, today] = happened * share * (np.expm1(change * hazard) / np.expm1(hazard))
        rt[:, day] = was.rt[:, day] * factor[:, day] * share
        left, further = left - happened, further + (other[:, today] - happened)
    return Course(other[:, len(lags) :], rt)


def with_earlier(course: Course, pmf: NDArray, days: int) -> NDArray:
    """Its infections, after so many days of the growth that its first Rt sustains."""
    growth = growth_rate(course.rt[:, :1], Intervals(pmf[None], np.zeros(1, int))).clip(-1, 1)
    return np.hstack([course.infections[:, :1] * np.exp(growth * np.arange(-days, 0)), course.infections])
