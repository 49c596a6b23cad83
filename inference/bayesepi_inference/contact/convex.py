"""The HP, l1 and square-root l1 trend filters (Lee et al. 2021, equations 3.1 to 3.3)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray
from scipy.optimize import brentq

from bayesepi_models.piecewise_model import filter_model

from ..modes import misfit
from ..programs import Program, pad, padded_length
from ..proximal import descend
from ..statespace import solve
from ..trend_filter import Trend, gaussian_trend_filter
from .problem import Problem

FILTERS = ("l1", "sqrt-l1", "hp")
_SPAN = {"l1": (1e-6, 1e7), "hp": (1e-6, 1e12)}  # of penalties, for a series of unit range
_SMALLEST_KINK = 1e-6  # the paper's effective zero, here relative to the range of the series


class Filtered(NamedTuple):
    trend: NDArray
    kinks: tuple[int, ...]
    penalty: float
    objective: float
    converged: bool


def convex_filter(problem: Problem, method: str, solver: str = "direct") -> Filtered:
    """Filter the problem's series at its penalty. The limits on the trend belong to sparse HP alone."""
    if method != "sqrt-l1":
        return _filter(problem, method, problem.penalty, solver)
    # Its solution is that of l1 at the penalty which equals twice its own times the norm of the residuals.
    fit = _where_zero(
        problem, "l1", solver, lambda fit: _as_square_root(problem, fit).penalty - problem.penalty
    )
    return _as_square_root(problem, fit, problem.penalty)


def matched_filter(problem: Problem, method: str, fidelity: float, solver: str = "direct") -> Filtered:
    """The filter at the penalty that brings its sum of squared residuals nearest to `fidelity`."""
    solved = "hp" if method == "hp" else "l1"
    fit = _where_zero(problem, solved, solver, lambda fit: problem.fidelity(fit.trend) - fidelity)
    return _as_square_root(problem, fit) if method == "sqrt-l1" else fit


def _as_square_root(problem: Problem, l1: Filtered, penalty: float | None = None) -> Filtered:
    norm = np.sqrt(problem.fidelity(l1.trend))
    penalty = penalty or float(l1.penalty / (2 * max(norm, 1e-12 * _unit(problem))))
    return l1._replace(penalty=penalty, objective=float(norm + penalty * np.abs(np.diff(l1.trend, 2)).sum()))


def _where_zero(problem: Problem, method: str, solver: str, excess: Callable[[Filtered], float]) -> Filtered:
    """The fit at which `excess`, which rises with the penalty, is zero; or the nearer end of the span."""

    def fit(log_penalty: float) -> Filtered:
        return _filter(problem, method, float(np.exp(log_penalty)), solver)

    low, high = np.log(_SPAN[method]) + (np.log(_unit(problem)) if method == "l1" else 0)
    if excess(roughest := fit(low)) >= 0:
        return roughest
    if excess(smoothest := fit(high)) <= 0:
        return smoothest
    return fit(brentq(lambda x: excess(fit(x)), low, high, xtol=1e-9))


def _filter(problem: Problem, method: str, penalty: float, solver: str) -> Filtered:
    days, unit, centre = len(problem.y), _unit(problem), problem.y.mean()
    y, weight = (pad(x, padded_length(days)) for x in ((problem.y - centre) / unit, problem.weight))
    path, converged = _solve(
        y, weight, penalty if method == "hp" else penalty / unit, method=method, solver=solver
    )
    trend = centre + unit * path[:days]
    sizes = np.abs(np.diff(trend, 2))
    kinks = () if method == "hp" else tuple((1 + np.flatnonzero(sizes > _SMALLEST_KINK * unit)).tolist())
    objective = problem.fidelity(trend) + penalty * float(np.sum(sizes ** (2 if method == "hp" else 1)))
    return Filtered(trend, kinks, penalty, objective, bool(converged))


def _unit(problem: Problem) -> float:
    return float(problem.highest - problem.lowest) or 1.0


@Program
def _solve(y: Array, weight: Array, penalty: Array, *, method: str, solver: str) -> tuple[Array, Array]:
    def nearest(target: Array, weight: Array) -> tuple[Trend, Array]:
        """Minimise sum weight (path - target)^2 / 2 plus the penalty, which is also returned."""
        if method == "l1":
            trend = gaussian_trend_filter(target, weight, penalty, degree=1)
            return trend, penalty * jnp.abs(trend.differences).sum()
        found = solve(weight, weight * target, jnp.full((len(y), 1), 0.5 / penalty), degree=1).draw()
        bends, converged = found.kinks, jnp.isfinite(found.path).all()
        return Trend(
            found.path, converged, jnp.array(0), bends, 0 * bends, bends != 0
        ), penalty * bends @ bends

    if solver == "optax":
        model = partial(
            filter_model, y, weight > 0, penalty, prior="laplace" if method == "l1" else "gaussian"
        )
        trend = descend(
            lambda path: misfit(model, {"trend": path}), nearest, jnp.zeros_like(y), tolerance=1e-9
        )
    else:
        trend = nearest(y, 2 * weight)[0]
    return trend.path, trend.converged
