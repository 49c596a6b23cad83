"""Which reports hold several days' cases, and which zeros only mean that nothing was published."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LONGEST = 14  # days in a total that enters the likelihood
_SURPRISE = 10.0  # expected cases beyond which a run of zeros is not chance


class Schedule(NamedTuple):
    spans: NDArray  # the days that each day's report covers, ending on that day; 0 where there is none
    pending: int = 0  # days at the end whose cases have yet to be reported


def daily_schedule(counts: NDArray) -> Schedule:
    return Schedule(np.isfinite(counts).astype(int))


def find_batches(counts: NDArray, carried: NDArray) -> Schedule:
    """`counts` are daily, NaN where missing; `carried` marks days known to be counted in the next report."""
    spans, pending, days = daily_schedule(counts).spans, 0, len(counts)
    known, blank = np.nan_to_num(counts), ~(counts > 0)
    edges = np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2)
    gaps = [(start, end) for start, end in edges if start > 0]
    rates = np.zeros(days)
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
            first = start if _holds_the_gap(known, spans, start, end) else end
        elif unpublished or carried[start:end].all():
            spans[start:end] = 0
            first = start + (np.flatnonzero(lost)[-1] + 1 if lost.any() else 0)
        else:
            continue
        spans[first:end], spans[end] = 0, end - first + 1
    return Schedule(spans, pending)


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
