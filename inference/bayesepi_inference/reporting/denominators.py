"""What can be told of the denominators of rates and shares before a fit."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

# The median and the sd of the log: of a typical row's count, and of its further noise.
_COUNT, _NOISE = (300.0, 2.5), (0.06, 0.6)


def top_share(step: float, out_of: NDArray | float) -> NDArray:
    """One that is rounded to 1, but has finite odds."""
    return 1 - 0.4 * np.maximum(step, 1 / np.asarray(out_of)).clip(max=1)


def rough_size(values: NDArray, period: int) -> float:
    """About the denominator that would make rates or shares scatter as these rows do. It centres a wide prior.

    The bends in the roots of Poisson counts have one size whatever the mean, and other noise grows with it.
    """
    if not len(positive := values[values > 0]):
        return 1e6
    lag, roots = 7 if period == 1 else 1, np.sqrt(np.where(values > 0, values, np.nan))
    steps = np.diff(roots)
    bends, levels = steps[lag:] - steps[:-lag], (roots[lag + 1 :] + roots[: -lag - 1]) ** 2 / 4
    bends, levels = bends[np.isfinite(bends)], levels[np.isfinite(bends)]
    of_count, of_noise = np.meshgrid(np.linspace(-3, 3, 61), np.linspace(-3, 3, 13))
    sizes = _COUNT[0] * np.exp(_COUNT[1] * of_count) / np.median(positive)
    noise = _NOISE[0] * np.exp(_NOISE[1] * of_noise)
    variance = (1.5 if lag == 1 else 1) * (1 / sizes[..., None] + levels * noise[..., None] ** 2)
    student = -np.sum(np.log(variance) / 2 + 2.5 * np.log1p(bends**2 / (3 * variance)), -1)
    size = np.exp(np.sum(softmax(student - (of_count**2 + of_noise**2) / 2) * np.log(sizes)))
    return float(max(size, 1 / np.quantile(positive, 0.05)))  # a value above zero is at least one case
