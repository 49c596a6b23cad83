"""The days on which Rt cannot be estimated, or only weakly."""

import numpy as np
from numpy.typing import NDArray

from bayesepi._results.checking import spread
from bayesepi_inference.renewal import transmission
from bayesepi_inference.renewal.design import Design
from bayesepi_inference.reporting.totals import LONGEST

_ENOUGH_CASES = 12  # Cori et al.'s rule: with fewer, Rt's coefficient of variation is above 0.3
NO_INFECTORS = "no recent cases to spread from"
RECENT = "few of these infections have been reported yet"
TOO_FAST = "the counts fall faster than the interval and delay allow"
DUMP_OR_TURN = "the last report is far from those before it: a dump, or a turn"
LONG_TOTAL = f"within a total of more than {LONGEST} days"
SMOOTHED = "the approximation smooths over a sudden change"
_NO_SPREAD = 0.05  # an Rt this low says only that the delay's tail accounts for all the reports, or more


def unknown_days(design: Design) -> NDArray:
    return np.any(list(_unknown(design).values()), axis=0)


def early_days(design: Design) -> NDArray:
    """On which many of the infectors are from before the series, and unknown."""
    unseen = transmission.mass_seen(design.pmfs[design.in_force[0]], len(design.counts)) < 0.9
    return unseen & (design.infectiousness[0] == 0)


def caveats(design: Design, rt: NDArray, days_before: int) -> dict[str, NDArray]:
    """Reasons and their days, gravest first, for a series that began `days_before` days before the design."""
    days, at_the_end = len(design.counts), _awaiting_reports(design)
    weak = {
        LONG_TOTAL: np.isfinite(spread(design.counts, design.spans * (design.spans > LONGEST))),
        RECENT: at_the_end & ~unknown_days(design),
        TOO_FAST: (rt < _NO_SPREAD) & (len(design.delay) > 1) & ~at_the_end & ~unknown_days(design),
        DUMP_OR_TURN: _under_last_outliers(design),
        "mostly the prior: few cases or reports": design.evidence() < _ENOUGH_CASES,
        "start of the series: the earlier cases are unknown": early_days(design),
    }
    flags = {reason: np.pad(where, (days_before, 0)) for reason, where in (_unknown(design) | weak).items()}
    flags = {"before the first case": np.arange(days + days_before) < days_before} | flags
    return {reason: where for reason, where in flags.items() if where.any()}


def last_informed(design: Design) -> int:
    """The last day with an estimate that does not wait for reports."""
    known = ~unknown_days(design)
    informed = known & ~_awaiting_reports(design)
    return int(np.flatnonzero(informed if informed.any() else known)[-1])


def ends_in_a_long_total(design: Design) -> bool:
    """The estimate leaves that total out, and so knows nothing of the present."""
    return bool(design.spans[np.flatnonzero(design.spans)[-1]] > LONGEST)


def _awaiting_reports(design: Design) -> NDArray:
    return np.maximum.accumulate(design.seen()[::-1])[::-1] < 0.5


def _under_last_outliers(design: Design) -> NDArray:
    """Only later reports can show that an outlier was one. If it was not, its infectors were undercounted."""
    ends = np.flatnonzero(design.spans)
    days = np.arange(len(design.counts))
    return (days > ends[~design.outliers[ends]].max(initial=-1)) & (days <= ends[-1])


def _unknown(design: Design) -> dict[str, NDArray]:
    days, last_report = np.arange(len(design.counts)), np.flatnonzero(design.spans)[-1]
    unexplained = design.infectiousness == 0
    unexplained[: np.argmin(unexplained)] = False  # on the very first days, the trend is carried back
    after_the_last_case = days > np.flatnonzero(design.cases + design.imported > 0)[-1]
    return {
        "no report yet": (days > last_report) & (design.completeness == 1) & ~design.outliers,
        NO_INFECTORS: unexplained | (after_the_last_case & (design.source < 0.5)),
    }
