"""A vector autoregression of two series without an intercept, by least squares.

Coefficients have the shape (..., lag, 2, 2), and series (..., day, 2).
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from ..programs import Program, pad, padded_length

MAX_ORDER = 7


def fit_var(errors: NDArray, known: NDArray, order: int | None = None) -> NDArray:
    """Without `order`, it is the one from 1 to 7 with the least BIC on a common sample."""
    orders = np.arange(MAX_ORDER + 1)
    usable = np.array([_usable(known, p) for p in range(MAX_ORDER + 1)])
    most = max((p for p in orders[1:] if usable[p].sum() >= 6 * p), default=0)
    length = padded_length(len(errors))
    rows = pad(np.r_[usable, usable[[most] * len(orders)]].T, length).T
    coefficients, bic = _least_squares(
        pad(errors, length), pad(lagged(errors, MAX_ORDER), length), rows, np.r_[orders, orders]
    )
    if order is None:
        order = min(range(1, most + 1), key=bic[len(orders) :].__getitem__, default=0)
    return coefficients[order, :order]


def lagged(errors: NDArray, order: int) -> NDArray:
    """(..., day, lag, 2), with zeros before the start."""
    padded = np.concatenate([np.zeros((*errors.shape[:-2], order, 2)), errors], axis=-2)
    return padded[..., order - 1 + np.arange(errors.shape[-2])[:, None] - np.arange(order), :]


def predicted(errors: NDArray, coefficients: NDArray) -> NDArray:
    """Each day's prediction from the days before."""
    return np.einsum("...lij,...tlj->...ti", coefficients, lagged(errors, coefficients.shape[-3]))


def continued(errors: NDArray, coefficients: NDArray, shocks: NDArray) -> NDArray:
    """The days that follow, given their shocks."""
    order, days = coefficients.shape[-3], []
    recent = errors[..., ::-1, :][..., :order, :]
    for shock in np.moveaxis(shocks, -2, 0):
        days.append(np.einsum("...lij,...lj->...i", coefficients, recent) + shock)
        recent = np.concatenate([days[-1][..., None, :], recent], axis=-2)[..., :order, :]
    return np.stack(days, axis=-2)


def spectral_radius(coefficients: NDArray) -> float:
    """Below 1 if the process is stationary."""
    if len(coefficients) == 0:
        return 0.0
    companion = np.eye(2 * len(coefficients), k=-2)
    companion[:2] = np.concatenate(list(coefficients), axis=1)
    return float(np.abs(np.linalg.eigvals(companion)).max())


def damped(coefficients: NDArray) -> NDArray:
    """With every root shrunk alike, so that the process is just stationary."""
    return (
        coefficients
        * (0.98 / spectral_radius(coefficients)) ** np.arange(1, len(coefficients) + 1)[:, None, None]
    )


def _usable(known: NDArray, order: int) -> NDArray:
    """The days that are known together with their lags."""
    return np.convolve(known, np.ones(order + 1))[: len(known)] == order + 1


@Program
def _least_squares(errors: Array, lags: Array, rows: Array, orders: Array) -> tuple[Array, Array]:
    """For each order and its rows: the coefficients, which are zero beyond that order, and their BIC."""

    def one(rows: Array, order: Array) -> tuple[Array, Array]:
        design = (lags * rows[:, None, None] * (jnp.arange(MAX_ORDER) < order)[:, None]).reshape(
            len(rows), -1
        )
        coefficients, count = jnp.linalg.lstsq(design, errors * rows[:, None])[0], rows.sum()
        shocks = errors * rows[:, None] - design @ coefficients
        covariance = shocks.T @ shocks / count + 1e-12 * jnp.eye(2)  # one series may be fitted exactly
        bic = jnp.linalg.slogdet(covariance)[1] + 4 * order * jnp.log(count) / count
        return coefficients.reshape(MAX_ORDER, 2, 2).mT, bic

    return jax.vmap(one)(rows, orders)
