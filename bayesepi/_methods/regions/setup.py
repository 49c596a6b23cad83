"""From the regions' data to their model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing, quietly
from bayesepi._data.counts import NEGATIVE_RULES
from bayesepi._data.days import as_dates, date_of, epoch_day
from bayesepi._data.holidays import holiday_mask
from bayesepi._data.lags import GenerationInterval
from bayesepi._data.signals import Signal
from bayesepi._results.result import MAX_HORIZON
from bayesepi_inference.assembly.regions import Region, together
from bayesepi_inference.engine.together.table import Together
from bayesepi_models.priors import Priors

from ..renewal.cases import Cases, Options
from ..renewal.posterior import check_reach, problem_of
from ..renewal.signals.inputs import Signals
from . import inputs
from .table import ByRegion, Table
from .totals import total_row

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
        if total is not None and not self.table.counted:
            raise InputError("Only counts have a total, so leave out total=.")
        self.total, notes = total_row(self.table.totals(7), total) if self.table.counted else (None, [])
        self.skipped, self.notes, self._options = (
            dict(self.table.skipped),
            [*self.table.notes, *notes],
            options,
        )
        self.evidence = self._evidence(
            self._window(history), interval or GenerationInterval.gamma(*_STAND_IN), signals
        )
        self.observed = {name: x.observed(Options(True, None, None)) for name, x in self.evidence.items()}
        for observed in self.observed.values():
            check_reach(observed)
        self.days = max(len(observed.imported) for observed in self.observed.values())

    def together(self, priors: Priors, *, padded: bool = True) -> Together:
        """A further signal may run on after the table's last day."""
        ends = {name: epoch_day(x.index[-1]) for name, x in self.evidence.items()}
        last, outlooks = self.table.last, {}
        today = max(last, *ends.values())
        if self.table.counted:
            behind = {name: (x, last - ends[name]) for name, x in self.observed.items()}
            outlooks = inputs.outlooks(self.table.totals(7)[list(ends)], behind)
        regions = []
        for name, own in self.observed.items():
            problem = problem_of(
                own, testing=self.evidence[name].testing, padded=padded, least_days=self.days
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
        found: dict[str, Cases | Signals] = {}
        counted, errors, holidays = dict[str, Cases](), [], self._options["holidays"]
        for name, series in self.table.series.items():
            reported, data = series.reported[series.reported < days.stop], self.read.series[name]
            if name == self.total:
                continue
            if reported.max(initial=0) < max(days.stop - inputs.STALE_DAYS, days.start):
                self.skipped[name] = stopped(reported)
                continue
            try:
                with quietly():
                    if isinstance(data, Signal):
                        found[name] = inputs.signals_of(None, signals[name], days.start, interval, holidays)
                        continue
                    counted[name] = cases = inputs.cases_of(data, series, days, interval, self._options)
                    own = signals.get(name)
                    found[name] = (
                        inputs.signals_of(cases, own, days.start, interval, holidays) if own else cases
                    )
            except InputError as error:
                errors.append(error)
                self.skipped[name] = str(error)
        if not found:
            raise errors[0] if errors else nothing_left(self.skipped)
        inputs.pool_revisions(list(counted.values()))
        if repaired := [name for name, cases in counted.items() if cases.counts.corrected]:
            self.notes.append(
                f"Negative counts in {listing(repaired)}: {NEGATIVE_RULES[self._options['negatives']]}."
            )
        return found


def stopped(reported: NDArray) -> str:
    return f"It has no count after {date_of(reported[-1])}." if len(reported) else "It has no count."


def nothing_left(skipped: Mapping[str, str]) -> InputError:
    name, reason = next(iter(skipped.items()))
    return InputError(f"No region can be fitted. {name}: {reason}")
