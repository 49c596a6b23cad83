"""Change points by the paper's stages: block fused lasso, hard thresholding, clustering and local search.

As in the paper, the search ignores the neighbours.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from bayesepi_models.sir_regression import Regression

from ..programs import on_host
from ..reporting.cleaning import clean
from .clustering import gap_clusters, k_means
from .lasso import Lasso, block_fused_lasso, lasso_path
from .regression import as_rows, segment_of
from .splitting import PRESENT, split
from .system import System, as_flows

Criterion = Callable[[Sequence[int]], float]
_PENALTIES = np.logspace(-1, -6, 11)  # as shares of the least penalty that makes every rate zero


class Detection(NamedTuple):
    changes: list[int]  # the first rows of the new segments
    penalty: float
    weighted: bool
    converged: bool


def detect(
    system: System,
    *,
    block: int,
    penalty: float | None,
    strictness: float,
    weighted: bool | None,
    removals: bool,
    corrected: bool,
    solver: str = "direct",
) -> Detection:
    """`block` is the rows in a block, and `strictness` scales the price of a change in the BIC.

    Unweighted, as in the paper, a large wave hides the changes in all smaller ones. With `weighted=None`,
    days are weighted if the errors grow with the counts. Unless `weighted` is False, weekdays are taken out
    first and the segments are split further afterwards, by the `removals` too if those are reported. Counts
    that are `corrected` for under-reporting are split only at the end, as further changes would absorb a wrong
    correction.
    """
    starts = block * np.arange(len(system.known) // block)  # the last block takes the remainder
    days, own = float(system.known.sum()), weighted is not False
    flows, noise = _without_weekdays(system)
    exposure = np.diagonal(system.design, axis1=1, axis2=2)
    if weighted is None:
        weighted = _noise_grows(system, starts)
    if weighted:
        system = _weighted(system if corrected else system._replace(response=flows @ [[1, 0], [-1, 1]]))
    system = standardised(system)
    if penalty is None:
        penalty, lasso = _validated(system, starts, solver)
    else:
        lasso = block_fused_lasso(*block_moments(system, starts), penalty, _daily(system, starts, solver))
    changes = on_host(_changes, system, lasso.rates, block, days, strictness)
    if own:
        finer = split(flows * [1, removals], exposure, noise, changes, shortest=block, strictness=strictness)
        changes = [day for day in finer if not corrected or day in changes or day >= len(flows) - 2 * PRESENT]
    return Detection(changes, float(penalty), weighted, lasso.converged)


def _changes(system: System, rates: NDArray, block: int, days: float, strictness: float) -> list[int]:
    squares, price = _squares(system), 4 * strictness * np.log(2 * len(rates))

    def criterion(changes: Sequence[int]) -> float:
        return 2 * days * np.log(squares(changes)) + price * len(changes)

    candidates = _threshold(rates, block, criterion)
    changes = local_search(system, rates, _cluster(candidates, len(rates)), block) if candidates else []
    return _settle(changes, criterion, block, len(system.known))


def _daily(system: System, starts: NDArray, solver: str) -> Regression | None:
    """For optax: the rows of the NumPyro model, scaled so that its loss is that of `block_moments`."""
    return as_rows(system, starts[1:], np.sqrt(len(system.known))) if solver == "optax" else None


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


def _without_weekdays(system: System) -> tuple[NDArray, NDArray]:
    """New infections and removals less their weekday patterns, and their coefficients of variation."""
    flows, spans = as_flows(system.response), system.known.astype(int)
    found = [clean(flow.clip(0), spans, np.ones(len(flow)), weekday=True, robust=True) for flow in flows.T]
    patterns, noise = (
        np.transpose([getattr(each, name) for each in found]) for name in ("pattern", "variation")
    )
    return flows / patterns, noise


def _validated(system: System, starts: NDArray, solver: str) -> tuple[float, Lasso]:
    """The penalty with the least relative error on the last day of every fourth block, which is held out."""
    days = np.arange(len(system.known))
    held = np.isin(days, starts[min(4, len(starts) - 1) :: 4] - 1)
    gram, moment = block_moments(system.without(held), starts)
    cases, block = system.response[held].sum(1), np.searchsorted(starts, days[held], "right") - 1
    penalties = _PENALTIES * np.abs(moment[::-1].cumsum(0)).max()
    fits = lasso_path(gram, moment, penalties, _daily(system.without(held), starts, solver))
    missed = cases - np.array([np.einsum("tri,ti->t", system.design[held], fit.rates[block]) for fit in fits])
    best = int(np.argmin(np.sum((missed[:, cases > 0] / cases[cases > 0]) ** 2, axis=1)))
    return penalties[best], fits[best]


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
