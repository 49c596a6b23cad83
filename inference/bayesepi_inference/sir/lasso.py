"""The block fused lasso (16), by accelerated proximal gradient steps.

A block's loss is a quadratic in its two rates. The blocks differ in scale by many orders of magnitude, but
within each the two rates are only moderately correlated. Steps taken in the metric of the Gram matrices' row
sums therefore converge at a rate that does not depend on the size of the epidemic.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import NDArray

from bayesepi_models.loops import scan
from bayesepi_models.sir_regression import Regression, regression_model

from ..modes import misfit
from ..programs import Program, pad, padded_length
from ..proximal import descend
from ..trend_filter import Trend

_MAX_STEPS = 2000


class Lasso(NamedTuple):
    rates: NDArray  # (block, 2); their differences are the paper's theta
    converged: bool


def block_fused_lasso(
    gram: NDArray, moment: NDArray, penalty: float, daily: Regression | None = None
) -> Lasso:
    """Minimise the sum over blocks of b' gram b / 2 - moment' b + penalty |b - the block before's b|_1.

    As in the paper, the first block is penalised for its distance from zero. With the `daily` rows that the
    moments sum, optax finds it as the mode of the NumPyro model.
    """
    return lasso_path(gram, moment, np.array([penalty]), daily)[0]


def lasso_path(
    gram: NDArray, moment: NDArray, penalties: NDArray, daily: Regression | None = None
) -> list[Lasso]:
    """Each fit starts from the one before."""
    blocks = padded_length(4 * len(gram)) // 4
    rates, converged = _path(pad(gram, blocks), pad(moment, blocks), penalties, daily)
    return [Lasso(each[: len(gram)], bool(done)) for each, done in zip(rates, converged, strict=True)]


@Program
def _path(gram: Array, moment: Array, penalties: Array, daily: Regression | None) -> tuple[Array, Array]:
    metric = jnp.abs(gram).sum(-1)
    metric = jnp.maximum(metric, 1e-14 * metric.max())  # a block in which nobody is infected has no loss

    def by_optax(start: Array, penalty: Array) -> tuple[Array, tuple]:
        assert daily is not None
        model = partial(regression_model, daily, len(gram), 1.0)

        def nearest(target: Array, weight: Array) -> tuple[Trend, Array]:
            rates = fuse(target.reshape(-1, 2), weight.reshape(-1, 2), penalty)
            steps = jnp.diff(rates, axis=0, prepend=0).ravel()
            trend = Trend(rates.ravel(), jnp.array(True), jnp.array(0), steps, 0 * steps, steps != 0)
            return trend, penalty * jnp.abs(steps).sum()

        def loss(rates: Array) -> Array:
            return misfit(model, {"rates": rates.reshape(-1, 2), "effect": jnp.zeros(())})

        tolerance = 1e-16 * jnp.sum(moment**2 / metric)
        found = descend(
            loss, nearest, 0 * start.ravel(), tolerance=tolerance, curvature=lambda _: metric.ravel()
        )
        return start, (found.path.reshape(-1, 2), found.converged)

    def solve(start: Array, penalty: Array) -> tuple[Array, tuple]:
        def step(state: tuple) -> tuple:
            rates, ahead, streak, count, _ = state
            new = fuse(ahead - (jnp.sum(gram * ahead[:, None], axis=-1) - moment) / metric, metric, penalty)
            streak = jnp.where(jnp.sum(metric * (ahead - new) * (new - rates)) > 0, 0, streak + 1)  # restart
            done = jnp.abs(new - ahead).max() <= 1e-9 * jnp.abs(new).max()
            return new, new + streak / (streak + 3) * (new - rates), streak, count + 1, done

        state = jax.lax.while_loop(lambda x: ~x[4] & (x[3] < _MAX_STEPS), step, (start, start, 0, 0, False))
        return state[0], (state[0], state[4])

    return jax.lax.scan(solve if daily is None else by_optax, jnp.zeros_like(moment), penalties)[1]


def fuse(target: Float[Array, "blocks 2"], weight: Float[Array, "blocks 2"], penalty: Array) -> Array:
    """For each column, minimise sum weight (b - target)^2 / 2 + penalty (|b_1| + sum |b_k - b_(k-1)|) exactly.

    This is Johnson's (2013) dynamic programme, run from the last block. The derivative of the cost of the
    later blocks is piecewise linear, and each block clips it to within the penalty. Its values are kept at
    every kink so far, in place of a queue, so that no step branches.
    """
    slots = jnp.arange(2 * len(target) + 1)[:, None]

    def clip(state: tuple[Array, Array], block: tuple[Array, Array, Array]) -> tuple[tuple, tuple]:
        (places, values), (y, w, used) = state, block
        values = values + w * (places - y)

        def crossing(level: Array) -> Array:
            below, above = (slots <= used) & (values <= level), (slots <= used) & (values > level)
            x0, f0 = (jnp.where(below, x, -jnp.inf).max(0) for x in (places, values))
            x1, f1 = (jnp.where(above, x, jnp.inf).min(0) for x in (places, values))
            between = x0 + (level - f0) / (f1 - f0) * (x1 - x0)
            return jnp.where(
                jnp.isinf(x0), x1 + (level - f1) / w, jnp.where(jnp.isinf(x1), x0 + (level - f0) / w, between)
            )

        low, high = crossing(-penalty), crossing(penalty)
        places = jnp.where(slots == used + 1, low, jnp.where(slots == used + 2, high, places.clip(low, high)))
        values = jnp.where(slots == used + 1, -penalty, jnp.where(slots == used + 2, penalty, values))
        return (places, values.clip(-penalty, penalty)), (low, high)

    start = jnp.zeros((len(slots), 2)), jnp.zeros((len(slots), 2))
    limits = scan(clip, start, (target, weight, 2 * jnp.arange(len(target))[::-1]), reverse=True)[1]
    return scan(lambda rate, ends: (rate.clip(*ends),) * 2, jnp.zeros(2), limits)[1]
