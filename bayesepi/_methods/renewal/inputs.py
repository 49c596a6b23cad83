"""What the user knows about how the counts arrived, checked and put on a daily grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError, day_listing, day_name, plural, warn
from bayesepi._data.calendar import on_regular_grid
from bayesepi._data.counts import Counts
from bayesepi._data.lags import Delay, GenerationInterval, chained, drawn_pmfs, later_intervals
from bayesepi._results.checking import incomplete_rows
from bayesepi_inference.renewal.design import LEAST_COMPLETE, Design, build_design
from bayesepi_inference.renewal.transmission import Intervals
from bayesepi_inference.reporting import totals
from bayesepi_inference.reporting.discretising import trimmed
from bayesepi_models.renewal import Reports

from .flags import unknown_days
from .late import Late, truncated

_LONGEST_DELAY = 200
_INTERVAL_DRAWS = 200
_DELAY_TAIL = 0.005  # the cost of a fit grows with the square of the delay's length


@dataclass(frozen=True)
class Surveillance:
    index: pd.Index  # every day
    first: int  # the position of the first day that may have had a case; the arrays start there
    counts: NDArray
    schedule: totals.Schedule
    intervals: Intervals
    delay: NDArray
    completeness: NDArray
    imported: NDArray
    before: NDArray | None  # the daily cases before the arrays, if they are known
    incomplete: int  # the last days, if their reports seem not to be all in
    notes: tuple[str, ...]
    completeness_draws: NDArray | None  # (draw, day), from a nowcast

    def design(self, *, weekday: str = "none", robust: bool = False) -> Design:
        """With `robust`, the reports that look incomplete are left out."""
        doubted = np.arange(len(self.counts)) >= len(self.counts) - robust * self.incomplete
        design = build_design(
            self.counts,
            self.schedule.spans * ~doubted,
            intervals=self.intervals,
            delay=self.delay,
            completeness=self.completeness,
            imported=self.imported,
            weekday=weekday,
            robust=robust,
            before=self.before,
        )
        return design._replace(outliers=design.outliers | doubted)

    def remarks(self, design: Design) -> tuple[str, ...]:
        """Warn of what building the design found."""
        days, notes = self.index[self.first :], []
        if len(design.introductions):
            notes.append(
                f"The cases on {day_listing(days[design.introductions])} follow a gap longer than the "
                "generation interval, or are too many for the few before them: treated as "
                "introductions, not as local spread."
            )
        if (outliers := design.outliers & (design.spans > 0)).any():
            notes.append(
                f"The counts on {day_listing(days[outliers])} look like dumps or lapses in reporting, "
                "and weigh little."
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
    late: Late | None,
) -> Surveillance:
    rows, period = counts.frame.index, counts.period
    starts_week = counts.week_label == "start"
    cases, imports = counts.frame["cases"].to_numpy(), _imports(imported, rows)
    if counts.opening_total and (cases[1:] > 0).any():
        cases = np.r_[np.nan, cases[1:]]  # a backlog, and not that day's cases
    first = period * int(np.argmax((cases > 0) | (imports > 0)))
    index, carried, notes = rows, counts.carried, []
    if period == 7:
        opening = rows[0] - pd.Timedelta(days=0 if starts_week else 6)
        index = pd.date_range(opening, periods=7 * len(rows), name=rows.name, unit=rows.unit)
        notes.append(
            f"The rows are weekly totals, each dated by its week's {'first' if starts_week else 'last'} day "
            f"(week_label={counts.week_label!r}). Rt is still daily."
        )
        if batches and counts.absent != "zero" and (unpublished := totals.unpublished_weeks(cases)).any():
            cases, carried = np.where(unpublished, np.nan, cases), carried | unpublished
            notes.append(
                f"The weeks of {day_listing(rows[unpublished])} have no cases, which is implausible: their cases are "
                "taken to come with the next report. With batches=False the zeros are taken as real."
            )
    daily = np.full(len(index), np.nan)
    daily[period - 1 :: period] = cases
    daily, days = daily[first:], index[first:]

    if batches and period == 1:
        schedule = totals.find_totals(daily, carried[first:], counts.absent)
        notes += describe_totals(daily, schedule, days)
    else:
        schedule = totals.carried_schedule(daily, np.repeat(carried, period)[first:], period)
    if (long := schedule.spans > totals.LONGEST).any():
        notes.append(
            f"The totals on {day_listing(days[long])} cover more than {totals.LONGEST} days, which is too long to "
            "tell Rt from. They are left out of its estimate."
        )

    completeness, draws = (
        late.on(rows[first // period :], period) if late else truncated(truncation, len(days))
    )
    if completeness[0] < LEAST_COMPLETE:
        cause = "the delays in reporting" if late else "the truncation's delay"
        raise InputError(f"By {cause}, next to none of these days' cases have been reported yet.")
    imports = np.repeat(imports / period, period)[first:] / np.maximum(completeness, LEAST_COMPLETE)
    intervals = intervals_on(interval, days)
    before = _infectors_before(counts, intervals.pmfs.shape[1]) if first == 0 and imported is None else None
    incomplete = (
        0 if late or truncation is not None or schedule.pending else period * incomplete_rows(cases, period)
    )
    fields = schedule, intervals, delay_pmf(delay), completeness, imports, before, incomplete
    return Surveillance(index, first, daily, *fields, tuple(map(warn, notes)), draws)


def _infectors_before(counts: Counts, lags: int) -> NDArray | None:
    """The days that `start=` left out, less their weekday pattern; unless they are too few, or came in batches."""
    if counts.earlier is None or counts.period * len(counts.earlier) < lags + 3:
        return None
    if not (counts.earlier["cases"].iloc[-7 // counts.period :] > 0).all():
        return None
    daily = pd.Series(np.repeat(counts.whole["cases"].to_numpy() / counts.period, counts.period))
    smooth = daily.rolling(7, center=True, min_periods=1).mean().fillna(0).to_numpy()
    return smooth[: counts.period * len(counts.earlier)][-lags:]


def describe_totals(counts: NDArray, schedule: totals.Schedule, days: pd.Index) -> list[str]:
    notes = []
    if (several := schedule.spans > 1).any():
        notes.append(
            f"{plural(several.sum(), 'report')} came after days with none ({day_listing(days[several])}): each is "
            "taken as the total of those days. With batches=False the zeros are taken as real."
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
        "interval_changes": {str(on): moments(later) for on, later in later_intervals(interval)},
    } | {name: None if x is None else moments(chained(name, x)) for name, x in delays.items()}


def all_intervals(interval: GenerationInterval) -> list[GenerationInterval]:
    return [interval, *(later for _, later in later_intervals(interval))]


def side_by_side(pmfs: Sequence[NDArray], lags: int = 0) -> NDArray:
    lags = max(lags, *map(len, pmfs))
    return np.array([np.pad(pmf, (0, lags - len(pmf))) for pmf in pmfs])


def intervals_on(interval: GenerationInterval, days: pd.Index) -> Intervals:
    dates = [as_label("The interval's date of change", date, days) for date, _ in later_intervals(interval)]
    if dates != sorted(set(dates)):
        raise InputError("The interval's changes must be given in order of date.")
    in_force = sum((days >= date for date in dates), np.zeros(len(days), int))
    return Intervals(side_by_side([each.pmf for each in all_intervals(interval)]), in_force)


def delay_pmf(delay: Delay | Sequence[Delay] | None) -> NDArray:
    pmf = trimmed(chained("delay", delay).pmf, _DELAY_TAIL)
    if len(pmf) > _LONGEST_DELAY:
        raise InputError(f"The delay reaches {len(pmf)} days, beyond the limit of {_LONGEST_DELAY}.")
    return pmf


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


def interval_draws(interval: GenerationInterval, seed: int, lags: int) -> NDArray | None:
    """(draw, interval, lag), if any of the intervals is uncertain."""
    intervals = all_intervals(interval)
    if not (pmfs := drawn_pmfs(intervals, np.random.default_rng(seed), _INTERVAL_DRAWS)):
        return None
    return side_by_side(pmfs, lags).reshape(len(intervals), _INTERVAL_DRAWS, -1).swapaxes(0, 1)


def enough_reports(design: Design, flat_degree: int) -> Reports:
    """Polynomials up to `flat_degree` have no penalty, so the cases alone must pin them down."""
    reports, least = design.reports(padded=True), max(flat_degree + 1, 1)
    with_cases, in_all = (
        int(np.count_nonzero(reports.counts[reports.observed])),
        int(reports.observed.sum()),
    )
    if in_all < max(least + 1, 2) or (flat_degree >= 0 and with_cases < least):
        if design.spans.max() > totals.LONGEST:
            raise InputError(
                f"The reports are too far apart to estimate Rt: a total of over {totals.LONGEST} days says too little "
                "about it. If the zeros between them are real, set batches=False."
            )
        raise InputError(
            f"Too few cases follow from earlier ones to estimate Rt: {plural(in_all, 'report')} came within a "
            f"generation interval of a case, {with_cases} with cases. At least {least + 1} and {least} are needed."
        )
    if unknown_days(design).all():
        raise InputError("Too few cases follow from earlier ones to estimate Rt on any day.")
    return reports
