"""Which reports hold several days' cases, and which zeros only mean that nothing was published."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..days import earliest, extended, latest, on

LONGEST = 14  # days in a total that enters the likelihood
_SURPRISE = 10.0  # expected cases beyond which a run of zeros is not chance


class Schedule(NamedTuple):
    spans: NDArray  # the days that each day's report covers, ending on that day; 0 where there is none
    pending: int = 0  # days at the end whose cases have yet to be reported


def carried_schedule(counts: NDArray, carried: NDArray, period: int = 1) -> Schedule:
    """Each report covers its own `period` days, and the `carried` ones that lead up to them."""
    days = np.arange(counts.shape[-1])
    last_own = extended(latest(~carried), 1, fill=-1)  # before each day
    return Schedule(np.isfinite(counts) * (days - last_own[..., np.maximum(days - period + 1, 0)]))


def spread(counts: NDArray, spans: NDArray) -> NDArray:
    """Each report shared evenly between the days that it covers; NaN on the days that none covers."""
    ends = earliest(spans > 0)
    covered = on(spans, ends) > ends - np.arange(spans.shape[-1])
    return np.where(covered, on(counts / spans.clip(1), ends), np.nan)


def closed_weekdays(carried: NDArray) -> NDArray:
    """Of the next seven days: those that were carried in two of the last three weeks, unless all were."""
    closed = extended(carried, 21)[..., -21:].reshape(*carried.shape[:-1], 3, 7).sum(-2) >= 2
    return closed & ~closed.all(-1, keepdims=True)


def find_totals(counts: NDArray, carried: NDArray, absent: str | None = None) -> Schedule:
    """`counts` are daily, NaN where missing; `carried` marks days known to be counted in the next report.

    `absent` is what the user said of days without a count: if "zero" or "missing", they join no total.
    """
    spans, pending, days = carried_schedule(counts, carried).spans, 0, len(counts)
    if absent == "zero":
        return Schedule(spans)
    known, blank = np.nan_to_num(counts), ~(counts > 0)
    gaps, rates = _gaps(blank), np.zeros(days)
    for start, end in gaps:
        before = min(known[max(start - 14, 0) : start].sum() / 14, known[start - 1])
        after = min(known[start : end + 14].mean(), known[end]) if end < days else before
        rates[start:end] = min(before, after)
    habit = _same_weekday_total(rates, blank & (rates > 0))

    for start, end in gaps:
        length = end - start
        lost = np.isnan(counts[start:end]) & ~carried[start:end]
        surprise = max(rates[start] * min(length, 7), habit[start:end].max())
        unpublished = surprise >= _SURPRISE * (1 if length < LONGEST else 2)
        if end == days:
            if unpublished and length < LONGEST and not lost.all():
                spans[start:], pending = 0, length
            continue
        if lost.all():
            first = start if absent != "missing" and _holds_the_gap(known, spans, start, end) else end
        elif unpublished or carried[start:end].all():
            spans[start:end] = 0
            first = start + (np.flatnonzero(lost)[-1] + 1 if lost.any() else 0)
        else:
            continue
        spans[first:end], spans[end] = 0, end - first + 1
    reports = np.flatnonzero(spans)[:3]
    if len(reports) == 3 and reports[0] == 0 and carried[reports[1:] - 1].all():
        second = counts[reports[1]] / spans[reports[1]]
        if counts[0] > 1.5 * second + 3 * np.sqrt(second + 1):
            spans[0] = 0  # a total like the next ones, but of days before the series
    return Schedule(spans, pending)


def unpublished_weeks(counts: NDArray) -> NDArray:
    """The weekly rows whose zero only means that their cases come with the next report.

    Such zeros are implausible; and either they recur, or that report has the size of a total.
    """
    unpublished = np.zeros(len(counts), bool)
    ends: dict[int, int] = {}  # the reports that are totals, and the zeros before each
    for start, end in _gaps(counts == 0):
        before, rows = counts[start - 1], end - start
        if end == len(counts):
            unpublished[start:] = rows <= ends.get(start - 1, 0)
        elif np.minimum(before, counts[end]) >= _SURPRISE * (rows + 1):
            recurs = start - 1 in ends or 0 in counts[end + 1 : end + 2]
            growth = np.fmax(before / max(counts[max(start - 2, 0)], 1), 1)
            if recurs or np.log(counts[end] / before) > np.log(1.5) + (rows + 1) * np.log(growth):
                unpublished[start:end], ends[end] = True, rows
    return unpublished


def _gaps(blank: NDArray) -> list[tuple[int, int]]:
    """The start and end of each run of blank rows that follows a report."""
    edges = np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2)
    return [(start, end) for start, end in edges if start > 0]


def _same_weekday_total(rates: NDArray, blank: NDArray) -> NDArray:
    """For a blank day, the cases expected on that weekday over the whole run of weeks that it is blank."""
    total = np.zeros(len(rates))
    for weekday in range(7):
        run = np.cumsum(~blank[weekday::7])
        total[weekday::7] = np.bincount(run, rates[weekday::7] * blank[weekday::7])[run]
    return total


def _holds_the_gap(counts: NDArray, spans: NDArray, start: int, end: int) -> bool:
    """Whether the report after empty days is the size of a total, judging by the reports before it."""
    earlier = slice(max(start - 7, 0), start)
    rate, days = counts[earlier].sum() / max(spans[earlier].sum(), 1), end - start + 1
    if end + 1 < len(counts) and counts[end + 1] > 0:
        rate = max(rate, counts[end + 1])
    power = 0.4 if spans[start - 1] > 1 else 0.7  # once reports are totals, they tend to stay so
    return bool(3 <= days <= LONGEST and counts[end] > rate * days**power + 3 * np.sqrt(rate))
