"""From the papers' estimates of Rt to infections and reports, in the past and the future."""

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.renewal import DAMPING, GROWTH_SD

from ..reporting.totals import closed_weekdays
from . import transmission
from .design import Design, Timeline

_MOST = 1e10  # no outbreak outgrows humankind in a day; this also keeps the draws finite


def infections(rt: NDArray, design: Design) -> NDArray:
    """(draw, day): the local infections that are reported in the end, by date of infection.

    Over the last days, which the reports cover only in part, each draw follows its own renewal equation.
    """
    source, explained = design.source, design.infectiousness > 0
    result = np.where(explained, rt * source, design.cases)
    seen = np.maximum.accumulate(design.share_in()[::-1])[::-1]
    for day in np.flatnonzero((seen < 0.99) & explained):
        own = _pressure(result[:, :day] + design.imported[:day], design.pmfs[design.in_force[day]])
        result[:, day] = np.minimum(rt[:, day] * (seen[day] * source[day] + (1 - seen[day]) * own), _MOST)
    return result


def expected_reports(rt: NDArray, design: Design) -> NDArray:
    """(draw, day): the cases that each day will have once all its reports are in, before any sampled weekday effects."""
    exposure = design.daily_exposure()
    return np.einsum("dtl,tl->dt", transmission.lagged(rt, exposure.shape[1]), exposure)


def nowcast(
    expected: NDArray, completeness: NDArray, dispersion: NDArray, design: Design, rng: np.random.Generator
) -> NDArray:
    """(draw, day): each report plus a draw of what is still to come for its days."""
    counts = np.broadcast_to(design.counts, expected.shape).copy()
    ends = np.flatnonzero(design.spans)
    last = ends[-1]
    for end in [*ends[design.completeness[ends] < 1], *range(last + 1, len(design.counts))]:
        days = slice(end + 1 - max(design.spans[end], 1), end + 1)
        arrived = np.sum(expected[:, days] * completeness[:, days], axis=1) * (end <= last)
        size = 1 / ((dispersion * design.noise[end]) ** 2 + 1e-9)
        luck = rng.gamma(size + design.counts[end], 1 / (size + arrived))
        counts[:, end] += rng.poisson(np.minimum(luck * (expected[:, days].sum(1) - arrived).clip(0), _MOST))
    return counts


def drifting(rt: NDArray, pmf: NDArray, days: int, rng: np.random.Generator | None) -> NDArray:
    """(draw, day), after each draw's `rt`. The growth rate fades, and unless `rng` is None it keeps changing."""
    growth = transmission.growth_rate(rt[:, None], transmission.Intervals(pmf[None], np.zeros(1, int)))[:, 0]
    rates = []
    for _ in range(days):
        growth = DAMPING * growth + (0 if rng is None else rng.normal(0, GROWTH_SD, len(rt)))
        rates.append(growth.clip(-0.5, 0.5))
    return transmission.reproduction_number(np.column_stack(rates), pmf)


def project(
    past: NDArray, rt: NDArray, timeline: Timeline, susceptible: float | None
) -> tuple[NDArray, NDArray]:
    """The mean infections from the first day on; and the future Rt, which falls as the `susceptible` are used up.

    Imports go on at the mean of their last week.
    """
    known, days, rt = past.shape[1], rt.shape[1], rt.copy()
    local, pmf = np.pad(past, [(0, 0), (0, days)]), timeline.pmfs[timeline.in_force[-1]]
    imported = np.r_[timeline.imported, np.full(days, timeline.imported[-7:].mean())]
    for day in range(known, known + days):
        recent = slice(max(day - len(pmf), 0), day)
        if susceptible:
            rt[:, day - known] *= (1 - local[:, known:day].sum(1) / susceptible).clip(0)
        local[:, day] = np.minimum(
            rt[:, day - known] * _pressure(local[:, recent] + imported[recent], pmf), _MOST
        )
    return local, rt


def publish(
    mean: NDArray, variation: NDArray, spans: NDArray, pending: int, rng: np.random.Generator | None
) -> NDArray:
    """Draw future reports, from means that begin with the `pending` days.

    A weekday that lately had no report has none, and its cases come with the next.
    """
    known = len(spans)
    mean = np.minimum(mean, _MOST)
    if rng is not None:
        size = 1 / (variation[:, None] + 1e-9)
        mean = rng.poisson(mean * rng.gamma(size, 1 / size, mean.shape)).astype(float)
    batched = np.arange(known) >= known - pending
    for end in np.flatnonzero(spans > 1):
        batched[end + 1 - spans[end] : end] = True
    closed = closed_weekdays(batched)
    waiting, mean = mean[:, :pending].sum(1), mean[:, pending:]
    published = np.zeros_like(mean)
    for day in range(mean.shape[1]):
        waiting = waiting + mean[:, day]
        if not closed[day % 7]:
            published[:, day], waiting = waiting, 0
    return published


def _pressure(past: NDArray, pmf: NDArray) -> NDArray:
    """Infectiousness on the day after `past`, rescaled if the interval reaches back beyond it."""
    weights = pmf[1 : past.shape[1] + 1]
    return past[:, ::-1][:, : len(weights)] @ weights / max(weights.sum(), 1e-12)
