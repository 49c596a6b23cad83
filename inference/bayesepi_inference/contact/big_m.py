"""The sparse HP filter as the paper's mixed-integer program (3.7), solved by SCIP."""

import numpy as np
from pyscipopt import Model, quicksum

from .problem import Candidate, Problem, Solution

_GAP = 1e-6  # relative; SCIP's own tolerances allow no better proof


def solve_big_m(
    problem: Problem, max_kinks: int, *, time_limit: float, start: Candidate | None = None
) -> Solution:
    """Solve from the warm `start`, for at most `time_limit` seconds."""
    # SCIP's tolerances are absolute, so the trend is measured in roughly the size of a residual.
    unit = max(np.abs(np.diff(problem.y, 2)).mean(), np.sqrt(problem.tolerance))
    y, days = (problem.y - problem.lowest) / unit, len(problem.y)
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": min(time_limit, model.infinity()), "limits/gap": _GAP})
    trend = [model.addVar(ub=(problem.highest - problem.lowest) / unit) for _ in range(days)]
    is_kink = [model.addVar(vtype="B") for _ in range(days - 2)]
    errors, sizes = ([model.addVar(lb=None) for _ in range(count)] for count in (days, days - 2))
    squares = [model.addVar(obj=weight) for weight in (*problem.weight, *[problem.penalty] * (days - 2))]
    for day in range(days):
        model.addCons(errors[day] == y[day] - trend[day])
    for day, (size, allowed) in enumerate(zip(sizes, is_kink, strict=True)):
        model.addCons(size == trend[day] - 2 * trend[day + 1] + trend[day + 2])
        model.addCons(size <= problem.largest_kink / unit * allowed)
        model.addCons(size >= -problem.largest_kink / unit * allowed)
    # One constraint a square lets SCIP cut each separately.
    for term, square in zip(errors + sizes, squares, strict=True):
        model.addCons(term * term <= square)
    model.addCons(quicksum(is_kink) <= max_kinks)
    if start is not None:
        path = (start.trend - problem.lowest) / unit
        terms = np.r_[y - path, np.diff(path, 2)]
        values = np.r_[path, np.isin(np.arange(1, days - 1), start.kinks), terms, terms**2]
        guess = model.createSol()
        for variable, value in zip(trend + is_kink + errors + sizes + squares, values, strict=True):
            model.setSolVal(guess, variable, value)
        model.addSol(guess)
    model.optimizeNogil()
    if model.getStatus() == "userinterrupt":
        raise KeyboardInterrupt
    found = [day + 1 for day, z in enumerate(is_kink) if model.getNSols() and model.getVal(z) > 0.5]
    best = problem.solve(found)
    if start is not None and start.objective < best.objective:
        best = start
    proved = model.getStatus() in ("optimal", "gaplimit")
    return Solution(best, min(max(model.getDualbound(), 0) * unit**2, best.objective), proved)
