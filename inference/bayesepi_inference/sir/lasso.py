"""The block fused lasso (16), by proximal gradient steps.

A block's loss is a quadratic in its two rates. The blocks differ in scale by many orders of magnitude, but
within each the two rates are only moderately correlated. Steps taken in the metric of the Gram matrices' row
sums therefore converge at a rate that does not depend on the size of the epidemic.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MAX_STEPS = 2000


class Lasso(NamedTuple):
    rates: NDArray  # (block, 2); their differences are the paper's theta
    converged: bool


def block_fused_lasso(gram: NDArray, moment: NDArray, penalty: float, start: NDArray | None = None) -> Lasso:
    """Minimise the sum over blocks of b' gram b / 2 - moment' b + penalty |b - the block before's b|_1.

    As in the paper, the first block is penalised for its distance from zero.
    """
    metric = np.abs(gram).sum(-1)
    metric = np.maximum(metric, 1e-14 * metric.max())  # a block in which nobody is infected has no loss
    rates = ahead = np.zeros_like(moment) if start is None else start
    streak = 0
    for _ in range(_MAX_STEPS):
        target = ahead - (np.einsum("kij,kj->ki", gram, ahead) - moment) / metric
        new = np.stack([fuse(target[:, i], metric[:, i], penalty) for i in range(2)], axis=1)
        if np.abs(new - ahead).max() <= 1e-9 * np.abs(new).max():
            return Lasso(new, True)
        streak = 0 if np.sum(metric * (ahead - new) * (new - rates)) > 0 else streak + 1  # restart momentum
        rates, ahead = new, new + streak / (streak + 3) * (new - rates)
    return Lasso(rates, False)


def fuse(target: NDArray, weight: NDArray, penalty: float) -> NDArray:
    """Minimise sum weight (b - target)^2 / 2 + penalty (|b_1| + sum |b_k - b_(k-1)|), exactly and in O(k).

    This is Johnson's (2013) dynamic programme, run from the last block. The derivative of the cost of the
    later blocks is piecewise linear, and each block clips it to within the penalty. `knots` holds its kinks.
    """
    knots: deque[tuple[float, float, float]] = deque()  # place, and the change there in slope and intercept
    limits, edge = [], 0.0
    for y, w in zip(target[::-1].tolist(), weight[::-1].tolist(), strict=True):
        low_slope, low_intercept = w, -w * y - edge
        while knots and low_slope * knots[0][0] + low_intercept < -penalty:
            _, slope, intercept = knots.popleft()
            low_slope, low_intercept = low_slope + slope, low_intercept + intercept
        high_slope, high_intercept = w, -w * y + edge
        while knots and high_slope * knots[-1][0] + high_intercept > penalty:
            _, slope, intercept = knots.pop()
            high_slope, high_intercept = high_slope - slope, high_intercept - intercept
        low, high = (-penalty - low_intercept) / low_slope, (penalty - high_intercept) / high_slope
        knots.appendleft((low, low_slope, low_intercept + penalty))
        knots.append((high, -high_slope, penalty - high_intercept))
        limits.append((low, high))
        edge = penalty
    path = [0.0]
    for low, high in reversed(limits):
        path.append(min(max(path[-1], low), high))
    return np.array(path[1:])
