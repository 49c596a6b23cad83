"""Point estimates of d and q by L-BFGS, and the path at those estimates."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from bayesepi_models import fractional as model
from bayesepi_models.fractional import LOG_Q_RANGE, MAX_D, Series

from ..modes import lbfgs
from ..programs import Program
from .design import mean_and_weekdays
from .whittle import first_step

METHODS = ("css", "ml", "two-step-ml")
STARTS = ((1.0, 0.0), (0.5, -2.0), (1.4, -3.0), (1.9, -7.0))  # (d, log q)
LOWER, UPPER = np.transpose([(0, MAX_D), LOG_Q_RANGE])
_MAX_ITERATIONS = 100
_STEP = 1e-3  # of the Hessian's finite differences


class Optimum(NamedTuple):
    point: Any  # (d, log q)
    value: Any
    converged: Any


class Estimate(NamedTuple):
    point: NDArray  # (d, log q)
    standard_errors: NDArray  # NaN at a bound, or where the objective is not convex
    whittle_d: float
    noise_variance: float
    mean: float
    weekday_effects: NDArray
    path: NDArray  # with the mean
    path_sd: NDArray
    errors: NDArray
    objective: float  # the mean squared prediction error, or minus the log likelihood
    converged: bool


def estimate(series: Series, *, method: str, starts: Sequence[Any] = STARTS) -> Estimate:
    whittle_d, coefficients = first_step(series)
    if method == "ml":
        coefficients, rest = np.zeros(7), series
    else:
        pattern = np.resize(series.weekly @ coefficients, np.size(series.values))
        rest = series._replace(values=series.values - pattern, weekly=np.zeros((7, 7)))
    css = method == "css"
    optima = minimise.each([(np.array(start, float), rest) for start in starts], css=css)
    lowest = np.nanmin([optimum.value for optimum in optima])
    best = max(optima, key=lambda optimum: (optimum.value <= lowest + 1e-9, bool(optimum.converged)))
    smoothed, variance, errors, evidence, stencil = _at_optimum(best.point, rest, css=css)
    mean, weekday_effects = mean_and_weekdays(series, coefficients + smoothed.coefficients[:7])
    freedom, inside = evidence[2], series.inside
    noise_variance = np.exp(evidence[0]) / freedom
    return Estimate(
        point=best.point,
        standard_errors=_standard_errors(best.point, stencil * freedom / 2),
        whittle_d=whittle_d,
        noise_variance=float(noise_variance),
        mean=float(mean),
        weekday_effects=weekday_effects,
        path=mean + smoothed.path[inside],
        path_sd=np.sqrt(noise_variance * variance[inside].clip(0)),
        errors=errors[inside],
        objective=float(np.exp(best.value) if css else best.value * freedom / 2),
        converged=bool(best.converged),
    )


def on_bound(point: NDArray) -> NDArray:
    return np.minimum(point - LOWER, UPPER - point) < 1e-4 * (UPPER - LOWER)


@Program
def minimise(start: Array, series: Series, *, css: bool) -> Optimum:
    """Search within the bounds on d and log q."""

    # Unlike a logistic curve, a sine reaches the bounds and has no flat ends to strand the search on.
    def point_at(angles: Array) -> Array:
        return LOWER + (UPPER - LOWER) * (1 + jnp.sin(angles)) / 2

    def loss(angles: Array) -> Array:
        return _in_forward_mode(lambda at: _objective(point_at(at), series, css), angles)

    angles = jnp.arcsin(jnp.clip(2 * (start - LOWER) / (UPPER - LOWER) - 1, -0.98, 0.98))
    angles, value, steepest = lbfgs(loss, angles, tolerance=1e-7, steps=_MAX_ITERATIONS, memory=5)
    return Optimum(point_at(angles), value, steepest < 1e-5)


def _objective(point: Array, series: Series, css: bool) -> Array:
    """Either criterion, on the scale of minus twice the log likelihood a degree of freedom."""
    d, q = point[0], jnp.exp(point[1])
    if css:
        return jnp.log(model.sum_of_squares(d, q, series))
    log_squares, _, freedom = evidence = model.evidence(d, q, series)
    return -2 * model.log_likelihood(evidence, jnp.exp(log_squares) / freedom) / freedom


def _in_forward_mode(function: Callable[[Array], Array], point: Array) -> Array:
    """`function(point)`, for a line search that asks for reverse mode, which would store every day's step."""
    fixed = jax.lax.stop_gradient(point)
    gradient, value = jax.jacfwd(lambda at: (function(at),) * 2, has_aux=True)(fixed)
    return value + gradient @ (point - fixed)


@Program
def _at_optimum(point: Array, series: Series, *, css: bool) -> tuple:
    d, q = point[0], jnp.exp(point[1])
    filtered = model.fractional_filter(d, q, series)
    offsets = _STEP * (np.indices((3, 3)).reshape(2, -1).T - 1)
    return (
        model.smooth(d, q, series),
        model.path_variance(d, q, series),
        filtered.spread * model.regress(filtered, series).residuals,
        model.evidence(d, q, series),
        jax.lax.map(lambda at: _objective(at, series, css), point + offsets).reshape(3, 3),
    )


def _standard_errors(point: NDArray, stencil: NDArray) -> NDArray:
    """From minus the log likelihood on a 3 by 3 grid around the optimum."""
    cross = (stencil[0, 0] - stencil[0, 2] - stencil[2, 0] + stencil[2, 2]) / 4
    hessian = np.array([[np.diff(stencil[:, 1], 2)[0], cross], [cross, np.diff(stencil[1], 2)[0]]]) / _STEP**2
    if on_bound(point).any() or not np.linalg.eigvalsh(hessian)[0] > 0:
        return np.full(2, np.nan)
    return np.sqrt(np.diag(np.linalg.inv(hessian)))
