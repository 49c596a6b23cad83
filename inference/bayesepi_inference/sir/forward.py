"""The SIR recursion, run forward for forecasts and counterfactuals."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray


def run_forward(
    infected: float,
    removed: float,
    population: float,
    *,
    reinfection: float,
    rates: NDArray,
    borrowed: NDArray,
    error: Callable[[int, NDArray], NDArray] | None = None,
    leaving: Sequence[float] | None = None,
) -> NDArray:
    """New infections and removals, (..., day, 2), under constant `rates`, (..., 2).

    `borrowed` is what the neighbours add to each flow, and `error(day, infected)` the noise. An error may
    make a flow negative, as a correction would: cutting it off here would push the epidemic upward. With
    removal by period, `leaving` has the removals of each day of the first period, in place of their rate.
    """
    state = np.broadcast_to([max(infected, 0.0), removed], rates.shape)
    flows: list[NDArray] = []
    for day in range(borrowed.shape[-2]):
        active = state[..., 0].clip(0)
        left = (population - active - (1 - reinfection) * state[..., 1]).clip(0)
        flow = (rates * np.stack([active * left / population, active], axis=-1) + borrowed[..., day, :]).clip(
            0
        )
        flow = flow if error is None else flow + error(day, active)
        new = np.minimum(np.maximum(flow[..., 0], -active), left)
        if leaving is not None:
            flow[..., 1] = leaving[day] if day < len(leaving) else flows[day - len(leaving)][..., 0]
        gone = np.minimum(np.maximum(flow[..., 1], -state[..., 1]), active + new)
        state = state + np.stack([new - gone, gone], axis=-1)
        flows.append(np.stack([new, gone], axis=-1))
    return np.stack(flows, axis=-2)


def neighbours_ahead(
    flows: NDArray, days: int, rng: np.random.Generator | None, draws: tuple[int, ...]
) -> NDArray:
    """The neighbours' term for the coming days, from its past, whose last row belongs to the first of them.

    Later days repeat the last week. With `rng`, their level takes a random walk as lively as that of the
    last eight weeks' totals.
    """
    ahead = np.resize(np.roll(flows[-7:], 1, axis=0), (days, 2))
    if rng is None:
        return ahead
    weeks = min(len(flows) // 7, 9)
    totals = flows[-7 * weeks :, 0].reshape(weeks, 7).sum(1).clip(0)
    steps = np.sqrt(np.mean(np.diff(np.log1p(totals)) ** 2) / 7) * rng.standard_normal((*draws, days - 1))
    return ahead * np.exp(np.insert(steps.cumsum(-1), 0, 0, axis=-1).clip(max=20))[..., None]
