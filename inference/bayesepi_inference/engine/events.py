"""What a rare event is worth, with the path integrated out."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from bayesepi_models.model import Events, Kinds, Model, Shocks

from .expansion import after_start, as_path
from .solve import BySteps, Linear


def with_shocks(model: Model, linear: Linear, shocks: Shocks) -> Linear:
    mean, variance = shocks
    return linear._replace(
        offset=linear.offset + after_start(model, mean),
        variance=linear.variance + after_start(model, variance),
    )


def log_factor(score: Array, information: Array, mean: ArrayLike, variance: ArrayLike) -> Array:
    """On the evidence, of adding a normal shock to a step."""
    widening = 1 + variance * information
    return (
        (variance * score**2 + 2 * mean * score - information * mean**2) / widening - jnp.log(widening)
    ) / 2


def events_given_path(
    model: Model, uniform: BySteps, table: Events, shock: BySteps, variance: BySteps
) -> Kinds:
    """A Gibbs step at every site at once. `shock` is the value less its mean without events."""
    uniform, shock, variance = (as_path(model, x).values for x in (uniform, shock, variance))
    variance = variance[..., None] + table.variance
    return choose(
        uniform, table.log_odds - ((shock[..., None] - table.mean) ** 2 / variance + jnp.log(variance)) / 2
    )


def choose(uniform: Array, log_weights: Array) -> Array:
    """A position on the last axis."""
    totals = jnp.cumsum(jnp.exp(log_weights - log_weights.max(-1, keepdims=True)), -1)
    return jnp.sum(totals < uniform[..., None] * totals[..., -1:], -1)
