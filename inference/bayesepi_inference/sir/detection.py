"""Change points by the paper's stages: block fused lasso, hard thresholding, clustering and local search.

As in the paper, the search ignores the neighbours.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .clustering import gap_clusters, k_means
from .lasso import Lasso, block_fused_lasso
from .regression import segment_of
from .system import System

Criterion = Callable[[Sequence[int]], float]
_PENALTIES = np.logspace(-1, -6, 11)  # as shares of the least penalty that makes every rate zero


class Detection(NamedTuple):
    changes: list[int]  # the first rows of the new segments
    penalty: float
    weighted: bool
    converged: bool


def detect(
    system: System, *, block: int, penalty: float | None, strictness: float, weighted: bool | None
) -> Detection:
    """`block` is the rows in a block, and `strictness` scales the price of a change in the BIC.

    Unweighted, as in the paper, a large wave hides the changes in all smaller ones. With `weighted=None`,
    days are weighted if the errors grow with the counts.
    """
    starts = block * np.arange(len(system.known) // block)  # the last block takes the remainder
    days = float(system.known.sum())
    if weighted is None:
        weighted = _noise_grows(system, starts)
    if weighted:
        if in_batches(system):
            system, days = _weekly_means(system), days / 7
        system = _weighted(system)
    system = standardised(system)
    if penalty is None:
        penalty, lasso = _validated(system, starts)
    else:
        lasso = block_fused_lasso(*block_moments(system, starts), penalty)
    squares, price = _squares(system), 4 * strictness * np.log(2 * len(starts))

    def criterion(changes: Sequence[int]) -> float:
        return 2 * days * np.log(squares(changes)) + price * len(changes)

    candidates = _threshold(lasso.rates, block, criterion)
    changes = (
        local_search(system, lasso.rates, _cluster(candidates, len(starts)), block) if candidates else []
    )
    return Detection(
        _settle(changes, criterion, block, len(system.known)), float(penalty), weighted, lasso.converged
    )


def standardised(system: System) -> System:
    """Divide the response and each column by its standard deviation, without centring."""
    response, design = system.response, system.design
    return system._replace(response=response / response.std(), design=design / design.std((0, 1)))


def block_moments(system: System, starts: NDArray) -> tuple[NDArray, NDArray]:
    """Each block's X'X and X'y, over twice the number of days as in (16)."""
    daily = system.design.mT @ np.concatenate([system.design, system.response[..., None]], axis=-1)
    moments = np.add.reduceat(daily, starts) / len(daily)
    return moments[..., :2], moments[..., 2]


