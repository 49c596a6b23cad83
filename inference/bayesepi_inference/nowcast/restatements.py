"""Releases that restate a stretch of history, as after a change of definition. They say nothing about delays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .preparing import steps_of

_RUN = {7: 4, 1: 21}  # settled dates in a row that must move together, by the days a row
_SETTLED, _MOVED = 0.01, 0.02  # changes in a count, as shares of it


class Restatements(NamedTuple):
    factors: NDArray  # for each cell, what the later restatements multiply it by
    # The stratum, how many rows ago, and the factor of the dates that moved.
    releases: list[tuple[int, int, float]]


def restatements(so_far: NDArray, period: int) -> Restatements:
    """`so_far` is (strata, dates, delays), with NaN where unknown. Its last date is the present."""
    steps, _ = steps_of(so_far)
    before, factors, releases, run = so_far - steps, np.ones(so_far.shape), [], _RUN[period]
    growth = np.divide(steps, before, out=np.full(so_far.shape, np.nan), where=before > 0)
    ago = np.arange(so_far.shape[1])[::-1, None] - np.arange(so_far.shape[2])
    # Counts have settled at the delays where most releases leave them alone. One release cannot show what is usual.
    still, seen = (np.abs(growth) <= _SETTLED).sum(1), (~np.isnan(growth)).sum(1)
    settled = np.where(seen > 1, 2 * still >= seen, np.arange(so_far.shape[2]) > 2 * run // 3)
    for stratum, own in enumerate(growth):
        old = settled[stratum] & ~np.isnan(own)
        for release in np.flatnonzero(np.bincount(ago[old & (np.abs(own) > _MOVED)]) >= run):
            now = old & (ago == release)
            changes = own[now]  # from the oldest date on
            signs = np.where(np.abs(changes) > _MOVED, np.sign(changes), 0)
            if np.abs(np.convolve(signs, np.ones(run))).max() < run:
                continue
            # A settled date shows its own factor. In the others it is mixed with late reports.
            by_date = np.full(len(own), 1 + np.median(changes[-run:]))
            by_date[now.any(1)] += changes - np.median(changes[-run:])
            factors[stratum] *= np.where(ago > release, by_date[:, None], 1)
            releases.append((stratum, int(release), 1 + float(np.median(changes[signs != 0]))))
    return Restatements(factors, releases)
