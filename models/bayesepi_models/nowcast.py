"""The model of a reporting triangle, with its priors and constants.

A *cell* is a date and a delay. What a cell adds to its date's count is negative binomial, and its log mean is a sum
of Gaussian effects: of the date, the delay, the day of the report, and the drift and weekdays of the delays. What it
takes away is negative binomial too, in proportion to the count so far. A stratum's effects are those that all strata
share plus its own. Cells are numbered date by date, and a *row* is a day or a week.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .nowcast_shapes import crossed, fading, hats, integrated, smooth

MAX_DELAY = 120  # rows
NEGLIGIBLE = 0.01  # the share of a count that may come after the default max_delay
# The share of the days of report that the default leaves out, for changing old counts the most.
RESTATEMENTS = 0.1
SETTLED_ROWS = 56  # the complete dates that are learnt from; older ones say little about today's delays

# Each variance has an inverse gamma prior about its typical value, which weighs as much as this many observations.
# A stratum's own variances lie about the mean of all strata's.
PRIOR_WEIGHT, STRATUM_WEIGHT = 4.0, 8.0
MAX_DISPERSION = 30.0  # beyond it, rare batches among zeros would leave their mean unknown
# Erratic reports are left to the dispersion. A lognormal effect that wide would foresee counts a hundred times too high.
MAX_REPORT_SD, MAX_DRIFT_SD = 0.5, 0.8
JITTER = 1e-6  # on the diagonal of each covariance
# Reporting changes in bursts, so a quiet past says too little. The size of the changes to come, relative to that of
# the past ones, is lognormal with this median and log sd.
SURPRISE = 1.2, 0.4
# A day without a report is taken as closed if this many a day came around it. Poisson chance gives under 1% of those.
BUSY, BUSY_ROWS = 5.0, 14

_GROWTH_DAYS, _WALK_DAYS, _WEEKDAY_DAYS = 40, 60, 40  # how long each lasts
_DRIFT_ROWS, _SPELL_ROWS, _DRIFT_KNOT_ROWS = 25, 5, 7
_DRIFT_REACH, _SHAPE_REACH = 2.0, 1.5  # in log(1 + delay)
_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6


class Calendar(NamedTuple):
    """What is known of the dates. The default is daily rows without weekdays."""

    period: int = 1  # the days in a row, and in a step of delay: 1 or 7
    weekday: int | None = None  # of the first daily row, with 0 for Monday
    holidays: NDArray | None = None  # (dates + max_delay,), from the first daily row on


class Cause(NamedTuple):
    """One reason why a block's effects differ. It adds its variance times `pattern` to their covariance."""

    name: str
    pattern: NDArray
    shared: float  # the typical sd of what the strata have in common, or of a lone series
    own: float  # and of a stratum's departure from that
    learnt: bool = True
    most: float = np.inf  # the largest sd that may be learnt


class Block(NamedTuple):
    """Gaussian effects, and how they add to the log mean of each cell."""

    name: str
    basis: sparse.csr_array  # (cells, effects)
    causes: list[Cause]
    mean: NDArray | float = 0.0

    def typical_variances(self, strata: int) -> NDArray:
        """(1 + strata, causes), the shared first. A lone series has the shared ones as its own."""
        shared, own = np.array([(cause.shared, cause.own) for cause in self.causes]).T ** 2
        return np.array([shared, *[shared if strata == 1 else own] * strata])


class Process(NamedTuple):
    """The prior of the rises, or of the falls. A count's variance is mean + dispersion mean^2."""

    blocks: list[Block]
    dispersion: float  # its typical value
    classes: NDArray  # (cells,): those of a class have one dispersion


class Changes(NamedTuple):
    """One stratum's rises or falls. Each covers the cells of one date since its count was last known."""

    counts: NDArray
    exposure: NDArray  # what the sum of the cells' means is multiplied by
    cell: NDArray  # the last of those cells
    covers: sparse.csr_array  # (changes, cells)