def local_search(system: System, rates: NDArray, clusters: Sequence[NDArray], block: int) -> list[int]:
    """Equations (17) and (18): in each cluster of blocks, the day that best divides the rates around it."""
    ends = zip([0, *(x[-1] for x in clusters)], [*(x[0] - 1 for x in clusters), len(rates) - 1], strict=True)
    between, changes = [rates[(first + last) // 2] for first, last in ends], []
    for cluster, before, after in zip(clusters, between, between[1:], strict=False):
        rows = slice(block * (cluster[0] - 1), block * (cluster[-1] + 1))
        old, new = (((system.response[rows] - system.design[rows] @ x) ** 2).sum(1) for x in (before, after))
        changes.append(int(rows.start + 1 + np.cumsum(old - new)[:-1].argmin()))
    return sorted(set(changes))


def _weighted(system: System) -> System:
    """Divide each day by the size of the daily changes in the weeks around it."""
    size = np.sqrt(ndimage.convolve1d((system.response**2).sum(1), np.full(29, 1 / 29)) + 1)[:, None]
    return system._replace(response=system.response / size, design=system.design / size[..., None])


def _noise_grows(system: System, starts: NDArray) -> bool:
    """Whether the errors of each block's own fit grow faster than the fourth root of the changes' size."""
    gram, moment = block_moments(system, starts)
    rates = (np.linalg.pinv(gram) @ moment[..., None])[segment_of(starts[1:], len(system.known))]
    errors = system.response - (system.design @ rates)[..., 0]
    noise, size = (np.log1p(np.add.reduceat((x**2).sum(1), starts)) for x in (errors, system.response))
    (spread, together), _ = np.cov(size, noise)
    return bool(together > spread / 4)


def in_batches(system: System) -> bool:
    """Whether days often report nothing although many are infected."""
    busy = system.design[:, 1, 1] >= 50
    return bool(np.sum(busy & (system.response.sum(1) <= 0)) > 0.15 * busy.sum())


def _weekly_means(system: System) -> System:
    response, design = (ndimage.convolve1d(x, np.full(7, 1 / 7), axis=0) for x in system[:2])
    return system._replace(response=response, design=design)


def _validated(system: System, starts: NDArray) -> tuple[float, Lasso]:
    """The penalty with the least relative error on the last day of every fourth block, which is held out."""
    days = np.arange(len(system.known))
    held = np.isin(days, starts[min(4, len(starts) - 1) :: 4] - 1)
    gram, moment = block_moments(system.without(held), starts)
    cases, block = system.response[held].sum(1), np.searchsorted(starts, days[held], "right") - 1
    fits: list[tuple[float, Lasso]] = []
    errors = []
    for penalty in _PENALTIES * np.abs(moment[::-1].cumsum(0)).max():
        fits.append((penalty, block_fused_lasso(gram, moment, penalty, fits[-1][1].rates if fits else None)))
        missed = cases - np.einsum("tri,ti->t", system.design[held], fits[-1][1].rates[block])
        errors.append(np.sum((missed[cases > 0] / cases[cases > 0]) ** 2))
    return fits[int(np.argmin(errors))]


def _squares(system: System) -> Criterion:
    """The residual sum of squares for a list of changes, with each segment's rates fitted afresh."""
    columns = np.concatenate([system.design, system.response[..., None]], axis=-1)
    daily = columns.mT @ columns
    total = daily[:, 2, 2].sum()

    def squares(changes: Sequence[int]) -> float:
        sums = np.add.reduceat(daily, [0, *changes])
        gram = sums[:, :2, :2] + 1e-100 * np.eye(2)  # nobody may be infected in a segment
        explained = np.sum(sums[:, :2, 2:] * np.linalg.solve(gram, sums[:, :2, 2:]))
        return max(total - explained, 1e-12 * total)  # rounding must not decide between exact fits

    return squares


def _threshold(rates: NDArray, block: int, criterion: Criterion) -> list[int]:
    """Admit the blocks with the larger jumps, by 2-means, round by round; keep the round of least BIC."""
    jumps = (np.diff(rates, axis=0, prepend=rates[:1]) ** 2).sum(1)
    rounds: list[list[int]] = [[]]
    while jumps.any():
        ordered = np.sort(jumps)
        large = jumps >= ordered[k_means(ordered, 2)[1][1][0]]
        rounds.append(sorted(rounds[-1] + np.flatnonzero(large & (jumps > 0)).tolist()))
        jumps[large] = 0
    return min(rounds, key=lambda blocks: criterion([block * x for x in blocks]))


def _cluster(candidates: list[int], blocks: int) -> list[NDArray]:
    """A few candidates are chained where they touch; more are left to the gap statistic."""
    if len(candidates) <= 5:
        return np.split(candidates, np.flatnonzero(np.diff(candidates) > 1) + 1)
    return gap_clusters(np.array(candidates), min(max(10, blocks // 5), len(candidates) - 1))


def _settle(changes: list[int], criterion: Criterion, block: int, days: int) -> list[int]:
    """Drop the changes that do not pay their price, and those that leave a segment shorter than a block."""
    while changes:
        short = np.diff([0, *changes, days]) < block
        doubtful = np.flatnonzero(short[:-1] | short[1:]) if short.any() else range(len(changes))
        fewer = min((changes[:i] + changes[i + 1 :] for i in doubtful), key=criterion)
        if not short.any() and criterion(fewer) >= criterion(changes):
            break
        changes = fewer
    return changes
