"""Choose the sparse HP filter's number of kinks and its penalty."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .. import progress
from .problem import Problem
from .search import first_bounds, greedy, improve, search


def leave_one_out(problem: Problem, kinks: Sequence[int], penalties: Sequence[float]) -> NDArray:
    """The paper's criterion (3.9), by kinks and penalty. Each fold finds its own few kinks exactly."""
    cells = [(count, problem._replace(penalty=penalty)) for count in kinks for penalty in penalties]
    starts = [search(whole, count).best.kinks for count, whole in cells]
    days, criterion = np.flatnonzero(problem.weight).tolist(), np.zeros(len(cells))
    for done, day in enumerate(days):
        progress.report("Cross-validating", done, len(days))
        rest = first_bounds(problem.without(day)._replace(penalty=min(penalties)), max(kinks))
        for cell, ((_, whole), start) in enumerate(zip(cells, starts, strict=True)):
            fold = whole.without(day)
            best = improve(fold, fold.solve(start), rest)
            criterion[cell] += (problem.y[day] - best.trend[day]) ** 2
    return criterion.reshape(len(kinks), len(penalties))


def schwarz(problem: Problem, kinks: Sequence[int], penalties: Sequence[float], *, window: int) -> NDArray:
    """Schwarz's criterion for the greedy sweep's trends, by kinks and penalty.

    A kink has two parameters, its day and its size, and `window` averaged days count as one observation.
    """
    count = problem.weight.sum() / window
    fits = [greedy(problem._replace(penalty=penalty), max(kinks)) for penalty in penalties]
    fidelity = np.array([[problem.fidelity(trends[k].trend) for trends in fits] for k in kinks])
    return count * np.log(np.maximum(fidelity, problem.tolerance)) + 2 * np.log(count) * np.c_[list(kinks)]
