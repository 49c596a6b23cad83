"""From each region's own list of parts to those of regions that are fitted together."""

# The parts' fields are typed as JAX arrays, and are built here in NumPy.
# mypy: disable-error-code="arg-type"

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.model import Model
from bayesepi_models.observe.coverage import Coverage
from bayesepi_models.observe.everywhere import SharedHolidays, SharedLulls, SharedShortfall
from bayesepi_models.parts import Part
from bayesepi_models.priors import Priors
from bayesepi_models.sharing import Sharing, among_regions
from bayesepi_models.spread.covariates import Covariates, PooledCovariates
from bayesepi_models.spread.regions import Departure, SharedTrend
from bayesepi_models.spread.stacking import Stacking

from ..engine.settling import Problem
from ..engine.together.table import Together
from ..outlook import WEEKS, Outlook
from ..renewal.transmission import Intervals, reproduction_number
from . import AHEAD, prefixes
from .signals import Counted, Signal

SHARED_EFFECTS = "shared_effects"
_WEEKS_AHEAD = 55
_REACH, _LATE_DAYS = 14, 2.0  # of a shortfall in daily reports, and the days back in which it fades


class Region(NamedTuple):
    problem: Problem  # as it would be alone
    signals: Mapping[str, Signal]
    intervals: Intervals
    behind: int  # the days from its last to the table's
    outlook: Outlook | None  # its own row


class Calendar(NamedTuple):
    """The table's. The weeks of what is shared end on its last day."""

    weeks: int
    holidays: NDArray  # as days after the last
    since: int  # the days from the end of the outlook's last week to the table's
    lag: int  # the longest of the first signals' mean delays

    def day_of(self, region: Region) -> int:
        """The region's first, counted from the end of the first week."""
        return 7 * (self.weeks - 1) - region.behind - region.problem.today


def together(regions: Sequence[Region], holidays: NDArray, since: int, priors: Priors) -> Together:
    """`holidays` and `since` are as in `Calendar`. `priors` replace the usual ones."""
    weeks = 2 + max(max(x.problem.model.days, x.problem.today + x.behind) for x in regions) // 7
    lag = max(next(iter(x.signals.values())).lag for x in regions)
    calendar = Calendar(weeks, holidays[holidays > -7 * weeks], since, lag)
    lists = [_parts(region, calendar) for region in regions]
    sharing = Sharing.of((part for parts in lists for part in parts), priors)
    # A prior that is idle in some regions is learnt in all, so that they take one program.
    learnt = {name: x for region in regions for name, x in region.problem.model.free.items()}
    held = sharing.split(np.zeros(sharing.size))
    problems = []
    for (problem, *_), parts in zip(regions, lists, strict=True):
        usual = Model.of(parts, problem.model.reports)
        given = {x: prior for x, prior in problem.model.priors.items() if x not in Departure.priors}
        given = (
            among_regions(given) | {x: learnt[x] for x in learnt if x.endswith("empty_share")} | dict(priors)
        )
        own = {name: given.get(name, prior) for name, prior in usual.priors.items()}
        problems.append(problem._replace(model=usual._replace(priors=own | held)))
    return Together(sharing, problems)


def _parts(region: Region, calendar: Calendar) -> list[Part]:
    first, last = calendar.day_of(region), region.problem.today + region.behind
    weekly = {"known": calendar.weeks, "ahead": _WEEKS_AHEAD, "first_day": first}
    parts = [Departure(), SharedTrend(shares="shared_trend", **weekly), _of_log_rt(region, calendar)]
    if len(region.signals) == 1:  # several signals have their own sizes
        parts.append(Coverage())
    parts += [part for part in region.problem.model.parts if part.target not in ("log_rt", "trend")]
    for name, prefix in prefixes(region.signals).items():
        faults = (signal := region.signals[name]).faults
        parts.append(SharedLulls(prefix=prefix, shares=f"shared_{name}_lull", faults=faults, **weekly))
        if isinstance(signal, Counted):
            ages = np.arange(_REACH)
            reach = np.exp(-ages / _LATE_DAYS) if signal.period == 1 else 1.0 * (ages < 7)
            shortfall = {"shares": f"shared_{name}_shortfall", "known": 1, "ahead": 0}
            parts.append(SharedShortfall(prefix=prefix, last=last, reach=reach, faults=faults, **shortfall))
            if signal.holidays is not None:
                days = region.problem.model.days + AHEAD
                parts.append(
                    _holidays(prefix, f"shared_{name}_holiday", calendar.holidays + last, last, days)
                )
    return parts


def _holidays(prefix: str, name: str, listed: NDArray, last: int, days: int) -> SharedHolidays:
    """Their numbers are rounded up, so that few shapes are compiled."""
    past, number, inside = np.sum(listed <= last), np.full(days, -1), (listed >= 0) & (listed < days)
    known, ahead = 8 * (1 + past // 8), 32 * (1 + (len(listed) - past) // 32)
    number[listed[inside]] = known - past + np.flatnonzero(inside)
    return SharedHolidays(prefix=prefix, shares=name, known=int(known), ahead=int(ahead), number=number)


def _of_log_rt(region: Region, calendar: Calendar) -> Part:
    """The outlook knows of no measures, so with covariates the model's own trend runs on."""
    for part in region.problem.model.parts:
        if isinstance(part, Covariates):
            return PooledCovariates(
                values=part.values, shares=SHARED_EFFECTS, known=part.values.shape[1], ahead=0
            )
    return _stacking(region, calendar)


def _stacking(region: Region, calendar: Calendar) -> Stacking:
    outlook, pmf = region.outlook or Outlook(np.zeros(1 + WEEKS), 0.0, 0.0), region.intervals.pmfs[-1]
    first, weeks = next(iter(region.signals.values())), pmf @ np.arange(len(pmf)) / 7  # in a generation
    return Stacking(
        shares="shared_error",
        known=2 - (calendar.lag + calendar.since) // -7,
        ahead=_WEEKS_AHEAD,
        today=region.problem.today + region.behind - calendar.since - first.lag,
        period=first.period if isinstance(first, Counted) else 1,
        course=np.append(np.log(reproduction_number(outlook.growth / 7, pmf)), 0),
        shared_sd=weeks * outlook.shared_sd,
        own_sd=weeks * outlook.own_sd,
        given=float(region.outlook is not None),
    )
