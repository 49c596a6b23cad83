"""The sparse HP filter by SCIP's branch and bound on the day and the direction of each kink.

The program minimises one variable, the cost. A constraint handler holds it above the objective of the kinks,
and gives each node of SCIP's tree the bound of the perspective relaxation.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, Model

from .perspective import relaxations
from .problem import Candidate, Problem, Solution

_TOLERANCE = 1e-6  # SCIP's, which is absolute; the cost's unit makes it equal to the problem's
_SETTINGS = {
    "limits/absgap": _TOLERANCE,
    "lp/solvefreq": -1,  # the handler's bounds take the place of linear programs
    "nodeselection/bfs/stdpriority": 1_000_000,  # the lowest bound first
    "nodeselection/bfs/maxplungedepth": 0,
    # These would reason from the linear constraints as if they were the whole program.
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "conflict/enable": False,
}


def solve_with_scip(
    problem: Problem,
    max_kinks: int,
    *,
    time_limit: float,
    start: Candidate | None = None,
    node_limit: int = -1,
) -> Solution:
    """Solve from the warm `start`, for at most `time_limit` seconds and `node_limit` nodes (-1 for any)."""
    model = Model()
    model.hideOutput()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(
        _SETTINGS | {"limits/time": min(time_limit, model.infinity()), "limits/nodes": node_limit}
    )
    handler = _Objective(model, problem, max_kinks)
    model.includeConshdlr(handler, "objective", "cost of the kinks", enfopriority=1, needscons=False)
    # A kink may have size zero, so spare ones lose nothing.
    kinks = list(start.kinks) if start else []
    kinks += [day for day in range(1, len(problem.y) - 1) if day not in kinks][: max_kinks - len(kinks)]
    model.addSol(handler.solution(problem.solve(sorted(kinks))))
    model.optimizeNogil()
    status = model.getStatus()
    if handler.error is not None:
        raise handler.error
    if status == "userinterrupt":
        raise KeyboardInterrupt
    best = problem.solve(handler.kinks(model.getBestSol()))
    bound = min(max(model.getDualbound(), 0) * handler.unit, best.objective)
    model.freeProb()  # the handler and the model refer to each other, so the tree would linger
    return Solution(best, bound, status in ("optimal", "gaplimit"))


class _Objective(Conshdlr):
    """The program's variables, and the constraint that the cost is at least the objective of the kinks."""

    def __init__(self, model: Model, problem: Problem, count: int) -> None:
        self.problem, self.unit = problem, problem.tolerance / _TOLERANCE
        self.error: BaseException | None = None
        spare = len(problem.y) - 2 - count
        self.cost = model.addVar(obj=1)
        self.days = [model.addVar(vtype="I", lb=kink, ub=kink + spare) for kink in range(1, count + 1)]
        self.upward = [model.addVar(vtype="B") for _ in range(count)]
        for earlier, later in pairwise(self.days):
            model.addCons(earlier + 1 <= later)

    def kinks(self, solution: Any) -> list[int]:
        return [round(self.model.getSolVal(solution, day)) for day in self.days]

    def solution(self, candidate: Candidate) -> Any:
        upward = np.diff(candidate.trend, 2)[np.array(candidate.kinks, int) - 1] > 0
        values = [candidate.objective / self.unit, *candidate.kinks, *upward]
        solution = self.model.createSol()
        for variable, value in zip([self.cost, *self.days, *self.upward], values, strict=True):
            self.model.setSolVal(solution, variable, value)
        return solution

    def conscheck(self, constraints: list, solution: Any, *flags: bool) -> dict:
        return self._guarded(lambda: self._check(solution), SCIP_RESULT.INFEASIBLE)

    def consenfops(self, *unused: Any) -> dict:
        return self._guarded(self._enforce, SCIP_RESULT.CUTOFF)

    def conslock(self, *unused: Any) -> None:
        """Locks serve only the dual reductions, which are off."""

    def _guarded(self, callback: Callable[[], int], on_error: int) -> dict:
        """An exception cannot pass through SCIP, so keep it for the caller and stop."""
        try:
            if self.error is None:
                return {"result": callback()}
        except BaseException as error:
            self.error = error
        self.model.setParam("limits/nodes", 0)  # `interruptSolve` is refused in some stages
        return {"result": on_error}

    def _check(self, solution: Any) -> int:
        kinks, cost = self.kinks(solution), self.model.getSolVal(solution, self.cost)
        if _in_order(kinks) and cost >= self.problem.solve(kinks).objective / self.unit - _TOLERANCE:
            return SCIP_RESULT.FEASIBLE
        return SCIP_RESULT.INFEASIBLE

    def _enforce(self) -> int:
        """Bound the current node, and cut it off or split it."""
        (first, last), (down, up) = self._ranges(self.days), self._ranges(self.upward)
        if (first == last).all():
            self._offer(first)
            return SCIP_RESULT.CUTOFF
        day, direction = np.arange(len(self.problem.y)), np.arange(2)
        windows = (first[:, None] <= day) & (day <= last[:, None])
        directions = (down[:, None] <= direction) & (direction <= up[:, None])
        node = self.model.getCurrentNode()
        for relaxed in relaxations(self.problem, directions[:, :, None] & windows[:, None]):
            if relaxed.bound / self.unit >= self.model.getPrimalbound() - _TOLERANCE:
                return SCIP_RESULT.CUTOFF
            self.model.updateNodeLowerbound(node, relaxed.bound / self.unit)
            if self.model.getSolvingTime() >= self.model.getParam("limits/time"):
                break
        self._offer(np.sort(np.where(windows, relaxed.parts.sum(1), -1).argmax(1)))
        self._branch(relaxed.parts, first, last)
        return SCIP_RESULT.BRANCHED

    def _branch(self, parts: NDArray, first: NDArray, last: NDArray) -> None:
        """Split the kink that is most spread out: by direction if it has both, or else at its centre."""
        sizes, day = parts.sum(1), np.arange(parts.shape[2])
        total = sizes.sum(1)
        centre = np.divide(sizes @ day, total, out=(first + last) / 2, where=total > 0)
        spread = (sizes * np.abs(day - centre[:, None])).sum(1)
        kink = np.where(first < last, spread, -1).argmax()
        if parts[kink].any(1).all():
            self.model.branchVar(self.model.getTransformedVar(self.upward[kink]))
        else:
            split = np.floor(centre[kink]).clip(first[kink], last[kink] - 1) + 0.5
            self.model.branchVarVal(self.model.getTransformedVar(self.days[kink]), split)

    def _ranges(self, variables: list) -> NDArray:
        local = map(self.model.getTransformedVar, variables)
        return np.rint([[x.getLbLocal(), x.getUbLocal()] for x in local]).astype(int).reshape(-1, 2).T

    def _offer(self, kinks: NDArray) -> None:
        """Give SCIP the trend with these kinks, if it is better. It may lie outside the current node."""
        if _in_order(kinks):
            candidate = self.problem.solve(kinks)
            if candidate.objective / self.unit < self.model.getPrimalbound():
                self.model.trySol(self.solution(candidate), printreason=False, checkbounds=False)


def _in_order(kinks: Sequence[int] | NDArray) -> bool:
    return all(earlier < later for earlier, later in pairwise(kinks))
