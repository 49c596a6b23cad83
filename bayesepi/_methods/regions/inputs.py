"""Each region's evidence on the days that are fitted, and the outlook that the table's whole past gives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError
from bayesepi._data.calendar import as_index
from bayesepi._data.days import as_dates, epoch_day
from bayesepi._data.lags import GenerationInterval
from bayesepi._data.signals import Signal, given_as
from bayesepi_inference.assembly.signals import Counted
from bayesepi_inference.outlook import Outlook, outlook_of

from ..renewal.cases import Cases, Observed
from ..renewal.inputs import LEAST_ROWS
from ..renewal.late import Revisions
from ..renewal.signals.inputs import Signals
from .series import Series

STALE_DAYS = 56  # a region without a report for so long is left out
_BORROWED_RELEASES = 3.0  # that the other regions' completeness is worth to each
_REVISED = 12  # the last weeks, whose counts the outlook completes


def checked_signals(signals: Any) -> dict[str, Mapping[str, Signal]]:
    def named(each: Any) -> bool:
        return isinstance(each, Mapping) and all(isinstance(x, Signal) for x in each.values())

    if not isinstance(signals, Mapping) or not all(map(named, (found := dict(signals)).values())):
        raise InputError(
            "signals must give each region's by name, as {'Ohio': {'admissions': Signal.counts(series, delay=...)}}."
        )
    return {str(region): own for region, own in found.items() if own}


def cases_of(
    data: Any, series: Series, days: range, interval: GenerationInterval, options: Mapping[str, Any]
) -> Cases:
    """Of the rows that end on these days. Rows without a value go before too few."""
    if isinstance(data, pd.Series | pd.DataFrame):
        data = data.set_axis(as_index(data.index))
        dated = pd.Timedelta(days=epoch_day(data.index.min()) - series.days[0])
        last = series.reported[series.reported < days.stop][-1]
        first = min(max(days.start, series.days[0]), last - series.period * (LEAST_ROWS[series.period] - 1))
        data = data.reindex(as_dates(np.arange(last, first - 1, -series.period)[::-1]) + dated)
    # Zeros can be days without a report only where there have been reports.
    silent = {} if np.nansum(series.values[series.days >= days.start]) else {"batches": False}
    return Cases(data, interval, among_others=True, **{**options, **silent})


def signals_of(
    cases: Cases | None,
    signals: Mapping[str, Signal],
    start: int,
    interval: GenerationInterval,
    holidays: Any,
) -> Signals:
    def recent(signal: Signal) -> Signal:
        given = given_as(signal)
        if not isinstance(getattr(given.data, "index", None), pd.DatetimeIndex):
            return signal
        return Signal(given._replace(data=given.data[given.data.index >= as_dates([start])[0]]))

    return Signals(cases, {name: recent(signal) for name, signal in signals.items()}, interval, holidays)


def pool_revisions(regions: list[Cases]) -> None:
    """Move how complete each region's last counts are towards how complete the others' are."""
    for period in LEAST_ROWS:
        alike = [x for x in regions if x.counts.period == period and not x.truncated]
        if not (known := [x.revisions for x in alike if x.revisions and x.revisions.seen["releases"]]):
            continue
        days = max(len(x.index) for x in alike)
        logs = [np.pad(np.log(x.shares), (days - len(x.shares), 0)) for x in known]
        usual = np.average(logs, 0, [x.seen["releases"] for x in known])
        for cases in alike:
            none = np.ones(len(cases.index))
            own = cases.revisions or Revisions(none, none[None], {"releases": 0.0, "mishaps": 0.0}, 1.0)
            borrowed = _BORROWED_RELEASES / (_BORROWED_RELEASES + own.seen["releases"])
            factor = np.exp(borrowed * (usual[-len(none) :] - np.log(own.shares)))
            cases.revisions = Revisions(
                own.shares * factor, own.draws * factor, own.seen, own.last * factor[-1]
            )


def outlooks(weeks: pd.DataFrame, observed: Mapping[str, tuple[Observed, int]]) -> dict[str, Outlook]:
    """Of the regions with a recent week's count. Each has its signals, and the days from their last to the table's."""
    weeks = weeks.loc[:, weeks.iloc[-STALE_DAYS // 7 :].notna().any()]
    if weeks.empty:
        return {}
    weeks = weeks.loc[weeks.first_valid_index() :]
    counts, doubt = weeks.to_numpy(copy=True).T, np.zeros(weeks.shape[::-1])
    for row, name in enumerate(weeks):
        logs = _log_completeness(*observed[name], len(weeks))
        counts[row] /= np.exp(logs.mean(0))
        doubt[row] = logs.var(0)
    growth, shared_sd, own_sd = outlook_of(counts, doubt)
    return {name: Outlook(growth[row], shared_sd, own_sd[row]) for row, name in enumerate(weeks)}


def _log_completeness(observed: Observed, behind: int, weeks: int) -> NDArray:
    """(draw, week) of the first signal."""
    signal = next(iter(observed.signals.values()))
    if not isinstance(signal, Counted) or signal.completeness is None:
        return np.zeros((1, weeks))
    later = behind + len(observed.imported) - signal.first - signal.completeness.shape[1]
    shares = np.pad(signal.completeness, [(0, 0), (7 * _REVISED, max(later, 0))], constant_values=1)
    recent = np.log(shares[:, -7 * _REVISED :].reshape(len(shares), -1, 7).mean(-1))
    return np.pad(recent, [(0, 0), (weeks, 0)])[:, -weeks:]
