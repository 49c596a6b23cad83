"""Least squares for given change points, and the choice of the under-reporting parameter."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from bayesepi_models.sir_regression import Regression, regression_model

from ..modes import lbfgs, misfit
from ..programs import Program, pad, padded_length
from .system import System

_WEEK = 7  # a Bartlett window of this width cancels a weekday pattern


class Fitted(NamedTuple):
    rates: NDArray  # (segment, 2): transmission and recovery
    effect: float  # of the neighbours
    rate_covariance: NDArray  # (segment, 2, 2)
    effect_se: float
    residuals: NDArray  # (day, 2)
    converged: bool


def segment_of(changes: Sequence[int] | NDArray, days: int) -> NDArray:
    return np.searchsorted(changes, np.arange(days), side="right")


def as_rows(system: System, changes: Sequence[int] | NDArray, unit: float = 1.0) -> Regression:
    """Padded, and divided by `unit`."""
    length = padded_length(len(system.known))
    arrays = (pad(x / unit, length) for x in (system.response, system.design, system.spatial))
    return Regression(*arrays, pad(segment_of(changes, len(system.known)), length))  # type: ignore[call-arg]


def regress(system: System, changes: Sequence[int], solver: str = "direct") -> Fitted:
    """The rates of every segment and the neighbours' effect together, with a sandwich covariance."""
    days, count = len(system.known), len(changes) + 1
    found = _regress(
        as_rows(system, changes), days, segments=max(16, 1 << len(changes).bit_length()), solver=solver
    )
    rates, effect, covariance, variance, residuals, converged = found
    return Fitted(
        rates[:count],
        float(effect),
        covariance[:count],
        float(np.sqrt(variance)),
        residuals[:days],
        bool(converged),
    )


@Program
def _regress(rows: Regression, days: Array, *, segments: int, solver: str) -> tuple[Array, ...]:
    length = len(rows.segment)
    by_segment = rows.design[:, :, None] * (rows.segment[:, None] == jnp.arange(segments))[:, None, :, None]
    design = jnp.concatenate([by_segment.reshape(length, 2, -1), rows.spatial[..., None]], axis=-1).reshape(
        2 * length, -1
    )
    lengths = jnp.linalg.norm(design, axis=0)  # segments differ in scale by orders of magnitude
    units = jnp.where(lengths > 0, 1 / lengths, 0)
    inverse = jnp.linalg.pinv(design * units, rtol=1e-13) * units[:, None]
    coefficients, converged = inverse @ rows.response.ravel(), jnp.array(True)
    if solver == "optax":
        coefficients, converged = _mode(rows, units)
    residuals = rows.response - (design @ coefficients).reshape(length, 2)
    # In a fast-growing segment a few days decide the fit, and their residuals understate their errors (HC3).
    leverage = jnp.sum(design * inverse.T, axis=1).clip(max=0.9)
    influence = (inverse * residuals.ravel() / (1 - leverage)).reshape(-1, length, 2).sum(-1)
    long_run = partial(_long_run, inside=jnp.arange(length) < days)
    covariance = jax.vmap(long_run)(influence[:-1].reshape(segments, 2, length))
    variance = long_run(influence[-1:])
    return (
        coefficients[:-1].reshape(segments, 2),
        coefficients[-1],
        covariance,
        variance[0, 0],
        residuals,
        converged,
    )


def _mode(rows: Regression, units: Array) -> tuple[Array, Array]:
    """Of the NumPyro model without a penalty, by L-BFGS on columns of unit length."""
    model, size = partial(regression_model, rows, len(units) // 2, 1.0), jnp.linalg.norm(rows.response)

    def loss(free: Array) -> Array:
        coefficients = free * units * size
        return (
            misfit(model, {"rates": coefficients[:-1].reshape(-1, 2), "effect": coefficients[-1]}) / size**2
        )

    free, _, steepest = lbfgs(loss, jnp.zeros_like(units), tolerance=1e-11, steps=500)
    return free * units * size, steepest < 1e-7


def reporting_score(system: System, changes: Sequence[int]) -> float:
    """What a minimises: the log median relative error of the days' rises in the infected and the removed.

    Each change is priced as in the BIC, since extra changes can absorb the misfit that a wrong a leaves.
    """
    rises = system.response > 0
    errors = np.abs(regress(system, changes).residuals[rises] / system.response[rises])
    return np.log(np.median(errors) + 1e-12) + 1.5 * len(changes) * np.log(len(errors)) / len(errors)


def _long_run(influence: Array, inside: Array) -> Array:
    """The covariance of the sums of dependent rows, by Newey and West's (1987) estimator.

    The rows are first whitened by one autoregression, as Andrews and Monahan (1992) advise.
    """
    past, present = influence[:, :-1] * inside[1:], influence[:, 1:]
    slope = jnp.clip(jnp.sum(past * present, axis=1) / jnp.sum(past**2, axis=1).clip(1e-300), 0, 0.97)[
        :, None
    ]
    white = jnp.concatenate([influence[:, :1], present - slope * past], axis=1) / (1 - slope)
    covariance = white @ white.T
    for lag in range(1, _WEEK):
        product = (1 - lag / _WEEK) * white[:, lag:] @ white[:, :-lag].T
        covariance += product + product.T
    return covariance
