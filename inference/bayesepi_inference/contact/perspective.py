"""A lower bound on the sparse HP objective when each kink is known only to lie in a window of days.

Each kink may be spread over its window, and pays the penalty on the sum of the sizes of its parts. This is
the perspective relaxation, and a non-negative least-squares problem. It is tight once a window is short and
has one direction, since the trend there must then be convex or concave.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from .problem import Problem

_SIGNS = np.array([-1, 1])
_FIRST_DAYS = 8  # of a window that get a part at once; others get one when the residuals ask for it
_ROUNDS = 50  # stopping early only weakens the bound
_MARGIN = 1.0001  # a new part must beat the present ones by this factor, or ties would take turns
_STIFFNESS = 30.0  # an excess over a limit counts as a residual this many times as large


class Relaxed(NamedTuple):
    bound: float
    parts: NDArray  # their sizes by kink, direction (down, up) and day


def relaxations(problem: Problem, allowed: NDArray) -> Iterator[Relaxed]:
    """Bounds on the trends whose kinks lie where `allowed`, a mask shaped like `parts`.

    Every one is valid. Each round drops the parts left at zero, and adds the parts and limits that were lacking.
    """
    step = 1 + allowed.sum(2, keepdims=True) // _FIRST_DAYS
    chosen = allowed & (np.arange(len(problem.y)) % step == 0)
    held, capped = np.zeros((2, len(problem.y)), bool), np.zeros(len(allowed), bool)
    for _ in range(_ROUNDS):
        parts, trend = _fit(problem, chosen, held, capped)
        outside = np.array([trend < problem.lowest, trend > problem.highest])
        excess = (trend - trend.clip(problem.lowest, problem.highest)) * (held & outside).any(0)
        bound, pull = _dual(problem, allowed, problem.weight * (problem.y - trend), -(_STIFFNESS**2) * excess)
        yield Relaxed(bound, parts)
        wanted = _peaks(pull) & (pull > _MARGIN * (pull * chosen).max((1, 2), keepdims=True))
        broken = _peaks(np.outer(_SIGNS, trend)) & outside & ~held
        large = (parts.sum((1, 2)) > problem.largest_kink) & ~capped
        if not (wanted.any() or broken.any() or large.any()):
            return
        chosen, held, capped = (parts > 0) | wanted, held | broken, capped | large


def _fit(problem: Problem, chosen: NDArray, held: NDArray, capped: NDArray) -> tuple[NDArray, NDArray]:
    """The best parts among those `chosen`, and their trend.

    The limits count only on the days `held` (from below, from above) and for the kinks `capped`.
    """
    (kink, direction, day), (side, held_day) = np.nonzero(chosen), np.nonzero(held)
    days, kinks = len(problem.y), len(chosen)
    time = np.linspace(0, 1, days)[:, None]
    # The height above `lowest` is a line between its two ends, and for each part a tent that is zero at both.
    tents = -np.minimum(time * (days - 1 - day), (1 - time) * day)
    height = np.hstack([1 - time, time, _SIGNS[direction] * tents])
    sizes = np.hstack([np.zeros((kinks, 2)), kink == np.arange(kinks)[:, None]])
    squares = np.vstack([problem.weight[:, None] * height, np.sqrt(problem.penalty) * sizes])
    targets = np.concatenate([problem.weight * (problem.y - problem.lowest), np.zeros(kinks)])
    # Each limit is rows x + slack = limit. A kink is weighed by how far it can move the trend.
    rows = np.vstack([_SIGNS[side, None] * height[held_day], days * sizes[capped]])
    limits = np.r_[side * (problem.highest - problem.lowest), [days * problem.largest_kink] * capped.sum()]
    system = np.block(
        [[squares, np.zeros((len(squares), len(rows)))], [_STIFFNESS * rows, np.eye(len(rows))]]
    )
    values = nnls(system, np.concatenate([targets, _STIFFNESS * limits]), maxiter=50 * system.shape[1])[0]
    parts = np.zeros(chosen.shape)
    parts[chosen] = values[2 : 2 + len(day)]
    return parts, problem.lowest + height @ values[: 2 + len(day)]


def _dual(problem: Problem, allowed: NDArray, errors: NDArray, prices: NDArray) -> tuple[float, NDArray]:
    """The Lagrangian bound, and half the rate at which a part in each place would lower the cost.

    The bound holds for any `errors` that are zero on missing days and any `prices` on the trend's limits, so
    it does not rest on the accuracy of `_fit`.
    """
    force, time = errors + prices, np.linspace(0, 1, len(errors))
    ends = np.array([force @ (1 - time), force @ time])
    moment = np.concatenate([[0], force.cumsum().cumsum()[:-1]])
    pull = allowed * np.outer(_SIGNS, moment - time * moment[-1])
    strongest = pull.max((1, 2))
    size = np.minimum(strongest / problem.penalty, problem.largest_kink)
    at_highest = np.maximum(ends, 0).sum() + np.maximum(-prices, 0).sum()
    bound = (
        errors @ (2 * (problem.y - problem.lowest) - errors)
        - 2 * (problem.highest - problem.lowest) * at_highest
        - size @ (2 * strongest - problem.penalty * size)
    )
    return float(bound), pull


def _peaks(values: NDArray) -> NDArray:
    """Where a value is no less than those of the days beside it."""
    peaks, rise = np.ones(values.shape, bool), np.diff(values)
    peaks[..., 1:] = rise >= 0
    peaks[..., :-1] &= rise <= 0
    return peaks
