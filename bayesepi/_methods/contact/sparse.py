"""The sparse HP fit from the user's settings: check them, choose among them, and solve."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.arguments import number, one_of, several, whole_number
from bayesepi._base.messages import InputError, warn
from bayesepi_inference.contact import search, selection
from bayesepi_inference.contact.frontier import OutOfBudget
from bayesepi_inference.contact.problem import Problem, Solution
from bayesepi_inference.programs import on_host
from bayesepi_models.contact import PAPER_KINKS, PAPER_PENALTIES

from .fields import Choice

SOLVERS = ("search", "scip", "scip-big-m")
LONGEST_CROSS_VALIDATED = 120  # days
MOST_DEFAULT_KINKS = 20
_SCIP_SECONDS = 20.0


class SparseFit(NamedTuple):
    solution: Solution
    max_kinks: int
    penalty: float
    rule: str | None  # that chose them
    choice: Choice | None
    notes: tuple[str, ...]


def fit_sparse(
    problem: Problem,
    *,
    max_kinks: Any,
    penalty: Any,
    select: str,
    solver: str,
    time_limit: float | None,
    window: int,
) -> SparseFit:
    one_of("select", select, ("auto", "loo", "bic"))
    days, time_limit = len(problem.y), None if time_limit is None else number("time_limit", time_limit)
    kinks = _grid("max_kinks", max_kinks, lambda name, x: whole_number(name, x, most=days - 2))
    penalties = _grid("penalty", penalty, lambda name, x: number(name, x, above=1e-4, below=1e8))
    quick = days <= LONGEST_CROSS_VALIDATED and max(kinks or PAPER_KINKS) <= search.FEW_KINKS
    rule: str | None = select if select != "auto" else "loo" if quick else "bic"
    if rule == "loo" and max(kinks or PAPER_KINKS) > search.FEW_KINKS:
        raise InputError(f"Leave-one-out takes max_kinks of {search.FEW_KINKS} at most. Use select='bic'.")
    if rule == "loo":
        kinks, penalties = kinks or PAPER_KINKS, penalties or PAPER_PENALTIES
    else:
        kinks = kinks or tuple(range(min(max(days // 20, 4), MOST_DEFAULT_KINKS) + 1))
        penalties = penalties or PAPER_PENALTIES[:1]
    notes, choices = [], len(kinks) * len(penalties)
    if select == "auto" and rule == "bic" and (choices > 1 or penalty is None):
        slow = f"Leave-one-out is slow beyond {LONGEST_CROSS_VALIDATED} days or {search.FEW_KINKS} kinks"
        instead = ["the penalty is 1"] * (penalty is None)
        instead += [f"Schwarz's criterion chooses, up to {max(kinks)} kinks"] * (choices > 1)
        notes.append(warn(f"{slow}, so {' and '.join(instead)}. To choose, set max_kinks= and penalty=."))
    choice, row, column = None, 0, 0
    if choices == 1:
        rule = None
    else:
        if rule == "loo":
            criterion = _leave_one_out(problem, kinks, penalties)
        else:
            criterion = on_host(selection.schwarz, problem, kinks, penalties, window=window)
        choice = Choice(str(rule), np.array(kinks), np.array(penalties), criterion)
        row, column = divmod(int(criterion.argmin()), len(penalties))
    solution = on_host(_solve, problem._replace(penalty=penalties[column]), kinks[row], solver, time_limit)
    return SparseFit(solution, kinks[row], penalties[column], rule, choice, tuple(notes))


def _grid(name: str, values: Any, check: Callable[[str, Any], Any]) -> tuple[Any, ...]:
    if values is None:
        return ()
    if not (grid := tuple(sorted({check(name, value) for value in several(values)}))):
        raise InputError(f"{name} is empty.")
    return grid


def _leave_one_out(problem: Problem, kinks: tuple[int, ...], penalties: tuple[float, ...]) -> NDArray:
    try:
        return on_host(selection.leave_one_out, problem, kinks, penalties)
    except OutOfBudget:
        raise InputError("Leave-one-out needs too much memory for this series. Use select='bic'.") from None


def _solve(problem: Problem, max_kinks: int, solver: str, time_limit: float | None) -> Solution:
    if solver == "search":
        return search.search(problem, max_kinks, time_limit=time_limit)
    from bayesepi_inference.contact.big_m import solve_big_m
    from bayesepi_inference.contact.scip import solve_with_scip

    solve = solve_with_scip if solver == "scip" else solve_big_m
    return solve(
        problem,
        max_kinks,
        time_limit=time_limit or _SCIP_SECONDS,
        start=search.greedy(problem, max_kinks)[-1],
    )
