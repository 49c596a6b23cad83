"""Several signals on one run of days, with a rough course of the infections to start from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, median_filter

from ..renewal.design import Design, build_design
from ..renewal.transmission import Intervals
from .seeing import Seen

_FEWEST = 100.0  # infections on the lowest day, where no counts give them a unit


class Strand(NamedTuple):
    """A signal on its own days, which end with its last row."""

    seen: Seen
    first: int  # the number of its first day, on a count that all share
    design: Design | None = None  # if it is counted

    @property
    def lag(self) -> int:
        response = self.seen.response
        return round(response @ np.arange(len(response)) / response.sum())

    @property
    def last_report(self) -> int:
        return self.first + int(np.flatnonzero(self.seen.spans)[-1])

    def rough(self) -> NDArray:
        """Daily, up to the last report."""
        days = np.arange(self.last_report - self.first + 1)
        if self.design is not None:
            return self.design.cases[days]
        sampled, (values, limit, *_) = np.flatnonzero(self.seen.spans), np.array(self.seen.view.measured)
        logs = median_filter(np.log(np.where(values > limit, values, limit / 2)[sampled]), 5, mode="nearest")
        return np.exp(gaussian_filter1d(np.interp(days, sampled, logs), 3.0, mode="nearest"))


def lead_of(strands: Sequence[Strand]) -> Strand:
    """The signal that tells of the latest infections."""
    return max(strands, key=lambda strand: strand.last_report - strand.lag)


def day_range(strands: Sequence[Strand]) -> range:
    """It opens early enough for the infections behind a slow signal's first reports."""
    lead = lead_of(strands)
    first = min(strand.first - max(strand.lag - lead.lag, 0) for strand in strands)
    return range(first, max(strand.first + len(strand.seen.spans) for strand in strands))


def combine(strands: Sequence[Strand], intervals: Intervals, *, drifting: bool) -> tuple[Design, list[Seen]]:
    """A design that guides the model, and the views. The first strand gives the infections their unit.

    The guide has the reports that the leading signal would have had on all the days. With `drifting`, the share
    of the infections that the first strand shows may change.
    """
    lead, days = lead_of(strands), day_range(strands)

    def as_lead(strand: Strand, values: NDArray, outside: float = np.nan) -> NDArray:
        own = strand.first - strand.lag + lead.lag + np.arange(len(values))
        return np.interp(days, own, values, outside, outside)

    roughs, unit = [as_lead(strand, strand.rough()) for strand in strands], strands[0].design
    sizes = [1.0 if unit is not None else np.nanmin(roughs[0]) / _FEWEST]
    course = roughs[0] / sizes[0]
    for rough in roughs[1:]:
        sizes.append(_ratio(rough, course))
        course = np.where((course > 0) | np.isnan(rough), course, rough / sizes[-1])
    completeness = np.ones(len(days))
    if lead.design is not None:
        completeness = as_lead(lead, lead.design.completeness, 1)
    guide = build_design(
        np.nan_to_num(course),
        1 * np.isfinite(course),
        intervals=intervals,
        delay=lead.seen.response,
        completeness=np.ones(len(days)),
        imported=np.zeros(len(days)) if unit is None else as_lead(strands[0], unit.imported, 0),
        weekday="none",
        robust=True,
    )
    seen = [
        x.seen.scaled(size).placed(x.first - days[0], len(days))
        for x, size in zip(strands, sizes, strict=True)
    ]
    seen = [
        seen[0].with_effect("share") if drifting else seen[0],
        *(x.with_effect("level") for x in seen[1:]),
    ]
    return guide._replace(completeness=completeness, outliers=np.zeros(len(days), bool)), seen


def _ratio(signal: NDArray, course: NDArray) -> float:
    """Over the days that they share; if there are none, at their nearest ends."""
    days, known = np.arange(len(course)), np.isfinite(course)
    course = np.interp(days, days[known], course[known])
    used = np.isfinite(signal) & known if (np.isfinite(signal) & known).any() else np.isfinite(signal)
    return float((signal[used].sum() or np.nanmean(signal)) / (course[used].sum() + 1))
