"""Exact k-means in one dimension, and the gap statistic without random draws."""

import numpy as np
from numpy.typing import NDArray


def k_means(points: NDArray, most: int) -> list[tuple[float, list[int]]]:
    """For 1 to `most` clusters of sorted points: the least sum of squares, and where the later ones start."""
    count, centred = len(points), points - points.mean()
    sums, squares = (np.append(0, np.cumsum(centred**power)) for power in (1, 2))
    sizes = np.arange(count + 1) - np.arange(count + 1)[:, None]
    spread = squares - squares[:, None] - (sums - sums[:, None]) ** 2 / sizes.clip(1)
    spread = np.where(sizes > 0, spread.clip(0), np.inf)  # of the points from the row's up to the column's
    best = spread[0]
    starts: list[list[int]] = [[] for _ in sums]
    found: list[tuple[float, list[int]]] = [(best[-1], [])]
    for _ in range(1, most):
        totals = best[:, None] + spread
        best, starts = totals.min(0), [[*starts[last], int(last)] for last in totals.argmin(0)]
        found.append((best[-1], starts[-1]))
    return found


def gap_clusters(points: NDArray, most: int) -> list[NDArray]:
    """Split sorted points into the number of clusters with the largest gap statistic.

    The reference is evenly spaced points, where Tibshirani, Walther and Hastie average uniform draws.
    """
    ours, reference = k_means(points, most), k_means(np.linspace(points[0], points[-1], len(points)), most)
    gaps = [np.log(even / spread) for (spread, _), (even, _) in zip(ours, reference, strict=True)]
    return np.split(points, ours[int(np.argmax(gaps))][1])
