"""Trend filtering, loss(path) + penalty |D path|_1, by a primal-dual interior-point method.

Each iteration refreshes the loss's quadratic expansion and takes a predictor-corrector step on one
state-space solve, which makes it an inexact proximal Newton method. The differences are split as
D path = up - down, and their multiplier lies within [-penalty, penalty].
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from .statespace import Draw, solve

MAX_ITERATIONS = 200


class Expansion(NamedTuple):
    """A loss near a path: weight s^2 / 2 - score s on each day, where s is the step in the day's signal.

    `ridge` is further curvature, in the step of the path itself.
    """

    weight: Float[Array, " days"]
    score: Float[Array, " days"]
    loading: Float[Array, "days lags"] | None = None
    ridge: Float[Array, " days"] | None = None


class Trend(NamedTuple):
    """Entry t of the last three arrays is row t - 1 of D; those that have no such row are zero."""

    path: Float[Array, " days"]
    converged: Bool[Array, ""]
    iterations: Int[Array, ""]
    differences: Float[Array, " days"]
    multipliers: Float[Array, " days"]
    is_knot: Bool[Array, " days"]


class _Point(NamedTuple):
    path: Array
    up: Array
    down: Array
    room_up: Array  # penalty - multiplier, which would round to zero at a knot if it were worked out
    room_down: Array  # penalty + multiplier


def trend_filter(
    expand: Callable[[Array], Expansion],
    start: Float[Array, " days"],
    penalty: ArrayLike,
    *,
    degree: int,
    start_loss: ArrayLike,
    tolerance: ArrayLike,
    max_step: float = jnp.inf,
) -> Trend:
    """Minimise from `start`, a polynomial of at most `degree`, until within `tolerance` of the optimum.

    `start_loss` is roughly how far the loss at `start` is above its least value. No step raises an
    observed day by more than `max_step`, which keeps an exponential loss from overshooting.
    """
    days = len(start)

    def iterate(carry: tuple[_Point, Array, Array]) -> tuple[_Point, Array, Array]:
        point, iterations, _ = carry
        path, up, down, room_up, room_down = point
        weight, score, loading, ridge = expand(path)
        multiplier = (room_down - room_up) / 2
        gap = jnp.sum(up * room_up + down * room_down)
        per_up, per_down = 1 / room_up, 1 / room_down
        variance = up * per_up + down * per_down
        kink_mean = down - up - multiplier * variance
        newton = solve(
            weight, score, variance[:, None], degree=degree, kink_mean=kink_mean, loading=loading, ridge=ridge
        )
        at_knot = newton.kink_shrink < 0.5

        def direction(aim_up: ArrayLike, aim_down: ArrayLike, step: Draw) -> _Point:
            centre = aim_up * per_up - aim_down * per_down - (up - down)
            moved = step.kinks
            # At a knot the slack is tiny and would magnify rounding, so the steps there come from `moved`.
            dual = jnp.where(at_knot, (moved - centre) / variance, step.scores - multiplier)
            d_up, d_down = (aim_up + up * dual) * per_up - up, (aim_down - down * dual) * per_down - down
            rising = up > down
            return _Point(
                step.path,
                jnp.where(rising, moved + d_down, d_up),
                jnp.where(rising, d_down, d_up - moved),
                -dual,
                dual,
            )

        def longest(step: _Point) -> Array:
            primal = jnp.maximum(-step.up / up, -step.down / down)
            dual = jnp.maximum(-step.room_up * per_up, -step.room_down * per_down)
            return 1 / jnp.maximum(jnp.maximum(primal, dual).max(), 1e-9)

        guess = direction(0.0, 0.0, newton.draw())
        length = jnp.minimum(longest(guess), 1)
        gap_ahead = jnp.sum(
            (up + length * guess.up) * (room_up + length * guess.room_up)
            + (down + length * guess.down) * (room_down + length * guess.room_down)
        )
        aim = jnp.maximum(jnp.maximum((gap_ahead / gap) ** 3, 0.02) * gap, tolerance / 5) / (2 * days)
        aim_up = aim - length * guess.up * guess.room_up
        aim_down = aim - length * guess.down * guess.room_down
        step = direction(aim_up, aim_down, newton.draw(shift=aim_up * per_up - aim_down * per_down))
        rise = jnp.where(weight > 0, step.path, 0).max()
        length = jnp.minimum(jnp.minimum(0.95 * longest(step), 1), max_step / jnp.maximum(rise, 1e-9))
        done = (gap < tolerance) & (jnp.sum(weight * step.path**2) < tolerance)
        return jax.tree.map(lambda x, dx: x + length * dx, point, step), iterations + 1, done

    def going(carry: tuple[_Point, Array, Array]) -> Array:
        return ~carry[2] & (carry[1] < MAX_ITERATIONS)

    width = jnp.full(days, (2 * start_loss / days + 1e3 * tolerance) / penalty)
    room = jnp.full(days, penalty, float)
    first = _Point(start, width, width, room, room), jnp.array(0), jnp.array(False)
    (path, up, down, room_up, room_down), iterations, converged = jax.lax.while_loop(going, iterate, first)
    # Of a difference and its multiplier's slack, one goes to zero and the other does not.
    is_knot = jnp.abs(penalty * (up - down)) > jnp.minimum(room_up, room_down) / penalty
    return Trend(path, converged, iterations, up - down, (room_down - room_up) / 2, is_knot)


def gaussian_trend_filter(
    target: Float[Array, " days"], weight: Float[Array, " days"], penalty: ArrayLike, *, degree: int
) -> Trend:
    """Minimise sum weight (path - target)^2 / 2 + penalty |D path|_1: the exact proximal step."""
    start = jnp.full_like(target, weight @ target / weight.sum())
    loss = weight @ (target - start) ** 2 / 2
    return trend_filter(
        lambda path: Expansion(weight, weight * (target - path)),
        start,
        penalty,
        degree=degree,
        start_loss=loss,
        tolerance=1e-12 * loss + 1e-20 * weight.sum(),
    )
