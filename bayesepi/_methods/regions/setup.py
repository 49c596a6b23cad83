"""From the regions' data to their model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError, each_region, listing
from bayesepi._data.counts import NEGATIVE_RULES
from bayesepi._data.days import as_dates, date_of, epoch_day
from bayesepi._data.holidays import holiday_mask
from bayesepi._data.lags import GenerationInterval
from bayesepi._data.reading.covariates import read_covariates
from bayesepi._data.signals import Signal
from bayesepi._results.result import MAX_HORIZON
from bayesepi_inference.assembly.regions import Region, together
from bayesepi_inference.engine.together.table import Together
from bayesepi_models.priors import Priors

from ..measures.fields import Covariates
from ..measures.inputs import matched, on_fitted_days
from ..renewal.cases import USUAL, Cases
from ..renewal.posterior import check_reach, days_for_covariates, opened_for, problem_of
from ..renewal.signals.inputs import Signals
from . import inputs
from .silence import why_silent
from .table import ByRegion, Table
from .totals import total_among

# Without an interval, this one carries the growth. Rt would depend on it, and is not shown.
_STAND_IN = 4.0, 2.0


class Setup:
    """All that is known before the fit. `options` are those of `Cases`."""

    def __init__(
        self,
        read: ByRegion,
        signals: Mapping[str, Mapping[str, Signal]],
        interval: GenerationInterval | None,
        total: str | None,
        history: int | None,
        options: Mapping[str, Any],
    ) -> None:
        if unknown := [name for name in signals if name not in read.series]:
            raise InputError(f"There are signals for {listing(unknown)}, but no counts.")
        self.read, self.table, self.has_interval = (
            read,
            Table(read, options["week_label"]),
            interval is not None,
        )
        self.total, notes = total_among(self.table, total)
        self.skipped, self.notes, self._options = (
            dict(self.table.skipped),
            [*self.table.notes, *notes],
            options,
        )
        self.evidence = self._evidence(
            self._window(history), interval or GenerationInterval.gamma(*_STAND_IN), signals
        )
        self.observed = {name: x.observed(USUAL) for name, x in self.evidence.items()}
        for observed in self.observed.values():
            check_reach(observed)
        self.covariates: dict[str, Covariates] = {}

    @property
    def days(self) -> int:
        return max(len(observed.imported) for observed in self.observed.values())

    def add_covariates(self, source: Any) -> None:
        if not self.has_interval:
            raise InputError("The effects of covariates are on Rt, which needs a generation interval.")
        days = {name: days_for_covariates(x) for name, x in self.evidence.items()}
        table = read_covariates(source)
        regions = matched(table, [*self.read.series, *self.read.unread], self.read.codes)
        if self.total in regions:
            raise InputError(
                f"There are covariates for {self.total}, which is the sum of the regions. For those that hold in all, "
                "leave the region empty."
            )
        self.covariates = on_fitted_days(table, days, regions)
        self.observed = {name: opened_for(self.covariates[name], x) for name, x in self.observed.items()}
        self.notes += table.notes

    def together(self, priors: Priors, *, padded: bool = True) -> Together:
        """A further signal may run on after the table's last day."""
        ends = {name: epoch_day(x.index[-1]) for name, x in self.evidence.items()}
        last, outlooks = self.table.last, {}
        today = max(last, *ends.values())
        if self.table.in_rows and not self.covariates:
            behind = {name: (x, last - ends[name]) for name, x in self.observed.items()}
            outlooks = inputs.outlooks(self.table.totals(7, what="counts")[list(ends)], behind)
        regions, longest = [], self.days
        for name, own in self.observed.items():
            problem = problem_of(
                own,
                self.covariates.get(name),
                testing=self.evidence[name].testing,
                padded=padded,
                least_days=longest,
            )
            regions.append(
                Region(problem, own.signals, own.intervals, today - ends[name], outlooks.get(name))
            )
        days = np.arange(min(ends.values()) - self.days, today + MAX_HORIZON + 7)
        holidays = days[holiday_mask(self._options["holidays"], as_dates(days))]
        return together(regions, holidays - today, today - last, priors)

    def _window(self, history: int | None) -> range:
        first, end = min(series.days[0] for series in self.table.series.values()), self.table.last + 1
        if history is None or end - history <= first:
            return range(first, end)
        self.notes.append(
            f"The rows from {date_of(end - history)} on are fitted, and earlier ones inform only the weeks ahead."
        )
        return range(end - history, end)

    def _evidence(
        self, days: range, interval: GenerationInterval, signals: Mapping[str, Mapping[str, Signal]]
    ) -> dict[str, Cases | Signals]:
        """Of the regions that can be fitted."""
        counted, holidays = dict[str, Cases](), self._options["holidays"]

        def evidence(name: str) -> Cases | Signals | None:
            data, series = self.read.series[name], self.table.series[name]
            cases_on = partial(inputs.cases_of, data, series, interval=interval, options=self._options)
            if reason := why_silent(
                series, days, cases_on if isinstance(data, pd.Series | pd.DataFrame) else None
            ):
                self.skipped[name] = reason
                return None
            if isinstance(data, Signal):
                return inputs.signals_of(None, signals[name], days.start, interval, holidays)
            counted[name], own = cases_on(days), signals.get(name)
            return (
                inputs.signals_of(counted[name], own, days.start, interval, holidays)
                if own
                else counted[name]
            )

        tried, refused = each_region([name for name in self.table.series if name != self.total], evidence)
        self.skipped |= refused
        if not (found := {name: own for name, own in tried.items() if own is not None}):
            raise nothing_left(refused or self.skipped)
        inputs.pool_revisions(list(counted.values()))
        if repaired := [name for name, cases in counted.items() if cases.counts.corrected]:
            self.notes.append(
                f"Negative counts in {listing(repaired)}: {NEGATIVE_RULES[self._options['negatives']]}."
            )
        return found


def nothing_left(skipped: Mapping[str, str]) -> InputError:
    name, reason = next(iter(skipped.items()))
    return InputError(f"No region can be fitted. {name}: {reason}")
