"""The general route to a MAP under a trend penalty: optax's L-BFGS and line search, over proximal steps."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .trend_filter import Trend, gaussian_trend_filter


class _State(NamedTuple):
    start: Array  # of a proximal gradient step
    trend: Trend  # where it ends
    objective: Array  # there
    rate: Array
    optimiser: Any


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
    taken in the same metric. For a loss that splits by day that is proximal Newton. optax's L-BFGS learns from those
    steps where they are heading, and its line search finds how far to go that way. A step that raises the objective
    is retried at half the rate.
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

    def stepped(path: Array, rate: Array) -> tuple[Trend, Array, Array]:
        metric = (curvature or row_sums)(path)
        new, penalty = nearest(path - rate * gradient(path) / jnp.where(metric > 0, metric, 1), metric / rate)
        return new, loss(new.path) + penalty, metric @ (new.path - path) ** 2 / rate**2

    quasi_newton = optax.scale_by_lbfgs(scale_init_precond=False)
    search = optax.scale_by_backtracking_linesearch(4, slope_rtol=0, decrease_factor=0.25, increase_factor=4)
    fresh = quasi_newton.init(start), search.init(start)

    def iterate(state: _State) -> _State:
        path, (memory, searched) = state.trend.path, state.optimiser
        towards, memory = quasi_newton.update(state.start - path, memory, state.start)
        further, searched = search.update(
            state.start - towards - path,
            searched,
            path,
            value=state.objective,
            grad=jnp.zeros_like(path),
            value_fn=lambda x: stepped(x, state.rate)[1],
        )
        # If nothing that way is better, the plain step is taken, and the memory starts again.
        found = searched.info.decrease_error <= 0
        ahead, optimiser = _either(found, (path + further, (memory, searched)), (path, fresh))
        new, objective, squared_step = stepped(ahead, state.rate)
        settled = new.converged & (squared_step < tolerance)
        counted = {"converged": settled, "iterations": state.trend.iterations + 1}
        forward = _State(ahead, new._replace(**counted), objective, state.rate, optimiser)
        retry = state._replace(
            start=path, trend=state.trend._replace(**counted), rate=state.rate / 2, optimiser=fresh
        )
        return _either(
            settled | (objective <= state.objective + tolerance + 1e-12 * jnp.abs(objective)), forward, retry
        )

    zeros = jnp.zeros_like(start)
    trend = Trend(start, jnp.array(False), jnp.array(0), zeros, zeros, zeros > 0)
    return jax.lax.while_loop(
        lambda state: ~state.trend.converged & (state.trend.iterations < max_iterations),
        iterate,
        _State(start, trend, loss(start), jnp.array(1.0), fresh),
    ).trend


def _either(first: Array, one: Any, other: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(first, a, b), one, other)
