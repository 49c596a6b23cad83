"""The last weeks' counts as they are likely to be once revised."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_inference.nowcast.predictive import nowcast_counts
from bayesepi_inference.nowcast.preparing import usual_max_delay
from bayesepi_inference.nowcast.restatements import restatements
from bayesepi_models.nowcast import Calendar
from bayesepi_models.regions import OFFSET

from .table import Regions, Table

MAX_DELAY, WEEKS = 8, 24  # the longest revision that is allowed for, and the weeks that are learnt from
_LEAST_SEEN = 2  # weeks that must have been followed from their first release to a delay
_TOGETHER = 100  # regions in one nowcast, which bounds its memory
_DRAWS = 200
_TOO_FEW = (
    "There are too few weekly releases to learn from, so the last weeks are not corrected for revisions."
)
UNSETTLED = "The correction of the last weeks for revisions did not converge. Check it in the plot."


class Revised(NamedTuple):
    counts: NDArray  # (region, week)
    doubt: NDArray  # the variance of their logs
    notes: list[str]


def triangles(regions: Regions, table: Table) -> NDArray:
    """(region, week, delay): each of the last weeks' counts in the release of so many weeks later, if there was one."""
    ends, releases = table.ends[-WEEKS:], regions.releases[regions.releases <= table.today]
    due = table.today - 7 * np.arange(len(ends))[::-1]
    days = releases[np.abs(releases - due[:, None]).argmin(1)]  # holidays move a release by a day or two
    week, delay = np.nonzero(np.add.outer(np.arange(len(ends)), np.arange(MAX_DELAY + 1)) < len(ends))
    made = np.abs(days - due)[week + delay] <= 3
    week, delay = week[made], delay[made]
    so_far = np.full((len(table.names), len(ends), MAX_DELAY + 1), np.nan)
    for row, name in enumerate(table.names):
        series = regions.series[name]
        if series.snapshots:
            so_far[row, week, delay] = series.totals(series.known_on(days), ends)[week + delay, week]
    return np.where(so_far < 0, np.nan, so_far)


def revised(regions: Regions, table: Table, seed: int) -> Revised:
    counts, doubt = table.counts.copy(), np.zeros_like(table.counts)
    if not (regions.releases <= table.today).any():
        return Revised(counts, doubt, [])
    so_far = triangles(regions, table)
    so_far = (so_far * restatements(so_far, 7).factors).round()
    followed = (~np.isnan(so_far + so_far[..., :1])).any(0).sum(0) >= _LEAST_SEEN
    if not followed[1:].any():
        return Revised(counts, doubt, [_TOO_FEW])
    delay = min(usual_max_delay(so_far), int(np.flatnonzero(followed)[-1]))
    so_far, converged = so_far[..., : delay + 1], True
    if not (np.fmax.reduce(so_far, -1) > np.fmin.reduce(so_far, -1)).any():  # nothing was ever revised
        return Revised(counts, doubt, [])
    rows = np.flatnonzero(~np.isnan(so_far).all((1, 2)))
    for group in np.array_split(rows, -(-len(rows) // _TOGETHER)):
        found = nowcast_counts(so_far[group], Calendar(period=7), draws=_DRAWS, seed=seed)
        logs = np.log((counts[group, -delay:] + found.to_come).clip(0) + OFFSET)
        counts[group, -delay:] = (np.exp(logs.mean(0)) - OFFSET).clip(0)
        doubt[group, -delay:] = np.nan_to_num(logs.var(0))
        converged &= found.converged
    return Revised(counts, doubt, [] if converged else [UNSETTLED])
