"""The SIR model as a linear regression (7)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class System(NamedTuple):
    """Row t takes day t to day t + 1. All is in persons, and a day that is not known is all zeros."""

    response: NDArray  # (day, 2): the changes in the infected and in the removed
    design: NDArray  # (day, 2, 2): what the transmission and the recovery rate add to each
    spatial: NDArray  # (day, 2): the neighbours' changes of the day before, scaled to this population
    known: NDArray  # (day,)

    def without(self, days: NDArray) -> "System":
        return System(*(np.where(days.reshape(-1, *[1] * (x.ndim - 1)), x.dtype.type(0), x) for x in self))


def true_infected(infected: NDArray, share: NDArray) -> NDArray:
    """Equation (6), except that the first day is left as reported, as in the authors' program."""
    return np.cumsum(np.append(infected[0], np.diff(infected) / share[1:]))


def linear_system(
    infected: NDArray,
    removed: NDArray,
    population: float,
    *,
    reinfection: float,
    spatial: NDArray | None = None,
) -> System:
    susceptible = 1 - (infected + (1 - reinfection) * removed) / population
    design = np.array([[susceptible * infected, -infected], [0 * infected, infected]]).transpose(2, 0, 1)
    response = np.diff([infected, removed]).T
    spatial = np.zeros_like(response) if spatial is None else spatial
    return System(response, design[:-1], spatial, np.ones(len(response), bool))


def as_flows(changes: NDArray) -> NDArray:
    """From changes in the infected and the removed, on the last axis, to new infections and removals."""
    return np.stack([changes.sum(-1), changes[..., 1]], axis=-1)
