"""The sparse HP problem (Lee et al. 2021, equation 3.7), and its solution for a given set of kinks."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.optimize import nnls


class Candidate(NamedTuple):
    kinks: tuple[int, ...]
    trend: NDArray
    objective: float


class Solution(NamedTuple):
    best: Candidate
    lower_bound: float  # no trend with as few kinks has a smaller objective
    proved: bool

    @property
    def gap(self) -> float:
        """The share of the objective that a better trend might still save."""
        return 0.0 if self.proved else 1 - max(self.lower_bound, 0) / self.best.objective


class Problem(NamedTuple):
    """Minimise sum weight (y - f)^2 + penalty sum (second differences of f)^2 over f with few kinks.

    f stays between `lowest` and `highest`, and no kink exceeds `largest_kink`.
    """

    y: NDArray
    weight: NDArray  # 0 on a missing or held-out day, otherwise 1
    penalty: float
    lowest: float
    highest: float
    largest_kink: float

    @classmethod
    def of(cls, y: NDArray, penalty: float) -> Self:
        """The problem for a series with NaN on missing days, with the paper's bounds."""
        days, seen = np.arange(len(y)), ~np.isnan(y)
        y = np.interp(days, days[seen], y[seen])
        return cls(y, seen.astype(float), penalty, y.min(), y.max(), np.abs(np.diff(y, 2)).max())

    def without(self, day: int) -> Self:
        return self._replace(weight=self.weight * (np.arange(len(self.y)) != day))

    @property
    def tolerance(self) -> float:
        """Objectives that differ by less than this are equal, as far as rounding lets a search tell."""
        return 1e-10 * len(self.y) * (self.highest - self.lowest) ** 2 + 1e-20

    def fidelity(self, trend: NDArray) -> float:
        return float(self.weight @ (self.y - trend) ** 2)

    def real_kinks(self, found: Candidate) -> list[int]:
        """Those that are larger than rounding."""
        smallest = 1e-9 * (self.highest - self.lowest + np.abs(self.y).max())
        return [day for day in found.kinks if abs(np.diff(found.trend, 2)[day - 1]) > smallest]

    def solve(self, kinks: Iterable[int]) -> Candidate:
        """The best trend that bends only on `kinks`: a ridge regression for its values at the knots."""
        kinks = tuple(map(int, kinks))
        knots, days = np.array([0, *kinks, len(self.y) - 1]), np.arange(len(self.y))
        identity, centre = np.eye(len(knots)), (self.lowest + self.highest) / 2
        hats = np.maximum(1 - np.abs(np.interp(days, knots, range(len(knots))) - np.c_[: len(knots)]), 0)
        slopes = (identity[1:] - identity[:-1]) / (knots[1:] - knots[:-1])[:, None]
        bends = slopes[1:] - slopes[:-1]
        values = _bounded_least_squares(
            (hats * self.weight) @ hats.T + self.penalty * bends.T @ bends,
            hats @ (self.weight * (self.y - centre)),
            np.concatenate([identity, bends]),
            np.repeat([self.highest - centre, self.largest_kink], [len(knots), len(kinks)]),
        )
        trend, sizes = centre + values @ hats, bends @ values
        return Candidate(kinks, trend, self.fidelity(trend) + self.penalty * float(sizes @ sizes))

    def with_limits_priced(self, at: Candidate) -> tuple[Self, float]:
        """The Lagrangian of `lowest` and `highest` with the multipliers of `at`: new data and a constant.

        Their sum is at most the objective for every trend within the limits.
        """
        knots, days = np.array([0, *at.kinks, len(self.y) - 1]), np.arange(len(self.y))
        hats = np.array([np.interp(days, knots, row) for row in np.eye(len(knots))])
        descent = self.weight * (self.y - at.trend) - self.penalty * np.convolve(
            np.diff(at.trend, 2), [1, -2, 1]
        )
        shift = np.zeros(len(days))
        shift[knots] = -self.weight[knots] * (hats @ descent)
        limit = np.where(shift > 0, self.lowest, self.highest)
        return self._replace(y=self.y + shift), float(shift @ (2 * (limit - self.y) - shift))


def _bounded_least_squares(gram: NDArray, target: NDArray, rows: NDArray, limits: NDArray) -> NDArray:
    """Minimise x' gram x - 2 target' x with |rows x| <= limits, as a least-distance problem.

    See Lawson and Hanson (1974), chapter 23.
    """
    root = lapack.dtrtri(lapack.dpotrf(gram)[0])[0]  # root root' is the inverse of gram
    free = root @ (target @ root)
    if (np.abs(rows @ free) <= limits).all():
        return free
    rows, limits = np.concatenate([rows, -rows]), np.concatenate([limits, limits])
    scale = np.abs(free).max()
    system = np.vstack([-(rows @ root).T, (rows @ free - limits) / scale])
    goal = np.eye(len(system))[-1]
    residual = system @ nnls(system, goal, maxiter=50 * len(rows))[0] - goal
    return free - scale * root @ residual[:-1] / residual[-1]