def changes(so_far: NDArray) -> tuple[Changes, Changes]:
    """The rises and the falls of one stratum's counts so far, which are (dates, delays) and NaN where unknown."""
    width, cell = so_far.shape[1], np.flatnonzero(~np.isnan(so_far))
    after, again = so_far.ravel()[cell], np.diff(cell // width, prepend=-1) == 0
    before = np.where(again, np.roll(after, 1), 0)
    lengths = np.where(again, np.diff(cell, prepend=0), cell % width + 1)
    ends = np.cumsum(lengths)
    covered = np.repeat(cell + 1 - ends, lengths) + np.arange(lengths.sum())
    covers = sparse.csr_array((np.ones(len(covered)), covered, np.r_[0, ends]), (len(cell), so_far.size))
    some = before > 0
    return (
        Changes(np.maximum(after - before, 0), np.ones(len(cell)), cell, covers),
        Changes(np.maximum(before - after, 0)[some], before[some], cell[some], covers[some]),
    )


def processes(so_far: NDArray, calendar: Calendar) -> dict[str, tuple[Process, tuple[Changes, ...]]]:
    """From (strata, dates, delays) of counts so far: the "rises", and the "falls" if any stratum has had one."""
    _, dates, width = so_far.shape
    up, down = zip(*map(changes, so_far), strict=True)
    found = {"rises": (rises(dates, width - 1, calendar), up)}
    if any(each.counts.any() for each in down):
        found["falls"] = falls(dates, width - 1), down
    return found


def rises(dates: int, max_delay: int, calendar: Calendar) -> Process:
    date, delay = np.divmod(np.arange(dates * (max_delay + 1)), max_delay + 1)
    rows, report = np.arange(dates + max_delay), date + delay
    days = (rows[:dates] - dates + 1) * calendar.period
    of_date = [
        Cause("level", np.ones((dates, dates)), 10, 3, learnt=False),
        Cause("growth", integrated(days, _GROWTH_DAYS), 0.04, 0.01),
        Cause("walk", fading(days, _WALK_DAYS), 0.11, 0.055),
        Cause("date", np.eye(dates), 0.05, 0.03),
    ]
    of_report = [
        Cause("report", np.eye(len(rows)), 0.15, 0.15, most=MAX_REPORT_SD),
        Cause("spell", fading(rows, _SPELL_ROWS), 0.1, 0.1, most=MAX_REPORT_SD),
    ]
    blocks = [
        _shape(delay),
        _drift("drift_by_report", report - dates + 1, delay, 0.25, 0.2),
        _drift("drift_by_date", date - dates + 1, delay, 0.15, 0.1),
    ]
    if calendar.weekday is not None:
        weekday, unusual = _weekdays(calendar.weekday + rows, calendar.holidays)
        of_date += _weekly("date", weekday[:dates], unusual[:dates])
        of_report += _weekly("report", weekday, unusual)
        blocks += [
            _weekday_by_delay("delays_by_weekday_of_report", weekday[report], delay, [0, 1, 2, 4, 10]),
            _weekday_by_delay("delays_by_weekday_of_date", weekday[date], delay, [0, 1, 2, 3, 5, 9]),
        ]
    # A date's first count tells its size, and a busy day of catching up says nothing about that.
    later = sparse.csr_array(hats(report, rows) * (delay > 0)[:, None])
    blocks += [Block("date", hats(date, rows[:dates]), of_date), Block("report", later, of_report)]
    return Process(blocks, 0.05, _classes(delay))


def falls(dates: int, max_delay: int) -> Process:
    """The share of the count so far that each cell takes away."""
    delay = np.tile(np.arange(max_delay + 1), dates)
    name, basis, causes, mean = _shape(delay)
    level = Cause("level", np.ones_like(causes[0].pattern), 2, 1, learnt=False)
    return Process([Block(name, basis, [*causes, level], mean - 5)], 1.0, _classes(delay))


def _shape(delay: NDArray) -> Block:
    """Any smooth curve, about one that falls as 1 / (1 + delay)."""
    knots = _knots(delay.max(), 14)
    x, share = np.log1p(knots), knots / knots[-1]
    causes = [
        Cause("decay", np.outer(x, x) + np.outer(share, share), 1.5, 0.3, learnt=False),
        Cause("shape", smooth(x, _SHAPE_REACH), 1.0, 0.3),
        Cause("first_delays", np.diag(1 / (1 + knots) ** 2), 1.0, 0.3),
    ]
    return Block("delay", hats(np.log1p(delay), x), causes, -x)


def _drift(name: str, when: NDArray, delay: NDArray, shared: float, own: float) -> Block:
    """`when` is 0 at present, where there is a knot."""
    first, last = when.min() // _DRIFT_KNOT_ROWS, -(-when.max() // _DRIFT_KNOT_ROWS)
    times, x = _DRIFT_KNOT_ROWS * np.arange(first, last + 1), np.log1p(_knots(delay.max(), 4))
    pattern = np.kron(fading(times, _DRIFT_ROWS), fading(x, _DRIFT_REACH))
    basis = crossed(hats(when, times), hats(np.log1p(delay), x))
    return Block(name, basis, [Cause(name, pattern, shared, own, most=MAX_DRIFT_SD)])


def _weekdays(days: NDArray, holidays: NDArray | None) -> tuple[NDArray, NDArray]:
    """A holiday counts as a Sunday, and a working day after it as a Monday. Also gives which days those are."""
    holiday = np.zeros(len(days), bool) if holidays is None else holidays[: len(days)]
    after = np.r_[False, holiday[:-1]]
    return np.select([holiday, after & (days % 7 < _SATURDAY)], [_SUNDAY, _MONDAY], days % 7), holiday | after


def _weekly(of: str, weekday: NDArray, unusual: NDArray) -> list[Cause]:
    alike = 1.0 * (weekday[:, None] == weekday)
    return [
        Cause(f"weekday_of_{of}", alike, 0.3, 0.1),
        Cause(f"changing_weekday_of_{of}", alike * fading(np.arange(len(alike)), _WEEKDAY_DAYS), 0.05, 0.03),
        Cause(f"holiday_of_{of}", np.diag(1.0 * unusual), 0.3, 0.15, learnt=False),
    ]


def _weekday_by_delay(name: str, weekday: NDArray, delay: NDArray, at: list[int]) -> Block:
    knots = np.array([knot for knot in at if knot <= delay.max()])
    pattern = np.kron(np.eye(7), fading(np.log1p(knots), 1.0))
    return Block(
        name, crossed(hats(weekday, np.arange(7)), hats(delay, knots)), [Cause(name, pattern, 0.3, 0.15)]
    )


def _knots(max_delay: int, most: int) -> NDArray:
    return np.unique(np.round(np.geomspace(1, max_delay + 1, most))) - 1


def _classes(delay: NDArray) -> NDArray:
    """The delays 0, 1, 2 to 3, 4 to 7 and so on."""
    return np.ceil(np.log2(delay + 1)).astype(int)
