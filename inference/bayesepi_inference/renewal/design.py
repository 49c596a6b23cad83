"""From published counts to the papers' `Reports`, which take the cases for the infections.

Totals, delays, truncation, imports and drifting weekday patterns each change the exposure, and nothing else.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.renewal import UNSEEN_NOISE, Reports

from ..programs import pad, padded_length
from ..reporting.cleaning import clean
from ..reporting.totals import LONGEST, spread
from . import transmission
from .transmission import Intervals

LEAST_COMPLETE = 0.02  # a day with a smaller share of its reports in says too little
_LAG_SIZES = np.array([1, 4, 8, 16, 24, 32, 48, 64, 96, 128, 192, 256])  # so that few shapes are compiled


@dataclass(frozen=True, eq=False, kw_only=True)
class Timeline:
    """By day from the first case, unless it says otherwise."""

    counts: NDArray  # as published, and 0 where there is no report
    spans: NDArray  # the days that each report covers
    completeness: NDArray  # the share of each day's cases that has been reported so far
    imported: NDArray
    pmfs: NDArray  # (interval, lag)
    in_force: NDArray
    delay: NDArray  # (lag,), from infection to report
    cases: NDArray  # local, daily and cleaned

    @property
    def intervals(self) -> Intervals:
        return Intervals(self.pmfs, self.in_force)


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Timeline):
    infectiousness: NDArray  # by date of report; 0 where no earlier case can explain a new one
    drift: NDArray  # the part of each day's weekday factor that the sampled effects do not stand for
    noise: NDArray
    outliers: NDArray
    introductions: NDArray  # positions

    @property
    def source(self) -> NDArray:
        """Infectiousness by date of infection."""
        return transmission.by_infection_date(self.infectiousness, self.delay)

    def daily_exposure(self) -> NDArray:
        """(day, lag): the cases to be reported for each day, in the end, per unit of each earlier Rt."""
        shares = self.delay * transmission.lagged(self.source + 1e-300, len(self.delay))
        exposure = shares / shares.sum(1, keepdims=True) * (self.infectiousness * self.drift)[:, None]
        for day in range(min(len(self.delay) - 1, len(exposure))):  # before the first day, its Rt stands
            exposure[day, day], exposure[day, day + 1 :] = exposure[day, day:].sum(), 0
        return exposure[:, : len(exposure)]

    def scored_spans(self) -> NDArray:
        """Those of the reports that follow from earlier cases and are not too long; 0 for the others."""
        days, unexplained = np.arange(len(self.counts)), np.r_[0, np.cumsum(self.infectiousness == 0)]
        explained = unexplained[days + 1] == unexplained[days + 1 - self.spans]
        return self.spans * (explained & (self.spans <= LONGEST))

    def reports(self, *, padded: bool = False) -> Reports:
        daily, days = self.daily_exposure() * self.completeness[:, None], np.arange(len(self.counts))
        spans = self.scored_spans()
        lags = daily.shape[1] + max(spans.max(), 1) - 1
        exposure = np.zeros((len(days), _LAG_SIZES[np.searchsorted(_LAG_SIZES, lags)] if padded else lags))
        weekdays = np.zeros((len(days), 7))
        for back in range(spans.max()):
            ends = days[spans > back]
            exposure[ends, back : back + daily.shape[1]] += daily[ends - back]
            weekdays[ends, (ends - back) % 7] += daily[ends - back].sum(1)
        weekdays[weekdays.sum(1) == 0] = 1
        length = padded_length(len(days)) if padded else len(days)
        return Reports(
            pad(self.counts * (spans > 0), length),  # type: ignore[arg-type]
            pad(exposure, length),  # type: ignore[arg-type]
            pad(weekdays / weekdays.sum(1, keepdims=True), length, 1 / 7),  # type: ignore[arg-type]
            pad(self.noise, length, 1),  # type: ignore[arg-type]
        )

    def share_in(self) -> NDArray:
        """The share of each day's infections whose reports are in the likelihood."""
        inside = np.isfinite(spread(self.counts, self.scored_spans()))
        return transmission.ahead(inside * self.completeness, self.delay)


def build_design(
    counts: NDArray,
    spans: NDArray,
    *,
    intervals: Intervals,
    delay: NDArray,
    completeness: NDArray,
    imported: NDArray,
    weekday: str,
    robust: bool,
    before: NDArray | None = None,
) -> Design:
    """`weekday` is "none", "fixed" (the whole pattern enters the exposure) or "sampled" (only its drift).

    `before` has the daily cases before the first day, if they are known.
    """
    days = len(counts)
    spans = spans * (completeness[np.arange(days) + 1 - np.maximum(spans, 1)] >= LEAST_COMPLETE)
    counts = np.where(spans > 0, counts, 0.0)
    cleaned = clean(counts, spans, completeness, weekday=weekday != "none", robust=robust)
    everyone = cleaned.cases + imported
    # Infectors are known by their date of report, which is later than that of their infection.
    by_report = transmission.lagged(intervals.in_force, transmission.mean_lag(delay) + 1)[:, -1]
    pressure = transmission.infectiousness(everyone, intervals._replace(in_force=by_report))
    mass = transmission.mass_seen(intervals.pmfs[intervals.in_force[0]], days)
    if before is not None:
        pressure += np.convolve(np.pad(before, (0, days)), intervals.pmfs[by_report[0]])[len(before) :][:days]
        mass = np.ones(days)
    pressure = np.divide(pressure, mass, out=np.zeros(days), where=mass > 1e-12)
    # When testing starts, or a cluster is found, more cases appear than a handful of known ones can have caused.
    bursts = robust & (pressure < 3) & (cleaned.cases > 4 + 6 * pressure)
    explained, introductions = transmission.chains_of_transmission(everyone, intervals, bursts)
    explained[0] |= before is not None
    usual = np.ones(7)
    if weekday == "sampled":
        usual = np.array([cleaned.pattern[day::7].mean() for day in range(7)])
    return Design(
        counts=counts,
        spans=spans,
        completeness=completeness,
        imported=imported,
        pmfs=intervals.pmfs,
        in_force=intervals.in_force,
        delay=delay,
        cases=cleaned.cases,
        infectiousness=pressure * explained,
        drift=cleaned.pattern / np.resize(usual, days),
        noise=cleaned.noise * np.hypot(1, robust * UNSEEN_NOISE * (1 - mass) / cleaned.variation),
        outliers=cleaned.outliers,
        introductions=np.flatnonzero(introductions),
    )
