"""The curves that extend the last phase (Jiang, Zhao and Shao 2023, section 5.1)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from ..modes import lbfgs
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


def bent_slope(steps: NDArray) -> NDArray:
    """A phase's daily steps as a smooth positive curve, whose logarithm is a parabola; a line if it is short."""
    steps = steps.clip(0)
    if len(steps) < 7 or not steps.any():
        return np.full(len(steps), steps.mean())
    basis = np.vander(np.linspace(-1, 1, len(steps)), 2 + (len(steps) >= 14))
    fitted = steps + steps.mean() / 4
    for _ in range(25):  # Poisson regression, which takes days without a case
        working = np.log(fitted) + steps / fitted - 1
        line = np.linalg.lstsq(basis * np.sqrt(fitted)[:, None], working * np.sqrt(fitted))[0]
        fitted = np.exp((basis @ line).clip(np.log(steps.max()) - 20, np.log(steps.max()) + 1))
    return fitted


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

    spread = weight @ (y - weight @ y / weight.sum()) ** 2
    free, _, steepest = lbfgs(loss, jnp.array([0.0, 0.0, 0.5]), tolerance=_FLAT / 2, steps=_MAX_STEPS)
    return coefficients(free), steepest <= 100 * _FLAT
