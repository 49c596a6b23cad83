"""Least squares for given change points, and the choice of the under-reporting parameter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .system import System

_WEEK = 7  # a Bartlett window of this width cancels a weekday pattern


class Regression(NamedTuple):
    rates: NDArray  # (segment, 2): transmission and recovery
    effect: float  # of the neighbours
    rate_covariance: NDArray  # (segment, 2, 2)
    effect_se: float
    residuals: NDArray  # (day, 2)


def segment_of(changes: Sequence[int] | NDArray, days: int) -> NDArray:
    return np.searchsorted(changes, np.arange(days), side="right")


def regress(system: System, changes: Sequence[int]) -> Regression:
    """The rates of every segment and the neighbours' effect together, with a sandwich covariance."""
    days, segments = len(system.known), len(changes) + 1
    inside = segment_of(changes, days)[:, None] == np.arange(segments)
    by_segment = (system.design[:, :, None] * inside[:, None, :, None]).reshape(days, 2, -1)
    design = np.concatenate([by_segment, system.spatial[..., None]], axis=-1).reshape(2 * days, -1)
    lengths = np.linalg.norm(design, axis=0).clip(1e-100)  # segments differ in scale by orders of magnitude
    solver = np.linalg.pinv(design / lengths) / lengths[:, None]
    coefficients = solver @ system.response.ravel()
    residuals = system.response - (design @ coefficients).reshape(days, 2)
    # In a fast-growing segment a few days decide the fit, and their residuals understate their errors (HC3).
    leverage = np.sum(design * solver.T, axis=1).clip(max=0.9)
    influence = (solver * residuals.ravel() / (1 - leverage)).reshape(-1, days, 2).sum(-1)
    return Regression(
        coefficients[:-1].reshape(segments, 2),
        float(coefficients[-1]),
        np.array([_long_run(pair) for pair in influence[:-1].reshape(segments, 2, days)]),
        float(np.sqrt(_long_run(influence[-1:])[0, 0])),
        residuals,
    )


def reporting_score(system: System, changes: Sequence[int]) -> float:
    """What a minimises: the log mean relative error of the days' rises in the infected and the removed.

    Each change is priced as in the BIC, since extra changes can absorb the misfit that a wrong a leaves.
    """
    rises = system.response > 0
    errors = np.abs(regress(system, changes).residuals[rises] / system.response[rises])
    return np.log(errors.mean()) + 1.5 * len(changes) * np.log(len(errors)) / len(errors)


def _long_run(influence: NDArray) -> NDArray:
    """The covariance of the sums of dependent rows, by Newey and West's (1987) estimator.

    The rows are first whitened by one autoregression, as Andrews and Monahan (1992) advise.
    """
    past, present = influence[:, :-1], influence[:, 1:]
    slope = np.clip(np.sum(past * present, axis=1) / np.sum(past**2, axis=1).clip(1e-300), 0, 0.97)[:, None]
    white = np.concatenate([influence[:, :1], present - slope * past], axis=1) / (1 - slope)
    covariance = white @ white.T
    for lag in range(1, _WEEK):
        product = (1 - lag / _WEEK) * white[:, lag:] @ white[:, :-lag].T
        covariance += product + product.T
    return covariance
