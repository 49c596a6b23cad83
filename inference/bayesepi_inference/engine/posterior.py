"""Draws of a model's posterior, exact or quick."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.model import Model, event_names

from ..programs import random_keys
from ..sampling import Draws, run_chains
from . import quick
from .kernel import HiddenKernel
from .settling import Problem

MOST_UNSETTLED = 1.0
# From the draws' quantities: the days that have an estimate, and the day of the headline.
Watch = Callable[[Draws], tuple[NDArray, int]]


class Ending(NamedTuple):
    """All that it takes to run each draw on. The draws are on a first axis, one chain after another."""

    model: Model
    today: int
    params: dict[str, NDArray]
    states: dict[str, NDArray]


class Posterior(NamedTuple):
    ending: Ending
    quantities: Draws  # each (draw, day), without the padding
    events: dict[str, NDArray]  # by name, with its signal's prefix: how many are expected on each day
    diagnostics: dict[str, float]
    converged: bool
    length: int  # the draws that each chain made


def sample(
    problem: Problem,
    watch: Watch | None = None,
    *,
    seed: int = 0,
    chains: int = 2,
    draws: int = 1000,
    max_draws: int | None = None,
) -> Posterior:
    """The chains go on until Rt has converged on the watched days, and by the stricter rule on the headline's."""
    model, _, today = problem

    def quantities(sites: Draws) -> Draws:
        apart = {"event", "last_states", *model.free}
        return {name: np.concatenate(x[..., : today + 1]) for name, x in sites.items() if name not in apart}

    def log_rt(sites: Draws, which: int) -> list[NDArray]:
        return [sites["log_rt"][..., : today + 1][..., (watch or _every_day)(quantities(sites))[which]]]

    sites, diagnostics, length = run_chains(
        HiddenKernel,
        problem,
        watch=lambda sites: log_rt(sites, 0),
        headline=lambda sites: log_rt(sites, 1),
        seed=seed,
        chains=chains,
        draws=draws,
        max_draws=max_draws,
    )
    last: Any = np.concatenate(sites["last_states"])
    states: Any = {name: x.T for name, x in model.split(last.T).items()}
    params = {name: sites[name].ravel() for name in model.free}
    kinds = 1 + max(map(len, event_names(model)))
    probability = np.stack([np.mean(sites["event"] == kind, axis=(0, 1)) for kind in range(kinds)], -1)
    return Posterior(
        Ending(model, today, params, states),
        quantities(sites),
        _by_name(model, probability[: today + 1]),
        diagnostics._asdict(),
        diagnostics.converged,
        length,
    )


def approximate(
    problem: Problem, watch: Watch | None = None, *, seed: int = 0, draws: int = 256
) -> Posterior:
    model, _, today = problem
    drawn, probability, unsettled = quick.approximate(random_keys(seed, 1)[0], problem, draws=draws)
    quantities = {name: np.asarray(x)[:, : today + 1] for name, x in drawn.quantities.items()}
    worst = float(np.max(np.asarray(unsettled)[: today + 1][(watch or _every_day)(quantities)[0]]))
    return Posterior(
        Ending(model, today, drawn.params, drawn.states),
        quantities,
        _by_name(model, np.asarray(probability)[: today + 1]),
        {"unsettled": worst},
        worst <= MOST_UNSETTLED,
        len(quantities["log_rt"]),
    )


def _every_day(quantities: Draws) -> tuple[NDArray, int]:
    return np.ones(quantities["log_rt"].shape[1], bool), -1


def _by_name(model: Model, probability: NDArray) -> dict[str, NDArray]:
    found: dict[str, NDArray] = {}
    for place, (site, names) in enumerate(zip(model.sites, event_names(model), strict=True)):
        for kind, name in enumerate((site.part.prefix + name for name in names), 1):
            found[name] = found.get(name, 0) + probability[:, place, kind]
    return found
