"""Draws of a model's posterior, exact or quick."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.model import Model, event_names

from ..programs import random_keys
from ..sampling import Chains, Draws, run_chains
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
    sites, diagnostics, length = run_chains(
        HiddenKernel,
        problem,
        watch=lambda sites: [watched(problem, sites, watch)[0]],
        headline=lambda sites: [watched(problem, sites, watch)[1]],
        seed=seed,
        chains=chains,
        draws=draws,
        max_draws=max_draws,
    )
    return from_chains(problem, Chains(sites, diagnostics, length))


def watched(problem: Problem, sites: Draws, watch: Watch | None) -> list[NDArray]:
    """The chains' log Rt on the days that have an estimate; and on the headline's, with the states that are watched."""
    (model, _, today), (days, last) = problem, (watch or _every_day)(_quantities(problem, sites))
    log_rt = sites["log_rt"][..., : today + 1]
    marked = np.array([x.state.watched for x in model.states for _ in range(x.state.memory)])
    return [log_rt[..., days], np.concatenate([log_rt[..., [last]], sites["last_states"][..., marked]], -1)]


def from_chains(problem: Problem, chains: Chains) -> Posterior:
    (model, _, today), (sites, diagnostics, length) = problem, chains
    last: Any = np.concatenate(sites["last_states"])
    states: Any = {name: x.T for name, x in model.split(last.T).items()}
    params = {name: sites[name].ravel() for name in model.free}
    kinds = 1 + max(map(len, event_names(model)))
    probability = np.stack([np.mean(sites["event"] == kind, axis=(0, 1)) for kind in range(kinds)], -1)
    return Posterior(
        Ending(model, today, params, states),
        _quantities(problem, sites),
        _by_name(model, event_names(model), probability[: today + 1]),
        diagnostics._asdict(),
        diagnostics.converged,
        length,
    )


def approximate(
    problem: Problem, watch: Watch | None = None, *, seed: int = 0, draws: int = 256
) -> Posterior:
    found = quick.approximate(random_keys(seed, 1)[0], problem, draws=draws)
    return from_approximation(problem, found, watch, event_names(problem.model))


def from_approximation(
    problem: Problem, found: quick.Approximation, watch: Watch | None, names: list[list[str]]
) -> Posterior:
    """`names` are those of the model's events."""
    (model, _, today), (drawn, probability, unsettled) = problem, found
    quantities = {name: np.asarray(x)[:, : today + 1] for name, x in drawn.quantities.items()}
    worst = float(np.max(np.asarray(unsettled)[: today + 1][(watch or _every_day)(quantities)[0]], initial=0))
    return Posterior(
        Ending(model, today, drawn.params, drawn.states),  # type: ignore[arg-type]
        quantities,
        _by_name(model, names, np.asarray(probability)[: today + 1]),
        {"unsettled": worst},
        worst <= MOST_UNSETTLED,
        len(quantities["log_rt"]),
    )


def _quantities(problem: Problem, sites: Draws) -> Draws:
    apart = {"event", "last_states", *problem.model.free}
    return {
        name: np.concatenate(x[..., : problem.today + 1]) for name, x in sites.items() if name not in apart
    }


def _every_day(quantities: Draws) -> tuple[NDArray, int]:
    return np.ones(quantities["log_rt"].shape[1], bool), -1


def _by_name(model: Model, events: list[list[str]], probability: NDArray) -> dict[str, NDArray]:
    found: dict[str, NDArray] = {}
    for place, (site, names) in enumerate(zip(model.sites, events, strict=True)):
        for kind, name in enumerate((site.part.prefix + name for name in names), 1):
            found[name] = found.get(name, 0) + probability[:, place, kind]
    return found
