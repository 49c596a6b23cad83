"""Regions that have stopped reporting, whether their rows end or turn to zeros."""

from collections.abc import Callable

from numpy.typing import NDArray

from bayesepi._data.days import date_of

from ..renewal.cases import Cases, Options
from ..renewal.posterior import prepare
from .inputs import STALE_DAYS
from .series import Series


def why_silent(series: Series, days: range, cases_on: Callable[[range], Cases] | None) -> str:
    """Empty if there is something to fit on these `days`. Zeros that began among them are the fit's to weigh."""
    reported, positive = series.reported[series.reported < days.stop], series.days[series.values > 0]
    if reported.max(initial=0) < max(days.stop - STALE_DAYS, days.start):
        return stopped(reported)
    if positive.max(initial=0) >= days.start:
        return ""
    if series.unit and series.unit.bounded and series.out_of is None:
        since = f" after {date_of(positive[-1])}" if len(positive) else ""
        return f"It has only zeros{since}. Without denominators, those cannot be told from no report."
    if not len(positive) or cases_on is None:
        return ""
    cases = cases_on(range(positive[-1] - STALE_DAYS, positive[-1] + STALE_DAYS + 1))
    signal = prepare(cases, Options(True, None, None), {"seed": 0, "draws": 64}, {}).quick().signal
    return "" if signal.values[signal.last_report] == 0 else stopped(positive)


def stopped(reported: NDArray) -> str:
    return f"It has no count after {date_of(reported[-1])}." if len(reported) else "It has no count."
