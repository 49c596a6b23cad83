"""The linear algebra that every step of the fit needs."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack


class Gram:
    """X' diag(w) X and diag(X C X') for one sparse X and many w and C, each as a single sparse product."""

    def __init__(self, basis: sparse.csr_array) -> None:
        self.basis, self._size = basis.sorted_indices(), basis.shape[1]
        lengths = np.diff(basis.indptr)
        filled = np.arange(lengths.max()) < lengths[:, None]
        columns, values = np.zeros(filled.shape, np.int32), np.zeros(filled.shape)
        columns[filled], values[filled] = self.basis.indices, self.basis.data
        # For each row of X, half of its outer product with itself.
        i, j = np.triu_indices(filled.shape[1])
        kept = filled[:, j]
        products = (values[:, i] * values[:, j] * np.where(i == j, 0.5, 1))[kept]
        places, starts = (columns[:, i] * self._size + columns[:, j])[kept], np.r_[0, np.cumsum(kept.sum(1))]
        self._pairs = sparse.csr_array((products, places, starts), (len(lengths), self._size**2))

    def weighted(self, weights: NDArray) -> NDArray:
        half = (self._pairs.T @ weights).reshape(self._size, self._size)
        return half + half.T

    def variances(self, covariance: NDArray) -> NDArray:
        return 2 * (self._pairs @ covariance.ravel())


def inverse_root(matrix: NDArray) -> NDArray:
    """The triangular R for which R R' is the inverse of a positive definite matrix."""
    root, failed = lapack.dpotrf(matrix.T, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return lapack.dtrtri(root, lower=True, overwrite_c=True)[0].T


def inverse(matrix: NDArray) -> NDArray:
    root = inverse_root(matrix)
    return root @ root.T
