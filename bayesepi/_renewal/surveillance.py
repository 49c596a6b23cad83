"""What the user knows about how the counts arrived, checked and put on a daily grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi_inference.renewal import batches as batching
from bayesepi_inference.renewal.design import LEAST_COMPLETE, Design, build_design
from bayesepi_inference.renewal.discretising import trimmed
from bayesepi_inference.renewal.transmission import Intervals

from .._arguments import as_label, one_of
from .._calendar import on_regular_grid
from .._counts import Counts
from .._messages import InputError, day_listing, day_name, plural, warn
from .lags import Delay, GenerationInterval

_LONGEST_DELAY = 200
_DELAY_TAIL = 0.005  # the cost of a fit grows with the square of the delay's length


@dataclass(frozen=True)
class Surveillance:
    index: pd.Index  # every day
    first: int  # the position of the first day that may have had a case; the arrays start there
    counts: NDArray
    schedule: batching.Schedule
    intervals: Intervals
    delay: NDArray
    completeness: NDArray
    imported: NDArray
    notes: tuple[str, ...]

    def design(self, *, weekday: str = "none", robust: bool = False) -> Design:
        return build_design(
            self.counts,
            self.schedule.spans,
            intervals=self.intervals,
            delay=self.delay,
            completeness=self.completeness,
            imported=self.imported,
            weekday=weekday,
            robust=robust,
        )

    def remarks(self, design: Design) -> tuple[str, ...]:
        """Warn of what building the design found."""
        days, notes = self.index[self.first :], []
        if len(design.introductions):
            notes.append(
                f"The cases on {day_listing(days[design.introductions])} follow a gap longer than the "
                "generation interval, or are too many for the few before them: treated as "
                "introductions, not as local spread."
            )
        if design.outliers.any():
            notes.append(
                f"The counts on {day_listing(days[design.outliers])} look like dumps or lapses in reporting: "
                "they weigh little, and their neighbours' level stands in for them as infectors."
            )
        return tuple(map(warn, notes))


def survey(
    counts: Counts,
    interval: GenerationInterval,
    *,
    delay: Delay | Sequence[Delay] | None,
    truncation: Delay | Sequence[Delay] | None,
    imported: Any,
    batches: bool,
    week_label: str,
    opening_total: str | None,
) -> Surveillance:
    rows, period = counts.frame.index, counts.period
    starts_week = one_of("week_label", week_label, ("end", "start")) == "start"
    cases, imports = counts.frame["cases"].to_numpy(), _imports(imported, rows)
    if day_name(rows[0]) == opening_total and (cases[1:] > 0).any():
        cases = np.r_[np.nan, cases[1:]]  # a backlog, and not that day's cases
    first = period * int(np.argmax((cases > 0) | (imports > 0)))
    index, notes = rows, []
    if period == 7:
        opening = rows[0] - pd.Timedelta(days=0 if starts_week else 6)
        index = pd.date_range(opening, periods=7 * len(rows), name=rows.name, unit=rows.unit)
        notes.append(
            f"The rows are weekly totals, each dated by its week's {'first' if starts_week else 'last'} day "
            f"(week_label={week_label!r}). Rt is still daily."
        )
    daily = np.full(len(index), np.nan)
    daily[period - 1 :: period] = cases
    daily, days = daily[first:], index[first:]

    schedule = batching.Schedule(period * np.isfinite(daily))
    if batches and period == 1:
        schedule = batching.find_batches(daily, counts.carried[first:])
        notes += describe_batches(daily, schedule, days)

    waiting = np.cumsum(_chained("truncation", truncation)[::-1])[::-1][1:]  # P(delay > age)
    completeness = 1 - np.pad(np.where(waiting > 1e-4, waiting, 0), (0, len(days)))[: len(days)][::-1]
    if completeness[0] < LEAST_COMPLETE:
        raise InputError(
            "By the truncation's delay, next to none of these days' cases have been reported yet."
        )
    delay_pmf = trimmed(_chained("delay", delay), _DELAY_TAIL)
    if len(delay_pmf) > _LONGEST_DELAY:
        raise InputError(f"The delay reaches {len(delay_pmf)} days, beyond the limit of {_LONGEST_DELAY}.")
    imports = np.repeat(imports / period, period)[first:] / np.maximum(completeness, LEAST_COMPLETE)
    intervals = _intervals(interval, days)
    return Surveillance(
        index, first, daily, schedule, intervals, delay_pmf, completeness, imports, tuple(map(warn, notes))
    )


def describe_batches(counts: NDArray, schedule: batching.Schedule, days: pd.Index) -> list[str]:
    notes = []
    if (totals := schedule.spans > 1).any():
        notes.append(
            f"{plural(totals.sum(), 'report')} came after days with none ({day_listing(days[totals])}): each is "
            "taken as the total of those days. With batches=False the zeros are taken as real."
        )
    if (long := schedule.spans > batching.LONGEST).any():
        notes.append(
            f"The totals on {day_listing(days[long])} cover more than {batching.LONGEST} days, and are left out "
            "of the likelihood."
        )
    if schedule.pending and not np.isnan(counts[-schedule.pending :]).all():
        notes.append(
            f"The zeros from {day_name(days[-schedule.pending])} on are taken as not yet reported. With "
            "batches=False they are taken as real."
        )
    return notes


def described(interval: GenerationInterval, delay: Any, truncation: Any) -> dict[str, Any]:
    """Each distribution's mean and sd, for a result's settings."""

    def moments(lags: GenerationInterval | Delay) -> dict[str, float]:
        return {"mean": round(lags.mean, 4), "sd": round(lags.sd, 4)}

    delays = {"delay": delay, "truncation": truncation}
    return {
        "interval": moments(interval),
        "interval_changes": {str(on): moments(later) for on, later in interval._later},
    } | {name: None if x is None else moments(Delay(_chained(name, x))) for name, x in delays.items()}


def all_intervals(interval: GenerationInterval) -> list[GenerationInterval]:
    return [interval, *(later for _, later in interval._later)]


def side_by_side(pmfs: Sequence[NDArray], lags: int = 0) -> NDArray:
    lags = max(lags, *map(len, pmfs))
    return np.array([np.pad(pmf, (0, lags - len(pmf))) for pmf in pmfs])


def _intervals(interval: GenerationInterval, days: pd.Index) -> Intervals:
    dates = [as_label("The interval's date of change", date, days) for date, _ in interval._later]
    if dates != sorted(set(dates)):
        raise InputError("The interval's changes must be given in order of date.")
    in_force = sum((days >= date for date in dates), np.zeros(len(days), int))
    return Intervals(side_by_side([each.pmf for each in all_intervals(interval)]), in_force)


def _chained(name: str, delays: Delay | Sequence[Delay] | None) -> NDArray:
    parts = [] if delays is None else delays if isinstance(delays, list | tuple) else [delays]
    if not all(isinstance(part, Delay) for part in parts):
        raise InputError(f"{name} must be a Delay or a list of them, such as Delay.gamma(mean=7, sd=3).")
    return reduce(add, parts, Delay(np.ones(1))).pmf


def _imports(imported: Any, rows: pd.Index) -> NDArray:
    if imported is None:
        return np.zeros(len(rows))
    if isinstance(imported, pd.Series):
        dated = isinstance(rows, pd.DatetimeIndex)
        imported = on_regular_grid(imported.to_frame(), 1)[0].iloc[:, 0]
        if dated != isinstance(imported.index, pd.DatetimeIndex):
            raise InputError("imported and the cases must both have dates, or neither.")
        stray = imported.index[imported > 0].difference(rows)
        if len(stray := stray[(stray > rows[0]) & (stray < rows[-1])]):
            raise InputError(
                f"imported has cases on {day_listing(stray)}, which are not among the cases' dates."
            )
        imported = imported.reindex(rows).fillna(0)  # a list of imports need not name the days with none
    values = np.asarray(imported, float)
    if values.shape != (len(rows),) or not np.all((values >= 0) & np.isfinite(values)):
        raise InputError(f"imported must be a Series by date, or {len(rows)} counts that are not negative.")
    return values
