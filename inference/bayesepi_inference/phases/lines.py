"""The least-squares line of each phase."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from bayesepi_models.piecewise_model import filter_model

from ..modes import lbfgs, misfit
from ..programs import Program, pad, padded_length

SOLVERS = ("direct", "optax")


def fit_lines(y: NDArray, changes: Sequence[int], days: int, solver: str) -> tuple[NDArray, bool]:
    """(2, day): the lines and their slopes, of which the last is carried on to `days`; and whether they converged."""
    phase = np.searchsorted(changes, np.arange(days), side="right")
    edges = np.array([0, *changes, len(y)])
    sizes = np.diff(edges)[phase]
    # In each phase the two columns are orthonormal.
    per_day = np.sqrt(12 / (sizes * (sizes**2 - 1.0)))
    basis = np.c_[sizes**-0.5, per_day * (np.arange(days) - edges[phase] - (sizes - 1) / 2)]
    if solver == "direct":
        weights, converged = np.array([y[a:b] @ basis[a:b] for a, b in pairwise(edges)]), True
    else:
        rows = (pad(x[: len(y)], padded_length(len(y))) for x in (y, np.ones(len(y), bool), basis, phase))
        weights, converged = _mode(*rows)
    return np.array([np.sum(basis * weights[phase], axis=1), per_day * weights[phase, 1]]), bool(converged)


@Program
def _mode(y: Array, seen: Array, basis: Array, phase: Array) -> tuple[Array, Array]:
    """Of the NumPyro model, where the trend is free at the changes and straight between them."""
    model, tolerance = partial(filter_model, y, seen, 1.0, prior="gaussian"), 1e-9 * jnp.abs(y).max()
    weights, _, steepest = lbfgs(
        lambda at: misfit(model, {"trend": jnp.sum(basis * at[phase], axis=1)}),
        jnp.zeros((len(y) // 2, 2)),
        tolerance=tolerance,
        steps=50,
    )
    return weights, steepest <= 1e3 * tolerance
