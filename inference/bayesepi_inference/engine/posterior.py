"""Draws of a model's posterior, exact or quick, and the forecast that runs each of them on."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from bayesepi_models.model import Model, Path, event_names
from bayesepi_models.simulation import Simulated, simulate

from ..diagnostics import Diagnostics
from ..programs import Program, random_keys
from ..sampling import run_chains
from . import quick
from .kernel import Kernel
from .settling import Problem


class Posterior(NamedTuple):
    """The draws are on a first axis, one chain after another."""

    problem: Problem
    params: dict[str, NDArray]
    path: Path
    log_rt: NDArray  # (draw, day), without the padding
    probability: NDArray  # (day, site, kind) of each event
    diagnostics: Diagnostics | None = None

    def expected_events(self, name: str) -> NDArray:
        """Of this name, by day."""
        kinds = [
            self.probability[: self.problem.today + 1, site, 1 + kind]
            for site, names in enumerate(event_names(self.problem.model))
            for kind, own in enumerate(names)
            if own == name
        ]
        return np.sum(kinds, axis=0)


def approximate(problem: Problem, *, seed: int = 0, draws: int = 256) -> Posterior:
    params, path, log_rt, probability = quick.approximate(random_keys(seed, 1)[0], problem, draws=draws)
    return Posterior(problem, params, path, log_rt[:, : problem.today + 1], probability)


def sample(
    problem: Problem, *, seed: int = 0, chains: int = 2, draws: int = 1000, max_draws: int | None = None
) -> Posterior:
    """The chains go on until Rt has converged on every day, and by the stricter rule on the last."""
    sites, diagnostics, _ = run_chains(
        Kernel,
        problem,
        watch=lambda sites: [sites["log_rt"][..., : problem.today + 1]],
        headline=lambda sites: [sites["log_rt"][..., problem.today]],
        seed=seed,
        chains=chains,
        draws=draws,
        max_draws=max_draws,
        warmup=250,
    )
    sites = {name: x.reshape(-1, *x.shape[2:]) for name, x in sites.items()}
    kinds = 1 + max(map(len, event_names(problem.model)))
    return Posterior(
        problem,
        {name: sites[name] for name in problem.model.free},
        Path(sites["start"], sites["values"]),  # type: ignore[arg-type]
        sites["log_rt"][:, : problem.today + 1],
        np.stack([np.mean(sites["event"] == kind, axis=0) for kind in range(kinds)], -1),
        diagnostics,
    )


def forecast(
    posterior: Posterior, reported: Mapping[str, NDArray], *, seed: int = 0, paths: int = 1000
) -> Simulated:
    """At least so many paths, on a first axis. `reported` marks the coming days on which each signal has a report."""
    (model, _, today), draws = posterior.problem, len(posterior.log_rt)
    # Their length does not depend on `today`, so that tomorrow's file reuses today's program.
    reports: dict[str, Any] = {
        name: np.insert(model.reports[name], today + 1, np.where(marked, 1, np.nan))
        for name, marked in reported.items()
    }
    days = today + 1 + np.arange(len(next(iter(reported.values()))))
    keys = random_keys(seed, draws * -(-paths // draws)).reshape(draws, -1, 2)
    found = _run_on(keys, model._replace(reports=reports), posterior.params, posterior.path, days)
    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), found)


@Program
def _run_on(keys: Array, model: Model, params: dict[str, Array], path: Path, days: Array) -> Simulated:
    def one_draw(keys: Array, params: dict[str, Array], path: Path) -> Simulated:
        states = model.states_before(path, days[0])
        return jax.vmap(lambda key: simulate(key, model, model.priors | params, states, days))(keys)

    return jax.vmap(one_draw)(keys, params, path)
