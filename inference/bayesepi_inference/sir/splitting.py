"""Further changes, where the rates of a segment contradict the reports.

The paper's search prices a change against the errors of the whole series, so on real reports it can leave a
whole wave in one segment. Here each day is weighed by how far its flows may stray before they tell another
story, and every segment is split optimally at a price for each change.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

_SHARE = 0.1  # of a flow, by which it may stray
_GROWTH = 0.012  # or of the infected, which is an error in their daily growth
PRESENT = 21  # last days, on which only the share counts: they make the answer, and the forecast
_PRICE = 12.0


def split(
    flows: NDArray,
    exposure: NDArray,
    noise: NDArray,
    changes: Sequence[int],
    *,
    shortest: int,
    strictness: float,
) -> list[int]:
    """The arrays are (day, flow), and `noise` is a coefficient of variation. The infected are the last exposure."""
    size, infected = ndimage.uniform_filter1d(flows.clip(0), 7, axis=0), exposure[:, -1:]
    past = np.arange(len(flows))[:, None] < len(flows) - PRESENT
    variance = (
        1 + size + (noise**2 + _SHARE**2) * size**2 + (_GROWTH * infected * (past | [False, True])) ** 2
    )
    terms = np.stack([exposure**2, exposure * flows]) * (infected > 0) / variance
    found = []
    for first, stop in pairwise([0, *changes, len(flows)]):
        starts = _partition(terms[:, first:stop], infected[first:stop, 0] > 0, shortest, _PRICE * strictness)
        found += [first + start for start in starts]
    return found[1:]


def _partition(terms: NDArray, known: NDArray, shortest: int, price: float) -> list[int]:
    """The first days of the parts that explain the most, less their price, by dynamic programming."""
    sums, days = np.pad(terms.cumsum(1), [(0, 0), (1, 0), (0, 0)]), np.append(0, known.cumsum())
    best, previous = np.append(0.0, np.full(len(known), -np.inf)), np.zeros(len(days), int)
    for stop in range(1, len(days)):
        squares, products = sums[:, stop, None] - sums[:, :stop]
        gain = best[:stop] + np.sum(products**2 / squares.clip(1e-12), axis=1) - price
        gain[days[stop] - days[:stop] < shortest] = -np.inf
        best[stop], previous[stop] = gain.max(), gain.argmax()
    starts = [int(previous[-1])]
    while starts[-1]:
        starts.append(int(previous[starts[-1]]))
    return starts[::-1]
