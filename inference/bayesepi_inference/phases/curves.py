"""The curves that extend the last phase (Jiang, Zhao and Shao 2023, section 5.1)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from numpy.typing import NDArray

from ..programs import Program, pad, padded_length

CURVES = ("logistic", "linear", "quadratic")
_MAX_STEPS = 300
_FLAT = 1e-6  # a gradient this small, of a loss that is 1 for a constant, has converged


class Curve(NamedTuple):
    name: str
    coefficients: list[float]
    span: int  # the rows from the first that was fitted to the last
    converged: bool = True

    def at(self, ahead: NDArray) -> NDArray:
        """The curve some rows after the last."""
        if self.name == "logistic":
            return _curve(np, self.coefficients, ahead / self.span)
        return np.polyval(self.coefficients, ahead / self.span)


def fit_curve(y: NDArray, name: str) -> Curve:
    """Fit by least squares.

    A logistic curve is positive and rises, so where `y` does not it gives way to a line.
    """
    time = np.linspace(-1, 0, len(y))
    span = len(y) - 1
    slope, level = line = np.polyfit(time, y, 1)
    if name == "quadratic" and len(y) > 2:
        return Curve(name, np.polyfit(time, y, 2).tolist(), span)
    if name != "logistic" or len(y) < 3 or y.min() <= 0 or slope <= 1e-12 * level:
        return Curve("linear", line.tolist(), span)
    arrays = (pad(x, padded_length(len(y))) for x in (y, time, np.ones(len(y))))
    coefficients, converged = _logistic(*arrays, level, slope)
    return Curve(name, coefficients.tolist(), span, bool(converged))


def _curve(xp: Any, coefficients: Any, time: Any) -> Any:
    """L / (1 + exp(-alpha (t - t0))) by its level and relative growth at time 0, and alpha - growth.

    Far from t0, a short phase says little about L and t0 apart, but these three are nearly independent.
    """
    level, growth, decay = coefficients
    return level / (1 + growth / (growth + decay) * xp.expm1(-(growth + decay) * time))


@Program
def _logistic(y: Array, time: Array, weight: Array, level: Array, slope: Array) -> tuple[Array, Array]:
    def coefficients(free: Array) -> Array:
        return jnp.stack([level + slope * free[0], slope / level * jnp.exp(free[1]), free[2] ** 2])

    def loss(free: Array) -> Array:
        return weight @ (y - _curve(jnp, coefficients(free), time)) ** 2 / spread

    def step(carry: tuple[Array, Any]) -> tuple[Array, Any]:
        free, state = carry
        value, gradient = optax.value_and_grad_from_state(loss)(free, state=state)
        updates, state = optimiser.update(gradient, state, free, value=value, grad=gradient, value_fn=loss)
        return free + updates, state

    def going(carry: tuple[Array, Any]) -> Array:
        count, gradient = (optax.tree.get(carry[1], name) for name in ("count", "grad"))
        return (count == 0) | ((count < _MAX_STEPS) & (jnp.linalg.norm(gradient) > _FLAT))

    spread = weight @ (y - weight @ y / weight.sum()) ** 2
    optimiser, start = optax.lbfgs(), jnp.array([0.0, 0.0, 0.5])
    free, state = jax.lax.while_loop(going, step, (start, optimiser.init(start)))
    return coefficients(free), jnp.linalg.norm(optax.tree.get(state, "grad")) <= 100 * _FLAT
