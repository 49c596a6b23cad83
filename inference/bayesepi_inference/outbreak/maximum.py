"""The maximum of a likelihood of a few positive parameters, with profile intervals, from grids that close in on it."""

from collections.abc import Callable, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize, stats

from bayesepi_models.branching import Params

BOUNDS = {"R": (1e-3, 100.0), "k": (1e-2, 1e3), "control_ratio": (1e-3, 10.0)}
_POINTS = {1: 41, 2: 17, 3: 9}  # along each axis, by their number
_FINER = {1: 25, 2: 25, 3: 12}
_DEPTH, _ROUNDS = 4.5, 4  # of the log likelihood, that a grid must reach below its top


class Maximum(NamedTuple):
    params: dict[str, float]
    log_likelihood: float
    profiles: dict[str, NDArray]  # (2, point): its values, and how far the log likelihood lies below the top


def maximum(
    log_likelihood: Callable[[Params], NDArray], held: Mapping[str, float], free: list[str], *, exact: bool
) -> Maximum:
    """Unless it is `exact`, the likelihood has chance in it, and the top is that of a smoothed grid."""

    def at(logs: NDArray) -> NDArray:
        params = {name: np.full(len(logs), x) for name, x in held.items()} | dict(
            zip(free, np.exp(logs.T), strict=True)
        )
        return np.nan_to_num(log_likelihood(params), nan=-1e300, neginf=-1e300)

    if not free:
        return Maximum(dict(held), float(at(np.zeros((1, 0)))[0]), {})
    box = bounds = np.log([BOUNDS[name] for name in free])
    for _ in range(_ROUNDS):
        axes = np.linspace(box[:, 0], box[:, 1], _POINTS[len(free)]).T
        grid = at(np.array(list(product(*axes)))).reshape([axes.shape[1]] * len(free))
        high = np.argwhere(grid > grid.max() - _DEPTH)
        ends = np.c_[high.min(0) - 1, high.max(0) + 1].clip(0, axes.shape[1] - 1)
        box, before = np.take_along_axis(axes, ends, 1), box
        if (np.ptp(box, axis=1) > 0.7 * np.ptp(before, axis=1)).all():
            break
    # The root of the fall is nearly straight in the tails, where a spline of the fall itself would ring.
    depth = np.sqrt(1 + grid.max() - grid)
    fine = 1 + grid.max() - ndimage.zoom(depth, _FINER[len(free)], mode="nearest") ** 2
    axes = np.linspace(axes[:, 0], axes[:, -1], len(fine)).T
    best, top = axes[np.arange(len(free)), np.unravel_index(fine.argmax(), fine.shape)], fine.max()
    if exact:
        found = optimize.minimize(
            lambda x: -at(x[None])[0], best, method="Nelder-Mead", bounds=bounds, tol=1e-6
        )
        best, top = found.x, -found.fun
    profiles = {
        name: np.array([np.exp(axes[place]), top - np.moveaxis(fine, place, 0).reshape(len(fine), -1).max(1)])
        for place, name in enumerate(free)
    }
    return Maximum({**held, **dict(zip(free, np.exp(best).tolist(), strict=True))}, float(top), profiles)


def interval(name: str, profile: NDArray, level: float) -> tuple[float, float]:
    """An end that the data leave open is 0 or infinite."""
    inside = profile[0, profile[1] <= max(stats.chi2.ppf(level, 1) / 2, profile[1].min())]
    lower, upper = np.isclose(inside[[0, -1]], BOUNDS[name])
    return 0.0 if lower else inside[0], np.inf if upper else inside[-1]
