"""Where the posterior lies: its scales, and a Gaussian for its path that allows for events.

Each round expands the model along the last round's paths. It then replaces each site's events by the one normal
shock that moves the path as they do on average, given all the other sites. Every other round takes a Newton step in
the scales.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import NDArray

from bayesepi_models.model import Events, Model, Weights, events
from bayesepi_models.priors import Priors, at_the_means

from ..sampling import normals
from .events import log_factor, with_shocks
from .expansion import Paths, as_path, as_steps, expand
from .scales import Scales, Weighed, information, params_of, score
from .solve import Smoothed, Solved, draw, smooth, solve

_PAIRS = 2  # of paths, on opposite sides of the mean
# Of the change in each round's events. All sites move at once, so rivals would otherwise take turns for ever.
_RATES = np.repeat([0, 0.8, 0.5], [1, 5, 6])
_LONGEST_STEP, DAMPING = 1.0, 0.9  # of a step in a scale


class Problem(NamedTuple):
    model: Model
    guess: dict[str, Float[NDArray, " days"]]  # rough values of the states that are far from 0, to start from
    today: int  # the last day of the series; any after it are padding

    def under(self, priors: Priors) -> "Problem":
        return self._replace(model=self.model._replace(priors=self.model.priors | dict(priors)))


class Settled(NamedTuple):
    scales: Scales
    information: Float[Array, "scales scales"]
    paths: Paths
    earlier: Paths  # those of the round before
    weights: Weights  # of the kinds of event, in the one shock that stands for them
    probability: Weights


def settle(key: Array, problem: Problem) -> Settled:
    model, first = problem.model, unsettled(problem)
    noise = path_noise(key, first)

    def one_round(number: Array, now: Settled) -> Settled:
        solved = expansion_of(model, now)
        return advanced(model, now, number, noise, solved, smooth(solved))

    return jax.lax.fori_loop(0, len(_RATES), one_round, first)


def unsettled(problem: Problem) -> Settled:
    """Before the first round."""
    model, guess, _ = problem
    rough = {site.name: guess.get(site.name, jnp.zeros(model.days)) for site in model.states}
    start = jnp.concatenate([jnp.full(site.state.memory, rough[site.name][0]) for site in model.states])
    path = as_steps(start, jnp.stack([rough[site.name] for site in model.sites], 1))
    scales = at_the_means(model.priors)
    prior = jax.nn.softmax(events(model, params_of(model, scales)).log_odds)
    none, paths = jnp.zeros_like(prior), jnp.tile(path[:, None], 2 * _PAIRS)
    return Settled(scales, jnp.eye(len(scales)), paths, paths, none, prior)


def path_noise(key: Array, now: Settled) -> Float[Array, "steps pairs"]:
    return normals(key, len(now.paths), _PAIRS)


def expansion_of(model: Model, now: Settled) -> Solved:
    params = params_of(model, now.scales)
    return solve(
        with_shocks(model, expand(model, params, now.paths), events(model, params).mixed(now.weights))
    )


def moves_scales(number: Any) -> Any:
    """The first rounds only carry the paths to the data."""
    return (number > 1) & (number % 2 == 0)


def advanced(
    model: Model, now: Settled, number: Array, noise: Array, solved: Solved, smoothed: Smoothed
) -> Settled:
    """By the round of this number."""

    def newton() -> tuple[Scales, Array]:
        weighed = Weighed(now.weights, now.probability)
        curvature = information(model, now.scales, weighed, solved, smoothed)
        slope = score(model, now.scales, weighed, solved, smoothed, noise[:, 0])
        step = jax.scipy.linalg.solve(curvature, slope, assume_a="pos")
        return now.scales + DAMPING * step.clip(-_LONGEST_STEP, _LONGEST_STEP), curvature

    paths = draw(solved, jnp.hstack([noise, -noise]) * (number > 1))[0]
    scales, curvature = jax.lax.cond(moves_scales(number), newton, lambda: (now.scales, now.information))
    table = events(model, params_of(model, now.scales))
    weighed = _weighed(model, now, smoothed, table, jnp.asarray(_RATES)[number])
    return Settled(scales, curvature, paths, now.paths, *weighed)


def _weighed(
    model: Model, now: Settled, smoothed: Smoothed, table: Events, rate: Array
) -> tuple[Weights, Weights]:
    """The new `weights` and `probability`."""
    score, information = (as_path(model, x).values for x in (smoothed.score, smoothed.information))
    # As they would be without the site's own shock.
    mean, variance = table.mixed(now.weights)
    left = jnp.maximum(1 - variance * information, 1e-9)
    score, information = ((score + information * mean) / left)[..., None], (information / left)[..., None]
    probability = jax.nn.softmax(table.log_odds + log_factor(score, information, table.mean, table.variance))
    probability = now.probability + rate * (probability - now.probability)
    weights = probability / (1 + table.variance * information)
    return weights / weights.sum(-1, keepdims=True), probability
