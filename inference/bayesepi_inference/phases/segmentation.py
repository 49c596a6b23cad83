"""The single-change test, and SN-NOT: the narrowest interval over a threshold (the paper's Algorithm 1)."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .. import progress
from .statistic import largest_statistics, statistics

LONGEST_SIMULATED = 300  # rows; the work of a threshold grows as their cube
_LEAST_SIDE = 5  # with fewer rows the normaliser is so often singular that no change passes the threshold


class Trimming(NamedTuple):
    side: int  # the fewest rows on either side of a change: the paper's h
    fit: int  # the fewest rows in any fit inside the normaliser

    @classmethod
    def of(cls, rows: int, epsilon: float = 0.1, delta: float = 0.02, rule: str = "light") -> Self:
        """The rule "printed" is that of equations 2.2 and 2.3; "light" is nearer the paper's results."""
        side, inner = (int(share * rows + 1e-9) for share in (epsilon, delta))
        return cls(max(side, _LEAST_SIDE), inner + 2 if rule == "printed" else max(inner, 2))


def single_change(y: NDArray, trimming: Trimming) -> tuple[float, int]:
    """The statistic G, and the first row after the likeliest change."""
    splits, _ = _splits(np.array([[0, len(y)]]), trimming.side)
    values = statistics(y, splits, trimming.fit)
    return float(values.max()), int(splits[values.argmax(), 1])


def single_change_statistics(series: NDArray, trimming: Trimming) -> NDArray:
    """G for each of (series, rows)."""
    return largest_statistics(
        series, _splits(np.array([[0, series.shape[1]]]), trimming.side)[0], trimming.fit
    )


@lru_cache(maxsize=64)
def null_statistics(rows: int, trimming: Trimming, replicates: int, seed: int) -> NDArray:
    """G for series of white noise."""
    return single_change_statistics(np.random.default_rng(seed).normal(size=(replicates, rows)), trimming)


def random_intervals(rows: int, side: int, count: int, seed: int) -> NDArray:
    """(start, stop) pairs, drawn with replacement from all that have room for two sides."""
    start, stop = np.triu_indices(rows + 1, 2 * side)
    chosen = np.random.default_rng([seed, 1]).integers(len(start), size=count)
    return np.column_stack([start[chosen], stop[chosen]])


@lru_cache(maxsize=1024)
def threshold(rows: int, trimming: Trimming, count: int, seed: int, replicates: int = 1000) -> float:
    """The 95% quantile, for white noise, of the largest statistic on the `random_intervals` of this seed.

    The statistic is pivotal in the limit, so a long series takes that of a shorter one, trimmed in proportion.
    """
    if rows > (shorter := max(LONGEST_SIMULATED, -(-2 * rows // trimming.fit))):
        scaled = Trimming(*(round(length * shorter / rows) for length in trimming))
        return threshold(shorter, scaled, count, seed, replicates)
    splits, _ = _splits(random_intervals(rows, trimming.side, count, seed), trimming.side)
    progress.report("Simulating the threshold", 0, 1)
    noise = np.random.default_rng(seed).normal(size=(replicates, rows))
    return float(np.quantile(largest_statistics(noise, splits, trimming.fit), 0.95))


def find_changes(y: NDArray, intervals: NDArray, trimming: Trimming, threshold: float) -> tuple[int, ...]:
    """The first row of each new phase. Ties go to the first interval and the first row."""
    splits, firsts = _splits(intervals, trimming.side)
    values = statistics(y, splits, trimming.fit)
    over = np.flatnonzero(np.maximum.reduceat(values, firsts[:-1]) > threshold)
    changes: list[int] = []
    # From the narrowest up, skipping those that a change has cut: this is the paper's recursion.
    for i in over[np.argsort(np.diff(intervals[over])[:, 0], kind="stable")]:
        if not any(intervals[i, 0] < change < intervals[i, 1] for change in changes):
            changes.append(int(splits[firsts[i] + values[firsts[i] : firsts[i + 1]].argmax(), 1]))
    return tuple(sorted(changes))


def _splits(intervals: NDArray, side: int) -> tuple[NDArray, NDArray]:
    """Every (start, middle, stop) within the intervals, and where each interval's splits begin and end."""
    counts = intervals[:, 1] - intervals[:, 0] - 2 * side + 1
    firsts = np.r_[0, counts.cumsum()]
    start, stop = intervals.repeat(counts, axis=0).T
    return np.column_stack(
        [start, start + side + np.arange(firsts[-1]) - firsts[:-1].repeat(counts), stop]
    ), firsts
