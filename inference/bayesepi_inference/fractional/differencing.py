"""The fractional difference in NumPy, for the steps whose FFTs depend on a series' own length."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft


def weights(d: ArrayLike, length: int) -> NDArray:
    """The coefficients of (1 - L)^d, along a new last axis."""
    lags = np.arange(1, length)
    return np.insert(np.cumprod((lags - np.asarray(d)[..., None] - 1) / lags, axis=-1), 0, 1, axis=-1)


def difference(values: NDArray, d: ArrayLike) -> NDArray:
    """(1 - L)^d along the last axis, with zeros before the start. A negative d integrates."""
    length = values.shape[-1]
    size = fft.next_fast_len(2 * length, real=True)
    return fft.irfft(fft.rfft(weights(d, length), size) * fft.rfft(values, size), size)[..., :length]


def continued(path: NDArray, d: ArrayLike, shocks: NDArray) -> NDArray:
    """The days that follow a fractionally integrated path, given their shocks."""
    return difference(np.concatenate([difference(path, d), shocks], axis=-1), np.negative(d))[
        ..., path.shape[-1] :
    ]
