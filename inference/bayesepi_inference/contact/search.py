"""The exact search for the sparse HP filter: branch and bound, with bounds from relaxed sweeps.

A sweep in one direction, in which the trend may jump at a price, bounds the cost of the rest of any trend for
a sweep in the other. The price rises until no jump pays, and so the optimum without the limits on the trend
is known. If that breaks the limits, they are priced into the data and the sweeps repeated; a last sweep then
lists every kink set that could still win.
"""

import numpy as np
from numpy.typing import NDArray

from .frontier import Budget, Frontier, OutOfBudget, Sweep
from .problem import Candidate, Problem, Solution

FEW_KINKS = 4  # with no more, listing the kink sets is quicker than tightening the bounds first
_SHORT = 200  # days; in a longer series even few kinks have too many sets to list
_FIRST_PRICE = 0.5  # of a jump, as a share of what each saves when they are free
_FIRST_WIDTH = 15.0  # nodes a day
_GROWTH = 1.4  # of both, from one sweep to the next
_WORK = 1e9  # about 20 seconds
_SOLVING = 200  # the work of trying one kink set, for each day
_TRIED = 20  # kink sets of a sweep that are solved in case they are better


def greedy(problem: Problem, max_kinks: int) -> list[Candidate]:
    """Good trends with 0 to `max_kinks` kinks, from a sweep that keeps one node a day."""
    sweep = Sweep(problem)
    return [
        problem.solve(nodes.kinks[:, sweep.finished(nodes).argmin()]) for nodes in sweep.cheapest(max_kinks)
    ]


def first_bounds(problem: Problem, max_kinks: int) -> NDArray:
    """Entry (k, t) bounds the cost after day t with k more kinks, at this penalty and any larger one."""
    sweep = Sweep(problem, backward=True)
    room = np.full((max_kinks, sweep.days), np.inf)
    rest = _relax(sweep, room, 0.0, 0.0)[0]  # by lines that need not join
    if sweep.days <= _SHORT:
        rest[:2] = _relax(sweep, room[:2], np.inf, np.inf)[0]  # exactly
    return rest


def search(problem: Problem, max_kinks: int, *, time_limit: float | None = None) -> Solution:
    """The best trend with at most `max_kinks` kinks; or the best found with a fixed amount of work, or else in
    `time_limit` seconds of CPU."""
    budget = Budget(_WORK) if time_limit is None else Budget(seconds=time_limit)
    state = _Search(problem, greedy(problem, max_kinks)[-1], budget)
    if max_kinks == 0:
        return Solution(state.best, state.best.objective, True)
    try:
        if max_kinks <= FEW_KINKS and len(problem.y) <= _SHORT:
            state.list_all(first_bounds(problem, max_kinks))
        else:
            rest = state.tighten()
            if not state.proved:
                state.relaxation, state.offset = problem.with_limits_priced(state.best)
                rest = state.tighten()
            if not state.proved:
                state.list_all(rest)
    except OutOfBudget:
        return Solution(state.best, state.lower_bound, False)
    return Solution(state.best, state.best.objective, True)


def improve(problem: Problem, start: Candidate, rest: NDArray) -> Candidate:
    """The optimum for few kinks, from a good `start` and `first_bounds`, which problems can share."""
    state = _Search(problem, start, Budget())
    if start.kinks:
        state.list_all(rest[: len(start.kinks)])
    return state.best


class _Search:
    """The best trend so far and a bound below it. Sweeps run on `relaxation`, whose costs lack `offset`."""

    def __init__(self, problem: Problem, best: Candidate, budget: Budget) -> None:
        self.problem, self.best, self.budget = problem, best, budget
        self.relaxation, self.offset = problem, 0.0
        self.lower_bound, self.margin = 0.0, np.inf

    @property
    def proved(self) -> bool:
        return self.lower_bound >= self.best.objective - self.problem.tolerance

    def tighten(self) -> NDArray:
        """Solve the relaxation, and return its bounds on the cost after each day."""
        forward, backward = (Sweep(self.relaxation, backward=x, budget=self.budget) for x in (False, True))
        rest = first_bounds(self.relaxation, len(self.best.kinks))
        (_, once) = forward.levels(np.full((1, forward.days), np.inf))
        least = self._bound(once.cost + rest[-1, once.day])
        price, width, jumps = _FIRST_PRICE * (self.best.objective - least) / len(rest), _FIRST_WIDTH, True
        *_, leaves = forward.levels(self._room(rest), reach=price, width=width / 3, may_jump=False)
        self._try_cheapest(forward, leaves)
        while jumps and not self.proved:
            for sweep in (forward, backward):
                rest, leaves = _relax(sweep, self._room(rest), price, width)
                least = self._bound(costs := sweep.finished(leaves))
                if self.proved:
                    break
                self._try_cheapest(sweep, leaves)
                price, width, jumps = _GROWTH * price, _GROWTH * width, leaves.broken[costs.argmin()]
        self.margin = self.best.objective - least
        return rest

    def list_all(self, rest: NDArray) -> None:
        """Try every kink set whose relaxed cost is below the best objective, cheapest first."""
        sweep = Sweep(self.relaxation, budget=self.budget)
        *_, leaves = sweep.levels(self._room(rest), margin=self.margin)
        costs = sweep.finished(leaves)
        for leaf in np.argsort(costs):
            self._bound(costs[leaf, None])
            if self.proved:
                break
            self.budget.spend(_SOLVING * sweep.days)
            self._try(leaves.kinks[:, leaf])

    def _room(self, rest: NDArray) -> NDArray:
        return self.best.objective - self.problem.tolerance - self.offset - rest[::-1]

    def _bound(self, costs: NDArray) -> float:
        least = float((costs + self.offset).min(initial=self.best.objective))
        self.lower_bound = max(self.lower_bound, least)
        return least

    def _try(self, kinks: NDArray) -> None:
        self.best = min(self.best, self.problem.solve(kinks), key=lambda trend: trend.objective)

    def _try_cheapest(self, sweep: Sweep, leaves: Frontier) -> None:
        for leaf in np.argsort(sweep.finished(leaves))[:_TRIED]:
            kinks = leaves.kinks[:, leaf]
            self._try(sweep.days - 1 - kinks[::-1] if sweep.backward else kinks)


def _relax(sweep: Sweep, room: NDArray, price: float, width: float) -> tuple[NDArray, Frontier]:
    """A relaxed sweep's least costs, as the other direction numbers the days, and its last frontier."""
    least = np.full(room.shape, np.inf)
    for level, frontier in enumerate(sweep.levels(room, reach=price, width=width)):
        if level:
            np.minimum.at(least[level - 1], frontier.day, frontier.cost)
    return least[:, ::-1], frontier
