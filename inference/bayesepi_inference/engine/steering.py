"""From standard normal noise to a path of the exact model, and back.

The true model is run forward, and each value is drawn given what the expansion's solve says of the later data. The
map is triangular, so its Jacobian is known, and in the noise

    posterior = prior(scales, events) x normal(noise) x exp(log weight)

exactly. The better the expansion, the flatter the weight. Were it perfect, the weight would be the evidence.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from bayesepi_models.model import Model, Shocks, Site, run, started, stepped
from bayesepi_models.parts import Now, Params

from .expansion import after_start, along, as_path, as_steps, flat, reordered
from .solve import BySteps, Solved, draw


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


def retrace(model: Model, params: Params, values: BySteps) -> tuple[BySteps, BySteps, Array]:
    """Each step's mean and variance without events, and the states that it saw."""

    def at(site: Site, now: Now, _: Array) -> tuple[Array, ...]:
        return *stepped(site, now), flat(model, now.states)

    path = as_path(model, values)
    first = *started(model, params, path.start), jnp.tile(path.start, (len(path.start), 1))
    mean, variance, states = map(as_steps, first, along(model, params, path, at))
    return mean, variance, states


def noise_of(
    model: Model,
    solved: Solved,
    values: BySteps,
    shocks: Shocks,
    mean: BySteps,
    variance: BySteps,
    states: Array,
) -> BySteps:
    """That leads to these values. The last three arguments are from `retrace`."""
    mean, variance = mean + after_start(model, shocks[0]), variance + after_start(model, shocks[1])
    pull, shrink = (
        solved.pull - jnp.sum(reordered(model, solved.cross) * states, 1),
        1 / (1 + variance * solved.precision),
    )
    return (values - shrink * (mean + variance * pull)) / jnp.sqrt(shrink * variance)
