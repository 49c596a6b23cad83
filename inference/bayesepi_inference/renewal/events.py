"""Proposals for the days on which log Rt jumps or kinks, with the path integrated out.

Every other stretch of `WINDOW` days gives up at most one event. One smoothing pass without those events
then prices every kind of event on every day, and each stretch draws one, or none. Were the stretches
independent this would be a Gibbs step; the caller's Metropolis test makes up the difference.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from bayesepi_models.renewal import EVENT_VARIANCES, event_probabilities

WINDOW = 32
ODDS = event_probabilities()[1:] / event_probabilities()[0]  # of each kind of event, against none
_KEEP_ALL = 0.5  # the weight of freeing no event of a stretch, against 1 for each of its events


def propose_events(
    uniforms: Callable[[int], Array],
    events: Int[Array, " days"],
    price: Callable[[Array, Array], tuple[Array, Array, Array]],
    window: int = WINDOW,
) -> tuple[Array, Array]:
    """New events, and the log ratio of prior times proposal that goes with them in a Metropolis test.

    `uniforms(count)` gives random numbers. `price(events, places)` gives the two parts of `bayes_factors` at those
    places, and the prior odds.
    """
    days = len(events)
    stretches = -(-(days + window) // (2 * window))
    uniform = uniforms(2 * stretches + 1)
    offset = (uniform[0] * 2 * window).astype(int) - window
    places = offset + 2 * window * np.arange(stretches)[:, None] + np.arange(window)
    inside = (places >= 0) & (places < days)
    places = places.clip(0, days - 1)
    stretch, within = jnp.divmod(np.arange(days) - offset, 2 * window)

    def put_back(values: Array) -> Array:
        changed = (stretch >= 0) & (within < window)
        return jnp.where(changed, values[stretch.clip(0), within % window], events).astype(events.dtype)

    present = jnp.where(inside, events[places], 0)
    counted = jnp.cumsum(present > 0, axis=1)
    choice = jnp.floor(uniform[1::2, None] * (counted[:, -1:] + _KEEP_ALL)) + 1
    freed = jnp.where(counted == choice, present, 0)
    kept = present - freed
    quadratic, root, odds = price(put_back(kept), places)
    open_days = inside & (kept == 0)
    peak = jnp.where(open_days, quadratic.max(0), 0).max(1, keepdims=True).clip(0)
    weights = jnp.where(open_days, jnp.exp(quadratic - peak) * root * odds, 0)
    # Each outcome is weighted by the chance that a move from it would have left just these events.
    others = (kept > 0).sum(1, keepdims=True) + _KEEP_ALL
    by_day = jnp.cumsum(weights.sum(0), axis=1)
    point = uniform[2::2, None] * (by_day[:, -1:] + jnp.exp(-peak) * _KEEP_ALL * (others + 1) / others)
    chosen = np.arange(window) == (by_day <= point).sum(1, keepdims=True)  # past the last day: no event
    by_kind = jnp.cumsum(jnp.sum(weights * chosen, axis=2, keepdims=True), axis=0)
    beyond = jnp.sum(by_day * chosen, axis=1, keepdims=True) - point
    born = chosen * jnp.minimum((by_kind < beyond).sum(0) + 1, len(odds))

    def log_factor(kinds: Array) -> Array:
        day = jnp.argmax(kinds, axis=1)
        at = jnp.maximum(kinds.max(1) - 1, 0), np.arange(stretches), day
        return jnp.where(kinds.max(1) > 0, quadratic[at] + jnp.log(root[at]), 0).sum()

    return put_back(kept + born), log_factor(freed) - log_factor(born)


def bayes_factors(score: Array, information: Array) -> tuple[Array, Array]:
    """Each kind of event, along a new first axis, multiplies the evidence by exp(first result) x second."""
    jump, kink = EVENT_VARIANCES[1:].T[..., None, None]
    # The barrier keeps the gathers out of the loop over kinds, which can then be vectorised.
    level, slope, on_level, on_slope, cross = jax.lax.optimization_barrier(
        (score[..., 0], score[..., 1], information[..., 0, 0], information[..., 1, 1], information[..., 0, 1])
    )
    on_level, on_slope = 1 + jump * on_level, 1 + kink * on_slope
    determinant = jnp.maximum(on_level * on_slope - jump * kink * cross**2, 1)
    quadratic = (
        jump * on_slope * level**2 + kink * on_level * slope**2 - 2 * jump * kink * cross * level * slope
    )
    return quadratic / (2 * determinant), jax.lax.rsqrt(determinant)
