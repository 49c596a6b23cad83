"""The general route to a MAP under a trend penalty: an optax step, then the exact proximal step."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .trend_filter import Trend, gaussian_trend_filter


class _State(NamedTuple):
    trend: Trend
    previous: Array
    objective: Array
    rate: Array
    streak: Array  # accepted steps since momentum was last reset


def proximal_gradient(
    loss: Callable[[Array], Array],
    start: Float[Array, " days"],
    penalty: ArrayLike,
    *,
    degree: int,
    tolerance: ArrayLike,
    curvature: Callable[[Array], Array] | None = None,
    max_iterations: int = 3000,
) -> Trend:
    """Minimise loss(path) + penalty |D path|_1 for any smooth loss, from a polynomial `start`.

    The gradient is scaled by `curvature`, by default the row sums of the Hessian, and the proximal step is
    taken in the same metric. For a loss that splits by day that is proximal Newton; for others, Nesterov
    momentum makes up for the cruder metric. A step that raises the objective is retried at half the rate.
    """

    def nearest(target: Array, weight: Array) -> tuple[Trend, Array]:
        trend = gaussian_trend_filter(target, weight, penalty, degree=degree)
        return trend, jnp.sum(penalty * jnp.abs(trend.differences))

    return descend(
        loss, nearest, start, tolerance=tolerance, curvature=curvature, max_iterations=max_iterations
    )


def descend(
    loss: Callable[[Array], Array],
    nearest: Callable[[Array, Array], tuple[Trend, Array]],
    start: Array,
    *,
    tolerance: ArrayLike,
    curvature: Callable[[Array], Array] | None = None,
    max_iterations: int = 3000,
) -> Trend:
    """The same for any penalty, whose proximal step `nearest(target, weight)` gives a trend and its penalty."""
    import optax  # slow to import, and the default fits do without it

    gradient = jax.grad(loss)

    def row_sums(path: Array) -> Array:
        return jnp.abs(jax.jvp(gradient, (path,), (jnp.ones_like(path),))[1])

    def iterate(state: _State) -> _State:
        path = state.trend.path
        ahead = path + jnp.maximum(state.streak - 1, 0) / (state.streak + 2) * (path - state.previous)
        metric = (curvature or row_sums)(ahead)
        optimiser = optax.sgd(state.rate)
        scaled = gradient(ahead) / jnp.where(metric > 0, metric, 1)
        updates, _ = optimiser.update(scaled, optimiser.init(ahead))
        target = jnp.asarray(optax.apply_updates(ahead, updates))
        new, penalty = nearest(target, metric / state.rate)
        objective = loss(new.path) + penalty
        settled = new.converged & (metric @ (new.path - ahead) ** 2 < tolerance * state.rate**2)
        counted = {"converged": settled, "iterations": state.trend.iterations + 1}
        forward = _State(
            new._replace(**counted), path, objective, jnp.minimum(1.5 * state.rate, 1), state.streak + 1
        )
        retry = state._replace(
            trend=state.trend._replace(**counted),
            rate=jnp.where(state.streak > 1, state.rate, state.rate / 2),
            streak=jnp.zeros_like(state.streak),
        )
        better = settled | (objective <= state.objective + tolerance + 1e-12 * jnp.abs(objective))
        return jax.tree.map(lambda a, b: jnp.where(better, a, b), forward, retry)

    zeros = jnp.zeros_like(start)
    trend = Trend(start, jnp.array(False), jnp.array(0), zeros, zeros, zeros > 0)
    return jax.lax.while_loop(
        lambda state: ~state.trend.converged & (state.trend.iterations < max_iterations),
        iterate,
        _State(trend, start, loss(start), jnp.array(1.0), jnp.array(0)),
    ).trend
