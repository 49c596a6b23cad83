"""What the user knows about how the counts arrived, checked and put on a daily grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError, day_listing, warn
from bayesepi._data.calendar import on_regular_grid
from bayesepi._data.counts import Counts
from bayesepi._data.lags import Delay, GenerationInterval, chained, drawn_pmfs, later_intervals
from bayesepi_inference.renewal.design import LEAST_COMPLETE
from bayesepi_inference.renewal.transmission import Intervals
from bayesepi_inference.reporting.discretising import trimmed

from .late import Completeness, Late, truncated

LEAST_ROWS = {1: 7, 7: 3}  # by the days a row
_LONGEST_DELAY = 200
_INTERVAL_DRAWS = 200
_DELAY_TAIL = 0.005  # the cost of a fit grows with the square of the delay's length


@dataclass(frozen=True)
class Surveillance:
    index: pd.Index  # every day
    first: int  # the position of the first day that may have had a case; the arrays start there
    counts: NDArray  # NaN where there is none
    carried: NDArray  # the days that are known to be counted in the next report
    empty: NDArray  # the other days without a count, if nothing says what they mean
    intervals: Intervals
    delay: NDArray
    completeness: Completeness
    imported: NDArray
    earlier: NDArray  # the rows before the arrays, as far as they are known
    notes: tuple[str, ...]


def survey(
    counts: Counts,
    interval: GenerationInterval,
    *,
    delay: Delay | Sequence[Delay] | None,
    truncation: Delay | Sequence[Delay] | None,
    imported: Any,
    late: Late | None,
) -> Surveillance:
    rows, period = counts.frame.index, counts.period
    starts_week = counts.week_label == "start"
    cases, imports = counts.frame["cases"].to_numpy(), _imports(imported, rows)
    if counts.opening_total and (cases[1:] > 0).any():
        cases = np.r_[np.nan, cases[1:]]  # a backlog, and not that day's cases
    first = period * min(int(np.argmax((cases > 0) | (imports > 0))), max(len(rows) - LEAST_ROWS[period], 0))
    index, notes = rows, []
    if period == 7:
        opening = rows[0] - pd.Timedelta(days=0 if starts_week else 6)
        index = pd.date_range(opening, periods=7 * len(rows), name=rows.name, unit=rows.unit)
        what = "totals" if counts.scale.unit.counted else counts.scale.unit.nouns
        notes.append(
            f"The rows are weekly {what}, each dated by its week's {'first' if starts_week else 'last'} day "
            f"(week_label={counts.week_label!r}). Rt is still daily."
        )
    days = index[first:]
    completeness = late.on(rows[first // period :], period) if late else truncated(truncation, len(days))
    if completeness.shares[0] < LEAST_COMPLETE:
        cause = "the delays in reporting" if late else "the truncation's delay"
        raise InputError(f"By {cause}, next to none of these days' cases have been reported yet.")
    between = np.maximum.accumulate(np.isfinite(cases)[::-1])[::-1] & (counts.absent is None)
    empty = np.isnan(cases) & between & ~counts.carried & ~np.isin(np.arange(len(rows)), counts.corrected)
    known = first == 0 and imported is None and counts.earlier is not None
    return Surveillance(
        index=index,
        first=first,
        counts=by_day(cases, period, np.nan)[first:],
        carried=by_day(counts.carried, period, True)[first:],
        empty=by_day(empty, period, False)[first:],
        intervals=intervals_on(interval, days),
        delay=delay_pmf(delay),
        completeness=completeness,
        imported=np.repeat(imports / period, period)[first:] / completeness.shares.clip(LEAST_COMPLETE),
        earlier=counts.whole["cases"].to_numpy()[: -len(rows)] if known else np.zeros(0),
        notes=tuple(map(warn, notes)),
    )


def by_day(rows: NDArray, period: int, between: float) -> NDArray:
    """Each row on its last day."""
    daily = np.full((*rows.shape[:-1], period * rows.shape[-1]), between, rows.dtype)
    daily[..., period - 1 :: period] = rows
    return daily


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
        others = imported.index[imported > 0].difference(rows)
        if len(others := others[(others > rows[0]) & (others < rows[-1])]):
            raise InputError(
                f"imported has cases on {day_listing(others)}, which are not among the cases' dates."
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
