"""From a triangle to the arrays that are fitted."""

from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.arguments import whole_number
from bayesepi._base.messages import InputError, day_name, listing, plural
from bayesepi._data.days import date_of
from bayesepi._data.holidays import holiday_mask
from bayesepi._data.triangle import Reports
from bayesepi_inference.nowcast.preparing import usual_max_delay, without_closed_days
from bayesepi_models.nowcast import MAX_DELAY, NEGLIGIBLE, SETTLED_ROWS

from .fields import Window


def window_of(reports: Reports, max_delay: Any, holidays: Any) -> tuple[Window, list[str]]:
    """With notes on what `max_delay` leaves out."""
    period, (longest, notes) = reports.period, longest_delay(reports, max_delay)
    if (unreported := reports.rows - len(reports.dates)) >= longest:
        raise InputError(
            f"The last date, {day_name(reports.dates[-1])}, lies {plural(unreported * period, 'day')} before the "
            f"reports end, so with max_delay={longest * period} every count is complete. Set an earlier as_of= or a "
            "longer max_delay=."
        )
    cells = reports.cells(longest + SETTLED_ROWS, longest)
    if not (cells > 0).any():
        raise InputError(
            f"No case of the last {plural(cells.shape[1] * period, 'day')} was reported within "
            f"max_delay={longest * period} days, so the delays cannot be learnt. If the counts ended earlier, set "
            "as_of= to a day on which they were still arriving."
        )
    cells, notes = without_closed_days(cells), notes + (_restated(reports) or _later(reports, longest))
    if period == 7:
        if holidays is not None:
            raise InputError("holidays= needs daily dates, and these are weekly.")
        return Window(cells, period, None, None), notes
    first = reports.dates[0] + pd.Timedelta(days=reports.rows - cells.shape[1])
    days = pd.date_range(first, periods=cells.shape[1] + longest)
    return Window(cells, period, first.day_of_week, 1.0 * holiday_mask(holidays, days)), notes


def longest_delay(reports: Reports, days: Any) -> tuple[int, list[str]]:
    """In rows, with any caution."""
    period, history = reports.period, reports.rows - 1
    if history < 1:
        raise InputError(
            f"Delays cannot be learnt from a single week. Set an as_of= after {date_of(reports.as_of)}."
        )
    if days is None:
        most = min(history, MAX_DELAY)
        rows = usual_max_delay(reports.cells(most + SETTLED_ROWS, most))
        rows = min(max(rows, reports.rows - len(reports.dates) + 1), most)
        short = 2 * rows > history
    else:
        days = whole_number("max_delay", days, least=1, most=MAX_DELAY * period)
        if days % period:
            raise InputError(
                f"max_delay= is in days, and the dates are weekly: for {days} weeks, give {7 * days}."
            )
        if (rows := days // period) > history:
            raise InputError(
                f"The dates begin on {day_name(reports.dates[0])}, so no delay of more than "
                f"{plural(history * period, 'day')} can have been seen by {date_of(reports.as_of)}. Set max_delay= to "
                f"at most {history * period}, or leave it out."
            )
        short = False
    note = (
        f"The dates go back only {plural(history * period, 'day')}, which is short beside the delays. Reports that "
        f"take more than {plural(rows * period, 'day')} are not allowed for, so the counts may end higher."
    )
    return rows, [note] * short


def _restated(reports: Reports) -> list[str]:
    found = [
        f"{date_of(day)} ({factor - 1:+.0%}{f' in {reports.strata[stratum]}' if reports.strata else ''})"
        for stratum, day, factor in reports.restated
    ]
    note = f"The earlier counts were restated on {listing(found)}. No delay is learnt from that."
    return [note] if found else []


def _later(reports: Reports, max_delay: int) -> list[str]:
    settled = slice(max(reports.rows - 2 * max_delay - SETTLED_ROWS, 0), reports.rows - max_delay)
    within, so_far = reports.within(max_delay)[:, settled], reports.so_far()[:, settled]
    share = np.nansum(so_far - within) / max(np.nansum(within), 1)
    if abs(share) < 2 * NEGLIGIBLE:
        return []
    return [
        f"Earlier counts {'rose' if share > 0 else 'fell'} by another {abs(share):.0%} after "
        f"{plural(max_delay * reports.period, 'day')}. Those changes are kept, but the nowcast does not foresee "
        "them; a longer max_delay= would."
    ]
