"""Counts by the date that they belong to and the day on which they were reported.

Days are counted since 1970. A *row* is a day or a week, and delays are counted in rows.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label
from bayesepi._base.messages import InputError, day_name, plural
from bayesepi_inference.nowcast.restatements import Restatements, restatements
from bayesepi_models.nowcast import MAX_DELAY, SETTLED_ROWS

from .days import as_dates, date_of, epoch_day

MAX_STRATA = 200


@dataclass(frozen=True, eq=False)
class Reports:
    """Each change in a stratum's count of a date, up to the day `as_of`."""

    changes: pd.DataFrame  # stratum (a number), date, report and change, in order of report
    as_of: int
    period: int  # the days in a row
    strata: tuple[str, ...] = ()
    in_releases: bool = False  # whether news comes only on the days that have a change on record
    omits_zeros: bool = True  # whether a date without a change has no cases so far, or is unknown
    end: float = np.inf  # later dates were left out
    attrs: dict[str, Any] = field(default_factory=dict)  # as `read_counts` gives them

    def __post_init__(self) -> None:
        if len(self._report_days) < 2:
            found = f"only one, of {date_of(self._report_days[0])}" if len(self.changes) else "none"
            raise InputError(
                f"Delays are learnt from at least two releases or days of report, and by {date_of(self.as_of)} there "
                f"was {found}. Add the others, or set a later as_of=."
            )

    def known_on(self, day: int) -> "Reports":
        return replace(self, changes=self.changes[self.changes["report"] <= day], as_of=day)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """Up to the last of which anything could be known."""
        date = self.changes["date"]
        last = (date + self.period * self._rows_ago).max() if self.omits_zeros else date.max()
        return as_dates(np.arange(date.min(), int(min(last, self.end)) + 1, self.period))

    @cached_property
    def rows(self) -> int:
        """From the first date to the present, which may lie after the last of `dates`."""
        return int(max((self._row + self._rows_ago).max(), self._row_of(self._present))) + 1

    def so_far(self) -> NDArray:
        """(strata, dates)"""
        return self.within(self.rows)

    def within(self, max_delay: int) -> NDArray:
        """(strata, dates): what was reported with at most this delay."""
        shape, kept = (max(len(self.strata), 1), len(self.dates)), self._delay <= max_delay
        place = np.ravel_multi_index((self.changes["stratum"].to_numpy(), self._row), shape)[kept]
        counts = np.bincount(place, self.changes["change"][kept], np.prod(shape)).astype(float)
        if not self.omits_zeros:
            counts[np.bincount(place, minlength=len(counts)) == 0] = np.nan
        return counts.reshape(shape)

    def cells(self, rows: int, max_delay: int) -> NDArray:
        """(strata, rows, max_delay + 1): the last rows' counts after each delay, with NaN where that is unknown.

        A count from before a restatement is given as it would have been stated afterwards.
        """
        counts, factors = self._cells(rows, max_delay), self._restatements.factors
        counts[:, -factors.shape[1] :, : factors.shape[2]] *= factors[:, -rows:, : max_delay + 1]
        return counts.round()

    @cached_property
    def restated(self) -> list[tuple[int, int, float]]:
        """The stratum, the day and the factor of each release that changed a stretch of settled counts alike."""
        days = self.changes["report"].groupby(self._rows_ago).max()
        return [(stratum, days[ago], factor) for stratum, ago, factor in self._restatements.releases]

    @cached_property
    def _restatements(self) -> Restatements:
        return restatements(self._cells(MAX_DELAY + SETTLED_ROWS, min(MAX_DELAY, self.rows)), self.period)

    def _cells(self, rows: int, max_delay: int) -> NDArray:
        first = max(self.rows - rows, 0)
        kept = (self._row >= first) & (self._delay <= max_delay)
        at = self.changes["stratum"].to_numpy()[kept], self._row[kept] - first, self._delay[kept]
        counts = np.zeros((max(len(self.strata), 1), self.rows - first, max_delay + 1))
        np.add.at(counts, at, self.changes["change"].to_numpy()[kept])
        listed = np.full(counts.shape, self.omits_zeros)
        listed[at] = True
        listed[:, max(len(self.dates) - first, 0) :] = False
        ago = np.arange(counts.shape[1])[::-1, None] - np.arange(max_delay + 1)
        known = np.logical_or.accumulate(listed, axis=2) & np.isin(ago, self._rows_with_news)
        return np.where(known, counts.cumsum(2), np.nan)

    @cached_property
    def _report_days(self) -> NDArray:
        return np.unique(self.changes["report"])

    @cached_property
    def _reported_weekly(self) -> bool:
        return bool(np.median(np.diff(self._report_days)) > 5)

    @cached_property
    def _present(self) -> int:
        """Between two releases, time stands still."""
        last = int(self._report_days[-1])
        if self.in_releases:
            return last
        return last + (self.as_of - last) // 7 * 7 if self._on_one_weekday else self.as_of

    @property
    def _on_one_weekday(self) -> bool:
        return self._reported_weekly and not (np.diff(self._report_days) % 7).any()

    @cached_property
    def _rows_ago(self) -> NDArray:
        """Of each report. A weekly release that a holiday has moved stays in its week."""
        slack = 3 if self.period == 7 and self._reported_weekly else 0
        return (self._present + slack - self.changes["report"].to_numpy()) // self.period

    @property
    def _rows_with_news(self) -> NDArray:
        """As rows ago."""
        if self.in_releases:
            return np.unique(self._rows_ago)
        return np.arange(0, self._rows_ago.max() + 1, 7 // self.period if self._on_one_weekday else 1)

    def _row_of(self, day: Any) -> Any:
        return (day - self.changes["date"].min()) // self.period

    @cached_property
    def _row(self) -> NDArray:
        return self._row_of(self.changes["date"].to_numpy())

    @cached_property
    def _delay(self) -> NDArray:
        return self.rows - 1 - self._row - self._rows_ago


@dataclass(frozen=True, eq=False, repr=False)
class Triangle:
    """Counts by date, with the day on which each part of them was reported. `read_triangle` makes one."""

    _reports: Reports

    @property
    def as_of(self) -> pd.Timestamp:
        """The last day whose reports it holds."""
        return pd.Timestamp(self._reports.as_of, unit="D")

    @property
    def strata(self) -> tuple[str, ...]:
        """The groups that `by=` kept apart; none for a single series."""
        return self._reports.strata

    @property
    def notes(self) -> tuple[str, ...]:
        """How the file was understood."""
        return self._reports.attrs.get("notes", ())

    def counts(self) -> pd.Series:
        """Each day's or week's count as reported so far, over all strata. The last ones are incomplete."""
        total = pd.DataFrame(self._reports.so_far()).sum(min_count=1).set_axis(self._reports.dates)
        total.attrs = dict(self._reports.attrs)
        return total.rename("cases")

    def as_known(self, day: Any) -> "Triangle":
        """The same without the reports that came after `day`."""
        if (date := as_label("day", day, self._reports.dates)) > self.as_of:
            raise InputError(f"The reports end on {day_name(self.as_of)}, before {day_name(date)}.")
        return Triangle(self._reports.known_on(epoch_day(date)))

    def __repr__(self) -> str:
        dates, unit = self._reports.dates, "day" if self._reports.period == 1 else "week"
        strata = f" in {len(self.strata)} strata" if self.strata else ""
        return (
            f"<Triangle of {plural(len(dates), unit)}{strata}, {day_name(dates[0])} to {day_name(dates[-1])}, "
            f"as known on {day_name(self.as_of)}>"
        )


def reports_of(triangle: Any) -> Reports:
    if not isinstance(triangle, Triangle):
        raise InputError(f"Pass what read_triangle gives, not a {type(triangle).__name__}.")
    return triangle._reports
