"""Holidays, found from the counts alone: runs of low days after which the earlier trend resumes.

A true change in Rt leaves the level and the growth changed for good, and a lapse in reporting does not. So a
dip counts only if its two flanks lie on one trend, and neither a smooth turn nor one break explains it.
Scores are on the chi-squared scale.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

_LENGTHS = (2, 3, 4, 5, 7, 9, 11, 13)
_FLANK = 8  # days on each side
_CATCH_UP = 2  # days after the dip, which often run high
_BEND = 0.025  # the sd of an everyday change in daily growth from one flank to the other
_LEAST_DEPTH, _LEAST_EVIDENCE = 0.1, 12.0
_LEAST_CASES = 20  # a day; with fewer, their logarithms are far from normal
_DAY_COST = 1.5
# The handicaps of a smooth turn and of a break. Reports that follow the working week also follow holidays.
_HANDICAPS = {True: (-4.0, 16.0), False: (-12.0, -4.0)}


def find_lapses(log_cases: NDArray, variance: NDArray, *, working_week: bool) -> NDArray:
    """The trend bridged over each lapse, and NaN on all other days."""
    found = [lapse for length in _LENGTHS for lapse in _candidates(log_cases, variance, length, working_week)]
    bridged = np.full(len(log_cases), np.nan)
    for _, start, values in sorted(found, key=lambda lapse: -lapse[0]):
        if np.isnan(bridged[start : start + len(values)]).all():
            bridged[start : start + len(values)] = values
    return bridged


def _candidates(
    log_cases: NDArray, variance: NDArray, length: int, working_week: bool
) -> Iterator[tuple[float, int, NDArray]]:
    width = 2 * _FLANK + length + _CATCH_UP
    if width > len(log_cases):
        return
    windows, variances = sliding_window_view(log_cases, width), sliding_window_view(variance, width)
    noise = variances.mean(1)
    flanks, dip = np.r_[:_FLANK, width - _FLANK : width], slice(_FLANK, _FLANK + length)
    time = np.arange(width) - (width - 1) / 2
    # Orthogonal on the flanks; the last coefficient is the change in growth between them.
    basis = np.array([np.ones(width), time, (time**2 - np.mean(time[flanks] ** 2)) / (2 * (width - _FLANK))])
    sizes = np.sum(basis[:, flanks] ** 2, axis=1) + np.outer(noise, [0, 0, _BEND**-2])
    fitted = windows[:, flanks] @ basis[:, flanks].T / sizes
    bridge = fitted @ basis
    misfit = np.sum((windows - bridge)[:, flanks] ** 2, axis=1) / noise + (fitted[:, 2] / _BEND) ** 2
    depth = (bridge - windows)[:, dip].mean(1)
    doubt = noise * np.sum(basis[:, dip].mean(1) ** 2 / sizes, axis=1)  # the bridge's variance
    evidence = depth**2 / (variances[:, dip].mean(1) / length + doubt)
    evidence -= np.maximum(misfit - 2 * _FLANK, 0)
    large = windows[:, flanks].min(1) > np.log(_LEAST_CASES)
    turn, rupture = _HANDICAPS[working_week]
    for start in np.flatnonzero(large & (depth > _LEAST_DEPTH) & (evidence > _LEAST_EVIDENCE)):
        rivals = np.sum((_rival_residuals(width) @ windows[start]) ** 2, axis=1) / noise[start]
        if misfit[start] + _DAY_COST * (length + _CATCH_UP) < min(
            rivals[0] + turn, rivals[1:].min() + rupture
        ):
            yield evidence[start], int(start) + _FLANK, bridge[start, _FLANK:-_FLANK]


@cache
def _rival_residuals(width: int) -> NDArray:
    """Matrices that leave the residuals of a cubic, and of a parabola with a break on each inner day."""
    time = np.linspace(-1, 1, width)
    parabola = np.vander(time, 3)
    breaks = [np.c_[parabola, time >= at, np.maximum(time - at, 0)] for at in time[_FLANK - 2 : 3 - _FLANK]]
    return np.array([np.eye(width) - x @ np.linalg.pinv(x) for x in [np.vander(time, 4), *breaks]])
