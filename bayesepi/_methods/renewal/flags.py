"""The days on which Rt cannot be estimated, or only weakly. No flag changes a figure."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from bayesepi_inference.days import extended, latest
from bayesepi_inference.renewal import transmission
from bayesepi_inference.renewal.design import Design
from bayesepi_inference.reporting.totals import LONGEST, spread

NO_REPORT = "no report yet"
NO_INFECTORS = "no recent cases to spread from"
RECENT = "few of these infections have been reported yet"
TOO_FAST = "the counts fall faster than the interval and delay allow"
EARLY = "start of the series: the earlier cases are unknown"
FEW = "mostly the prior: few cases or reports"
UNMIXED = "the sampler has not converged on this day"
# These two are for the papers' estimators.
DUMP_OR_TURN = "the last report is far from those before it: a dump, or a turn"
LONG_TOTAL = f"within a total of more than {LONGEST} days"
_ENOUGH_CASES = 12  # Cori et al.'s rule: with fewer, Rt's coefficient of variation is above 0.3
_NO_SPREAD = 0.05  # an Rt this low says only that the delay's tail accounts for all the reports, or more
Flags = dict[str, NDArray]  # reasons and their days, gravest first


class Support(NamedTuple):
    """What the estimate of each day rests on."""

    unknown: Flags
    share_in: NDArray  # the share of the day's infections whose reports are in
    cases: NDArray  # those of the day, or those to be expected at an Rt of 1 if they are more
    early: NDArray  # many of the infectors are from before the series


def of_design(design: Design, rt: NDArray, days_before: int) -> Flags:
    """For the papers' estimators, in a series that began `days_before` days before the design."""
    early = early_days(design.intervals) & (design.infectiousness[0] == 0)
    support = Support(_unknown(design), design.share_in(), np.maximum(design.source, design.cases), early)
    long = np.isfinite(spread(design.counts, design.spans * (design.spans > LONGEST)))
    return flagged(
        design.delay, support, rt, days_before, {LONG_TOTAL: long, DUMP_OR_TURN: _under_last_outliers(design)}
    )


def flagged(
    delay: NDArray, support: Support, rt: NDArray, days_before: int, others: Flags | None = None
) -> Flags:
    known, waiting = ~any_of(support.unknown), awaiting_reports(support.share_in)
    within_a_week = 15 * uniform_filter1d(support.cases * support.share_in, 15, mode="constant")
    flags = (
        support.unknown
        | (others or {})
        | {
            RECENT: waiting & known,
            TOO_FAST: (rt < _NO_SPREAD) & (len(delay) > 1) & ~waiting & known,
            FEW: within_a_week < _ENOUGH_CASES,
            EARLY: support.early,
        }
    )
    flags = {reason: extended(where, days_before) for reason, where in flags.items()}
    flags = {"before the first case": np.arange(rt.shape[-1] + days_before) < days_before} | flags
    return {reason: where for reason, where in flags.items() if where.any()}


def any_of(flags: Flags) -> NDArray:
    return np.any(list(flags.values()), axis=0)


def early_days(intervals: transmission.Intervals) -> NDArray:
    pmfs, in_force = intervals
    return transmission.mass_seen(pmfs[in_force[0]], len(in_force)) < 0.9


def awaiting_reports(share_in: NDArray) -> NDArray:
    return np.maximum.accumulate(share_in[..., ::-1], -1)[..., ::-1] < 0.5


def last_informed(known: NDArray, waiting: NDArray) -> Any:
    """The last day with an estimate that does not wait for reports."""
    informed = known & ~waiting
    return latest(np.where(informed.any(-1, keepdims=True), informed, known)).max(-1)


def unknown_days(design: Design) -> NDArray:
    return any_of(_unknown(design))


def _under_last_outliers(design: Design) -> NDArray:
    """Only later reports can show that an outlier was one. If it was not, its infectors were undercounted."""
    ends = np.flatnonzero(design.spans)
    days = np.arange(len(design.counts))
    return (days > ends[~design.outliers[ends]].max(initial=-1)) & (days <= ends[-1])


def _unknown(design: Design) -> Flags:
    days, last_report = np.arange(len(design.counts)), np.flatnonzero(design.spans)[-1]
    unexplained = design.infectiousness == 0
    unexplained[: np.argmin(unexplained)] = False  # on the very first days, the trend is carried back
    after_the_last_case = days > np.flatnonzero(design.cases + design.imported > 0)[-1]
    return {
        NO_REPORT: (days > last_report) & (design.completeness == 1) & ~design.outliers,
        NO_INFECTORS: unexplained | (after_the_last_case & (design.source < 0.5)),
    }
