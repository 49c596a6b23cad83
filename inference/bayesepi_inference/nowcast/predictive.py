"""Draws of what is still to come for the dates of a triangle."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.nowcast import Calendar, processes

from .fitting import Fitted, fit

_LARGEST = 1e15  # NumPy's Poisson draws end at about 1e19
_MOST_LOST = 0.9  # of a count so far, which keeps its completeness finite
_PRESENT_ROWS = 7  # whose delays are averaged, so that every weekday is among them


class Nowcasts(NamedTuple):
    """Joint draws for the *recent* dates, which are the last max_delay. Where strata are one more, the total is last."""

    to_come: NDArray  # (draws, strata, recent): to be added to the last known count; it may be negative
    completeness: NDArray  # (draws, strata + 1, recent): the rate of reports so far over the final one
    # (draws, strata + 1, max_delay + 1): the share that is known after each delay, at present.
    delays: NDArray
    converged: bool


class Cells(NamedTuple):
    """Draws of one stratum's rises, or of its rates of falling."""

    fitted: Fitted
    effects: NDArray  # (effects, draws)
    dispersion: NDArray  # by delay

    def means(self, delay: int, dates: int) -> NDArray:
        """(dates, draws), of the last dates."""
        width = len(self.dispersion)
        return np.exp(self.fitted.prior.basis[delay - dates * width :: width] @ self.effects)


class _Rates(NamedTuple):
    """Of one stratum, each (recent, draws) but for `by_delay`. They add up over strata."""

    so_far: NDArray
    final: NDArray
    by_delay: NDArray  # (delays, draws)

    def shares(self) -> tuple[NDArray, NDArray]:
        share = np.divide(self.so_far, self.final, out=np.zeros_like(self.final), where=self.final > 0)
        return share.T, (self.by_delay / self.by_delay[-1]).T


def nowcast_counts(so_far: NDArray, calendar: Calendar, *, draws: int, seed: int) -> Nowcasts:
    """Joint draws of the change still to come in each date's count, up to the last delay.

    Args:
        so_far: (strata, dates, max_delay + 1), with more dates than max_delay. Each date's count as it stood 0, 1, ...
            rows later, and NaN where that is unknown. The last date is the present one, so [s, t, d] is NaN where
            t + d >= dates.
        calendar: Of those dates.
        draws: How many.
        seed: Of the draws.
    """
    rng, (strata, _, width) = np.random.default_rng([seed, 1]), so_far.shape
    last, known = (each[:, 1 - width :] for each in last_known(so_far))
    to_come = np.zeros((draws, strata, width - 1))
    completeness = np.zeros((draws, strata + 1, width - 1), "f")
    delays, total = np.zeros((draws, strata + 1, width), "f"), None
    for s, cells in enumerate(posterior_cells(so_far, calendar, draws, seed)):
        change, rates = _played_out(cells, last[s], known[s], rng)
        to_come[:, s], (completeness[:, s], delays[:, s]) = change.T, rates.shares()
        total = rates if total is None else _Rates(*map(np.add, total, rates))
    assert total is not None
    completeness[:, -1], delays[:, -1] = total.shares()
    return Nowcasts(to_come, completeness, delays, all(each.fitted.converged for each in cells))


def posterior_cells(so_far: NDArray, calendar: Calendar, draws: int, seed: int) -> Iterator[list[Cells]]:
    """For each stratum in turn, its rises; and its falls, if any stratum has had one."""
    rng, (_, dates, width) = np.random.default_rng(seed), so_far.shape
    date, delay = np.divmod(np.arange(dates * width), width)
    past, parts = np.flatnonzero(date + delay < dates), processes(so_far, calendar).values()
    fits = [fit(process, past, strata) for process, strata in parts]
    for s, effects in enumerate(zip(*(each.draws(draws, rng) for each in fits), strict=True)):
        yield [
            Cells(each, x, each.dispersion[s, process.classes[:width]])
            for each, x, (process, _) in zip(fits, effects, parts, strict=True)
        ]


def last_known(so_far: NDArray) -> tuple[NDArray, NDArray]:
    """For each stratum and date, the last delay with a count, and that count; or -1 and 0."""
    last = np.where(np.isnan(so_far), -1, np.arange(so_far.shape[-1])).max(-1)
    return last, np.nan_to_num(np.take_along_axis(so_far, last[..., None], -1)[..., 0])


def _played_out(
    cells: list[Cells], last: NDArray, known: NDArray, rng: np.random.Generator
) -> tuple[NDArray, _Rates]:
    """Follow the recent dates through the delays. Sums of negative binomials keep their means and variances."""
    (rises, *falls), recent = cells, len(last)
    dates = min(max(recent, _PRESENT_ROWS), rises.fitted.prior.basis.shape[0] // len(rises.dispersion))
    # Each has a mean and a variance. `lost` is the share of the count so far that will be taken away.
    seen, added, lost = np.zeros((3, 2, recent, rises.effects.shape[1]))
    by_delay, present = [], 0.0
    for delay, dispersion in enumerate(rises.dispersion):
        waiting, kept = last < delay, 1.0
        for each in falls:
            kept = 1 - np.minimum(each.means(delay, 1)[0], 1)
            taken = (1 - kept) * (1 - lost[0, waiting])
            lost[:, waiting] += taken, each.dispersion[delay] * taken**2
            seen[0, ~waiting] *= kept
            added[0] *= kept
        means = rises.means(delay, dates)
        by_delay.append(present := present * kept + means[-_PRESENT_ROWS:].sum(0))
        for sums, which in (seen, ~waiting), (added, waiting):
            sums[:, which] += (mean := means[-recent:][which]), dispersion * mean**2
    so_far, more, share = _gamma(seen, rng), _gamma(added, rng), np.minimum(_gamma(lost, rng), _MOST_LOST)
    change = rng.poisson(more) - rng.binomial(known[:, None].astype(np.int64), share)
    return change, _Rates(so_far, so_far * (1 - share) + more, np.array(by_delay))


def _gamma(moments: NDArray, rng: np.random.Generator) -> NDArray:
    mean, variance = moments
    rates, some = np.zeros_like(mean), (variance > 0) & (mean > 0)
    scale = variance[some] / mean[some]
    rates[some] = np.minimum(rng.gamma(mean[some] / scale, scale), _LARGEST)
    return rates
