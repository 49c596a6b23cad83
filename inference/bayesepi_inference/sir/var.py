"""A vector autoregression of two series without an intercept, by least squares.

Coefficients have the shape (..., lag, 2, 2), and series (..., day, 2).
"""

import numpy as np
from numpy.typing import NDArray

MAX_ORDER = 7


def fit_var(errors: NDArray, known: NDArray, order: int | None = None) -> NDArray:
    """Without `order`, it is the one from 1 to 7 with the least BIC on a common sample."""
    if order is None:
        most = max((p for p in range(1, MAX_ORDER + 1) if _usable(known, p).sum() >= 6 * p), default=0)
        common = _usable(known, most)
        order = min(range(1, most + 1), key=lambda p: _bic(errors, common, p), default=0)
    return _least_squares(errors, _usable(known, order), order)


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


def _usable(known: NDArray, order: int) -> NDArray:
    """The days that are known together with their lags."""
    return np.convolve(known, np.ones(order + 1))[: len(known)] == order + 1


def _least_squares(errors: NDArray, rows: NDArray, order: int) -> NDArray:
    design = lagged(errors, order)[rows].reshape(rows.sum(), 2 * order)
    return np.linalg.lstsq(design, errors[rows])[0].reshape(order, 2, 2).mT


def _bic(errors: NDArray, rows: NDArray, order: int) -> float:
    shocks, count = (errors - predicted(errors, _least_squares(errors, rows, order)))[rows], rows.sum()
    covariance = shocks.T @ shocks / count + 1e-12 * np.eye(2)  # one series may be fitted exactly
    return np.linalg.slogdet(covariance)[1] + 4 * order * np.log(count) / count
