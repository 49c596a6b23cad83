"""Dynamic programming over kink sets, one kink at a time.

A node is the start of a trend, up to its latest kink. Its cost is a quadratic in the line that follows,
a l^2 + 2 b l s + c s^2 - 2 p l - 2 q s + r for level l and slope s, and is stored as (a, b, c, p, q, r).
This is the idea of Fearnhead, Maidstone and Letchford (2019), in two dimensions because the penalty
ties each slope to the one before. The bounds on the trend play no part here.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .problem import Problem

_TINY = 1e-9  # stands in for the curvature of a line that the data do not determine
_CHUNK = 1 << 14  # extensions priced at once, which stay in the processor's cache
_MAX_NODES = 3_000_000  # about 1 GB
_OVERHEAD, _COMPARISON = 4000, 8  # of each step, and of comparing two nodes, in extensions priced
_FEW_NODES = 3000  # fewer are quicker to extend than to compare


class OutOfBudget(Exception):
    """The sweep has run out of work, time or memory."""


class Budget:
    """Work is counted in extensions priced, so that it runs out at the same step on every machine."""

    def __init__(self, work: float = np.inf, seconds: float = np.inf) -> None:
        self.work, self.deadline = work, time.thread_time() + seconds

    def spend(self, work: float) -> None:
        self.work -= work + _OVERHEAD
        if self.work < 0 or time.thread_time() >= self.deadline:
            raise OutOfBudget


class Frontier(NamedTuple):
    """Nodes with the same number of kinks, sorted by the day of the latest and then by cost."""

    quadratic: NDArray  # (6, nodes)
    cost: NDArray  # the quadratic's minimum
    day: NDArray
    kinks: NDArray  # (kinks, nodes)
    broken: NDArray  # whether the trend jumps somewhere, which only a relaxed sweep allows

    def take(self, which: NDArray) -> "Frontier":
        return Frontier(*(part.take(which, -1) for part in self))


_ROOT = Frontier(
    np.zeros((6, 1)), np.zeros(1), np.zeros(1, int), np.zeros((0, 1), np.uint16), np.zeros(1, bool)
)


class Sweep:
    """One pass over the days, from the first or (`backward`) from the last."""

    def __init__(self, problem: Problem, *, backward: bool = False, budget: Budget | None = None) -> None:
        step = -1 if backward else 1
        weight, y = problem.weight[::step], problem.y[::step] - problem.y.mean()
        self.days, self.penalty, self.budget = len(y), problem.penalty, budget or Budget()
        self.backward = backward
        self.time = t = np.arange(self.days) - self.days // 2
        terms = weight * np.array([t**0, t, t * t, y, t * y, y * y])
        # The day of a kink is counted going forward only, so that the two directions' costs add up.
        self.sums, self.total = terms.cumsum(1) - backward * terms, terms.sum(1, keepdims=True)

    def levels(
        self,
        room: NDArray,
        *,
        reach: float = np.inf,
        width: float = np.inf,
        margin: float = 0.0,
        may_jump: bool = True,
    ) -> Iterator[Frontier]:
        """The frontiers with 0, 1, ... kinks. With kink k + 1 on day t, a node must cost under `room[k, t]`.

        A node that another always beats by `margin` is dropped. A finite `reach` relaxes the problem: a day
        keeps only nodes within `reach` of its cheapest, about `width` at most, and one more node, which jumps
        to any line for the cost of the cheapest one dropped. All costs are then lower bounds. Without
        `may_jump` the same sweep is a heuristic.
        """
        frontier = _ROOT
        yield frontier
        for level, allowed in enumerate(room, 1):
            parent, day, cost = self._extensions(frontier, allowed, reach)
            first, ceiling = _first_of_each(day), allowed.copy()
            ceiling[day[first]] = np.minimum(cost[first] + reach, allowed[day[first]])
            keep = np.flatnonzero(cost < ceiling[day])
            nodes = self._children(frontier, parent[keep], day[keep], cost[keep])
            if len(keep) > _FEW_NODES and level < len(room) and np.isfinite(margin + ceiling[day].max()):
                nodes = self._undominated(nodes, ceiling, width, margin)
            first = first[ceiling[day[first]] < allowed[day[first]]]
            if may_jump and len(first):
                jumps = self._children(frontier, parent[first], day[first], ceiling[day[first]])
                flat = np.outer([0, 0, 0, 0, 0, 1], jumps.cost)
                jumps = jumps._replace(quadratic=flat, broken=np.ones(len(first), bool))
                nodes = Frontier(*map(np.hstack, zip(nodes, jumps, strict=True)))
                nodes = nodes.take(np.argsort(nodes.day, kind="stable"))
            frontier = self._stored(nodes)
            yield frontier

    def cheapest(self, levels: int) -> Iterator[Frontier]:
        """A quicker heuristic: frontiers that keep one node a day."""
        frontier = _ROOT
        yield frontier
        for _ in range(levels):
            parent, day, cost = self._extensions(frontier, np.full(self.days, np.inf), 0.0)
            first = _first_of_each(day)
            frontier = self._stored(self._children(frontier, parent[first], day[first], cost[first]))
            yield frontier

    def finished(self, frontier: Frontier) -> NDArray:
        """Each node's cost if it has no more kinks."""
        return _least(frontier.quadratic + self.total)

    def _extensions(self, frontier: Frontier, room: NDArray, reach: float) -> tuple[NDArray, ...]:
        """The parent, day and cost of each next kink that has room, sorted by day and then by cost."""
        days = 1 + np.flatnonzero(room[1:-1] > 0)
        best, found, count = np.full(self.days, np.inf), [(days[:0], days[:0], room[:0])], 0
        size = max(_CHUNK // max(len(days), 1), 64)
        for start in reversed(range(0, len(frontier.day), size)):
            if count > _MAX_NODES:
                raise OutOfBudget
            part = slice(start, start + size)
            ends, latest = days[days > frontier.day[start]], frontier.day[part][-1]
            if latest:  # skip the days that even a free line from the chunk's cheapest node cannot afford
                line = np.where(ends > latest, _least(self.sums[:, ends] - self.sums[:, [latest]]), 0)
                ends = ends[frontier.cost[part].min() + line <= np.minimum(room[ends], best[ends] + reach)]
            cost = _least(frontier.quadratic[:, part, None] + self.sums.take(ends, 1)[:, None])
            self.budget.spend(cost.size)
            cost[frontier.day[part, None] >= ends] = np.inf
            best[ends] = np.minimum(best[ends], cost.min(0))
            rows, columns = np.nonzero((cost <= best[ends] + reach) & (cost < room[ends]))
            found.append((start + rows, ends[columns], cost[rows, columns]))
            count += len(rows)
        parent, day, cost = map(np.concatenate, zip(*found, strict=True))
        order = np.flatnonzero(cost <= best[day] + reach)
        order = order[np.argsort(cost[order])]
        order = order[np.argsort(day[order].astype(np.uint16), kind="stable")]
        return parent[order], day[order], cost[order]

    def _children(self, frontier: Frontier, parent: NDArray, day: NDArray, cost: NDArray) -> Frontier:
        """New nodes, with quadratics in the level on their own day."""
        nodes = frontier.take(parent)
        quadratic = _bend(_shift(nodes.quadratic + self.sums.take(day, 1), self.time[day]), self.penalty)
        return Frontier(quadratic, cost, day, np.vstack([nodes.kinks, day.astype(np.uint16)]), nodes.broken)

    def _stored(self, nodes: Frontier) -> Frontier:
        """Refer the quadratics to one day, less the running sums, so that extending is one addition."""
        return nodes._replace(
            quadratic=_shift(nodes.quadratic, -self.time[nodes.day]) - self.sums.take(nodes.day, 1)
        )

    def _undominated(self, nodes: Frontier, ceiling: NDArray, width: float, margin: float) -> Frontier:
        """Keep each day's cheapest node, drop those that it always beats, and repeat.

        After `width` rounds the rest are dropped, and `ceiling` is lowered in place to cover them.
        """
        quadratic, cost, day = nodes[:3]
        left, kept = np.arange(len(day)), [day[:0]]
        while len(left) > _FEW_NODES / 10:
            self.budget.spend(_COMPARISON * len(left))
            first = _first_of_each(day[left])
            if len(kept) > width:
                ceiling[day[left[first]]], left = cost[left[first]], left[:0]
                break
            rivals = np.repeat(left[first], np.diff(first, append=len(left)))
            pieces = (np.array_split(x, 1 + 4 * len(left) // _CHUNK) for x in (left, rivals))
            lead = [
                _least_lead(quadratic.take(own, 1), quadratic.take(rival, 1), cost[own], ceiling[day[own]])
                for own, rival in zip(*pieces, strict=True)
            ]
            kept.append(left[first])
            before, left = len(left), left[(np.concatenate(lead) < margin) & (left != rivals)]
            if width == np.inf and len(left) > 0.99 * before - len(first):
                break  # comparing no longer pays
        return nodes.take(np.sort(np.concatenate([*kept, left])))


def _first_of_each(day: NDArray) -> NDArray:
    return np.flatnonzero(np.diff(day, prepend=-1))


def _least(quadratic: NDArray) -> NDArray:
    a, b, c, p, q, r = quadratic
    per_a = 1 / np.maximum(a, _TINY)
    ratio = b * per_a
    return r - p * p * per_a - (q - ratio * p) ** 2 / np.maximum(c - ratio * b, _TINY)


def _shift(quadratic: NDArray, days: NDArray) -> NDArray:
    """The same cost in terms of the level `days` later."""
    a, b, c, p, q, r = quadratic
    moved = b - days * a
    return np.array([a, moved, c - days * (b + moved), p, q - days * p, r])


def _bend(quadratic: NDArray, penalty: float) -> NDArray:
    """Allow a kink where the level is measured, and minimise over its size."""
    a, b, c, p, q, r = quadratic
    gain = 1 / (c + penalty)
    kept = penalty * gain
    return np.array([a - gain * b * b, kept * b, kept * c, p - gain * b * q, kept * q, r - gain * q * q])


def _least_lead(own: NDArray, rival: NDArray, cost: NDArray, ceiling: NDArray) -> NDArray:
    """A lower bound on own - rival over the ellipse of lines in which own is below `ceiling`."""
    (a, b, c, p, q, _), (a2, b2, c2, p2, q2, r2) = own, rival
    determinant = a * c - b * b
    per_det = 1 / np.maximum(determinant, _TINY)
    level, slope = (c * p - b * q) * per_det, (a * q - b * p) * per_det
    by_level, by_slope = a2 * level + b2 * slope - p2, b2 * level + c2 * slope - q2
    at_centre = cost - (r2 + level * (by_level - p2) + slope * (by_slope - q2))
    # In coordinates where the ellipse is a disc: the rival's gradient, and its largest curvature.
    gradient = np.abs(c * by_level**2 - 2 * b * by_level * by_slope + a * by_slope**2) * per_det
    mean = (c * a2 - 2 * b * b2 + a * c2) * per_det / 2
    curvature = mean + np.sqrt(np.maximum(mean * mean - (a2 * c2 - b2 * b2) * per_det, 0))
    slack = ceiling - cost
    lead = at_centre - 2 * np.sqrt(gradient * slack) - np.maximum(curvature - 1, 0) * slack
    return np.where(determinant > 1e3 * _TINY, lead, -np.inf)
