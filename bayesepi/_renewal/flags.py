"""The days on which Rt cannot be estimated, or only weakly."""

import numpy as np
from numpy.typing import NDArray

from bayesepi_inference.renewal import transmission
from bayesepi_inference.renewal.design import Design

_ENOUGH_CASES = 12  # Cori et al.'s rule: with fewer, Rt's coefficient of variation is above 0.3
RECENT = "few of these infections have been reported yet"


def unknown_days(design: Design) -> NDArray:
    return np.any(list(_unknown(design).values()), axis=0)


def early_days(design: Design) -> NDArray:
    return transmission.mass_seen(design.pmfs[design.in_force[0]], len(design.counts)) < 0.9


def caveats(design: Design, days_before: int) -> dict[str, NDArray]:
    """Reasons and their days, gravest first, for a series that began `days_before` days before the design."""
    days, seen = len(design.counts), design.seen()
    at_the_end = np.maximum.accumulate(seen[::-1])[::-1] < 0.5
    weak = {
        RECENT: at_the_end,
        "the last report is far from those before it: a dump, or a turn": _under_last_outliers(design),
        "mostly the prior: few cases or reports": design.evidence() < _ENOUGH_CASES,
        "start of the series: the earlier cases are unknown": early_days(design),
    }
    flags = {reason: np.pad(where, (days_before, 0)) for reason, where in (_unknown(design) | weak).items()}
    flags = {"before the first case": np.arange(days + days_before) < days_before} | flags
    return {reason: where for reason, where in flags.items() if where.any()}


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
        "no report yet": (days > last_report) & (design.completeness == 1),
        "no recent cases to spread from": unexplained | (after_the_last_case & (design.source < 0.5)),
    }
