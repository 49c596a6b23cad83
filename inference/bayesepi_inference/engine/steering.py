"""From standard normal noise to a path of the exact model, and back.

The true model is run forward, and each value is drawn given what the expansion's solve says of the later data. The
map is triangular, so its Jacobian is known, and in the noise

    posterior = prior(scales, events) x normal(noise) x exp(log weight)

exactly. The better the expansion, the flatter the weight. Were it perfect, the weight would be the evidence.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from bayesepi_models.model import Model, Shocks, Site, log_likelihood, run, started, stepped, with_value
from bayesepi_models.parts import Now, Params

from .events import log_factor
from .expansion import after_start, along, as_path, as_steps, flat, reordered
from .solve import BySteps, Rows, Solved, draw


def follow(
    model: Model, params: Params, shocks: Shocks, solved: Solved, noise: BySteps
) -> tuple[BySteps, Array]:
    """The path's values, and its log weight."""
    size = solved.cross.shape[1]
    first = jax.tree.map(lambda x: x[:size], solved)
    start, score = (x[:, 0] for x in draw(first, noise[:size, None]))
    standard = jnp.sqrt(first.model.variance) * score + jnp.sqrt(first.shrink) * noise[:size]

    def steer(place: int, now: Now, mean: Array, variance: Array, today: tuple) -> tuple[Array, tuple]:
        added_mean, added_variance, cross, precision, pull, noise = today[place]
        mean, variance = mean + added_mean, variance + added_variance
        sd, root = jnp.sqrt(variance), jax.lax.rsqrt(1 + variance * precision)
        standard = root * (sd * root * (pull - cross @ flat(model, now.states) - precision * mean) + noise)
        return mean + sd * standard, (root, standard)

    steps = reordered(model, solved.cross), solved.precision, solved.pull, noise
    daily = *shocks, *(x[size:].reshape(model.days, -1, *x.shape[1:]) for x in steps)
    by_site = [tuple(x[:, place] for x in daily) for place in range(len(model.sites))]
    values, (roots, standards), likelihood = run(model, params, start, steer, by_site)
    squares = jnp.sum(noise**2 - as_steps(standard, standards) ** 2)
    return as_steps(start, values), likelihood.sum() + jnp.log(roots).sum() + (
        jnp.log(first.shrink).sum() + squares
    ) / 2


class Retraced(NamedTuple):
    """Each step of a path: its mean and variance without events, its log likelihood, and the states that it saw."""

    values: BySteps
    mean: BySteps
    variance: BySteps
    likelihood: BySteps
    states: Rows


def retrace(model: Model, params: Params, values: BySteps) -> Retraced:
    def at(site: Site, now: Now, value: Array) -> tuple[Array, ...]:
        return (
            *stepped(site, now),
            log_likelihood(site, with_value(now, site, value)),
            flat(model, now.states),
        )

    path = as_path(model, values)
    first = *started(model, params, path.start), 0 * path.start, jnp.tile(path.start, (len(path.start), 1))
    return Retraced(values, *map(as_steps, first, along(model, params, path, at)))


def noise_of(model: Model, solved: Solved, shocks: Shocks, path: Retraced) -> BySteps:
    """That leads to the path."""
    mean, variance, pull = _steered(model, solved, shocks, path)
    shrink = 1 / (1 + variance * solved.precision)
    return (path.values - shrink * (mean + variance * pull)) / jnp.sqrt(shrink * variance)


def misfit(model: Model, solved: Solved, shocks: Shocks, path: Retraced) -> Float[Array, " days"]:
    """What each day adds to the log weight, beyond the expansion's log evidence."""
    (mean, variance, pull), linear, values = _steered(model, solved, shocks, path), solved.model, path.values
    expanded = linear.offset + jnp.sum(reordered(model, linear.row) * path.states, 1), linear.variance
    of_steps = log_factor(pull, solved.precision, mean, variance) - log_factor(
        pull, solved.precision, *expanded
    )
    return as_path(
        model, of_steps + path.likelihood - values * (linear.pull - linear.weight * values / 2)
    ).values.sum(1)


def _steered(
    model: Model, solved: Solved, shocks: Shocks, path: Retraced
) -> tuple[BySteps, BySteps, BySteps]:
    """Each step's mean and variance with its event, and the pull of the later data on it."""
    pull = solved.pull - jnp.sum(reordered(model, solved.cross) * path.states, 1)
    return path.mean + after_start(model, shocks[0]), path.variance + after_start(model, shocks[1]), pull
