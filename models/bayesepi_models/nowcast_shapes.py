"""The bases and covariances that the nowcast's priors are made of."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


def hats(x: NDArray, knots: NDArray) -> sparse.csr_array:
    """Straight lines between the knots, and level beyond them."""
    position = np.interp(x, knots, np.arange(len(knots)))
    left, rows = np.minimum(position.astype(int), len(knots) - 2), np.arange(len(x))
    entries = np.r_[1 - (position - left), position - left], (np.r_[rows, rows], np.r_[left, left + 1])
    basis = sparse.csr_array(entries, shape=(len(x), len(knots)))
    basis.eliminate_zeros()
    return basis


def crossed(first: sparse.csr_array, second: sparse.csr_array) -> sparse.csr_array:
    """Each column of the first times each of the second, in the order of `np.kron`."""
    one, other = np.divmod(np.arange(first.shape[1] * second.shape[1]), second.shape[1])
    return sparse.csr_array(first[:, one] * second[:, other])


def fading(x: NDArray, length: float) -> NDArray:
    """The correlation of a random walk that is drawn back to zero."""
    return np.exp(-np.abs(x[:, None] - x) / length)


def smooth(x: NDArray, length: float) -> NDArray:
    """The Matern correlation of a curve that has a slope."""
    apart = np.sqrt(3) * np.abs(x[:, None] - x) / length
    return (1 + apart) * np.exp(-apart)


def integrated(x: NDArray, length: float) -> NDArray:
    """The covariance of the integral from 0 of a `fading` rate."""

    def half_variance(span: NDArray) -> NDArray:
        return length**2 * (np.abs(span) / length + np.expm1(-np.abs(span) / length))

    return half_variance(x)[:, None] + half_variance(x) - half_variance(x[:, None] - x)
