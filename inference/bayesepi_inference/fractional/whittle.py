"""The paper's first step: d by exact local Whittle, then the mean and weekday effects by least squares."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, optimize

from bayesepi_models.fractional import Series

from .differencing import difference


def exact_local_whittle(values: NDArray) -> float:
    """Shimotsu's (2010) estimate of d in [0, 2], from the lowest n^0.65 frequencies."""
    count = int(len(values) ** 0.65)
    log_frequency = np.log(2 * np.pi * np.arange(1, count + 1) / len(values)).mean()

    def objective(d: ArrayLike) -> NDArray:
        # The sample mean estimates the level of a stationary series, and the first value that of others.
        share = (1 + np.cos(4 * np.pi * np.clip(d, 0.5, 0.75))) / 2
        level = share * values.mean() + (1 - share) * values[0]
        spectrum = fft.rfft(difference(values - level[..., None], d))[..., 1 : count + 1]
        return np.log(np.mean(np.abs(spectrum) ** 2, axis=-1)) - 2 * log_frequency * np.asarray(d)

    grid = np.linspace(0, 2, 101)  # there can be several local minima
    best = grid[objective(grid).argmin()]
    bounds = max(best - 0.02, 0), min(best + 0.02, 2)
    return float(optimize.minimize_scalar(objective, bounds=bounds, options={"xatol": 1e-9}).x)


def first_step(series: Series) -> tuple[float, NDArray]:
    """The Whittle estimate of d, and the coefficients of the weekly design by the regression (14)."""
    values, missing = np.asarray(series.values)[series.inside], np.asarray(series.missing)
    d, days = exact_local_whittle(values), np.arange(len(values))
    design = np.concatenate([np.asarray(series.weekly)[days % 7].T, missing[missing >= 0, None] == days])
    return d, np.linalg.lstsq(difference(design, d).T, difference(values, d))[0][:7]
