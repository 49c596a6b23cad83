"""The HP, l1 and square-root l1 trend filters (Lee et al. 2021, equations 3.1 to 3.3)."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray
from scipy.optimize import brentq

from ..programs import Program, pad, padded_length
from ..statespace import factorise, solve
from ..trend_filter import gaussian_trend_filter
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


def convex_filter(problem: Problem, method: str) -> Filtered:
    """Filter the problem's series at its penalty. The limits on the trend belong to sparse HP alone."""
    if method != "sqrt-l1":
        return _filter(problem, method, problem.penalty)
    # Its solution is that of l1 at the penalty which equals twice its own times the norm of the residuals.
    fit = _where_zero(problem, "l1", lambda fit: _as_square_root(problem, fit).penalty - problem.penalty)
    return _as_square_root(problem, fit, problem.penalty)


def matched_filter(problem: Problem, method: str, fidelity: float) -> Filtered:
    """The filter at the penalty that brings its sum of squared residuals nearest to `fidelity`."""
    solved = "hp" if method == "hp" else "l1"
    fit = _where_zero(problem, solved, lambda fit: problem.fidelity(fit.trend) - fidelity)
    return _as_square_root(problem, fit) if method == "sqrt-l1" else fit


def _as_square_root(problem: Problem, l1: Filtered, penalty: float | None = None) -> Filtered:
    norm = np.sqrt(problem.fidelity(l1.trend))
    penalty = penalty or float(l1.penalty / (2 * max(norm, 1e-12 * _unit(problem))))
    return l1._replace(penalty=penalty, objective=float(norm + penalty * np.abs(np.diff(l1.trend, 2)).sum()))


def _where_zero(problem: Problem, method: str, excess: Callable[[Filtered], float]) -> Filtered:
    """The fit at which `excess`, which rises with the penalty, is zero; or the nearer end of the span."""

    def fit(log_penalty: float) -> Filtered:
        return _filter(problem, method, float(np.exp(log_penalty)))

    low, high = np.log(_SPAN[method]) + (np.log(_unit(problem)) if method == "l1" else 0)
    if excess(roughest := fit(low)) >= 0:
        return roughest
    if excess(smoothest := fit(high)) <= 0:
        return smoothest
    return fit(brentq(lambda x: excess(fit(x)), low, high, xtol=1e-9))


def _filter(problem: Problem, method: str, penalty: float) -> Filtered:
    days, unit, centre = len(problem.y), _unit(problem), problem.y.mean()
    y, weight = (pad(x, padded_length(days)) for x in ((problem.y - centre) / unit, problem.weight))
    path, converged = _hp(y, weight, penalty) if method == "hp" else _l1(y, weight, penalty / unit)
    trend = centre + unit * path[:days]
    sizes = np.abs(np.diff(trend, 2))
    kinks = () if method == "hp" else tuple((1 + np.flatnonzero(sizes > _SMALLEST_KINK * unit)).tolist())
    objective = problem.fidelity(trend) + penalty * float(np.sum(sizes ** (2 if method == "hp" else 1)))
    return Filtered(trend, kinks, penalty, objective, bool(converged))


def _unit(problem: Problem) -> float:
    return float(problem.highest - problem.lowest) or 1.0


@Program
def _hp(y: Array, weight: Array, penalty: Array) -> tuple[Array, Array]:
    path = solve(factorise(weight, jnp.full((len(y), 1), 1 / penalty), degree=1), weight * y).path
    return path, jnp.isfinite(path).all()


@Program
def _l1(y: Array, weight: Array, penalty: Array) -> tuple[Array, Array]:
    trend = gaussian_trend_filter(y, weight, penalty / 2, degree=1)
    return trend.path, trend.converged
