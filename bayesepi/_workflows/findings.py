"""All that can be said of a series without fitting it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError, day_listing, day_name, plural, quietly
from bayesepi._data.calendar import on_regular_grid
from bayesepi._data.counts import missing_note
from bayesepi._data.relative import check_reports
from bayesepi._data.units import Unit
from bayesepi._results.checking import incomplete_rows
from bayesepi_inference.reporting.cleaning import clean
from bayesepi_inference.reporting.totals import carried_schedule, find_totals


def findings(counts: pd.DataFrame, negatives: str = "missing") -> list[str]:
    """How it was read, and then what looks wrong."""
    notes, found = counts.attrs["notes"], list(problems(counts, negatives))
    if Unit.of(counts).counted and (
        rows := incomplete_rows(counts.iloc[:, 0].to_numpy(), on_regular_grid(counts)[1])
    ):
        found.append(
            f"The counts from {day_name(counts.index[-rows])} on fall so far below those before that they look "
            "incomplete."
        )
    doubted = any("a guess" in note or "likely a slip" in note for note in notes)
    return [*notes, *(found or [f"Nothing {'else ' if doubted else ''}looks wrong."])]


def problems(counts: pd.DataFrame, negatives: str = "missing") -> Iterator[str]:
    cases, unit = counts.iloc[:, 0], Unit.of(counts)
    with quietly():
        gaps = missing_note(cases, counts.attrs)
    yield from (f"Gaps: n{note[1:]}" for note in gaps if counts.attrs.get("absent") != "carried")
    for kind, column in counts.items():
        if (column < 0).any():
            yield f"Negative {kind} on {day_listing(column.index[column < 0])} (the lowest is {unit.text(column.min())})."
    try:
        with quietly():
            checked = check_reports(
                cases if unit.counted else counts, negatives=negatives, min_length={1: 7, 7: 3}, whole=True
            )
    except InputError as error:
        yield str(error)
        return
    values, period = checked.frame["cases"].to_numpy(copy=True), checked.period
    if checked.opening_total and (values[1:] > 0).any():
        values[0] = np.nan
    # As the renewal model sees them: by day, from the first case on.
    first = int(np.argmax(values > 0))
    dates, daily = cases.index[first:].repeat(period), np.full(period * (len(values) - first), np.nan)
    daily[period - 1 :: period] = values[first:]
    carried = checked.carried[first:].repeat(period)
    spans, pending = carried_schedule(daily, carried, period)
    if period == 1 and checked.dated and not unit.bounded:
        spans, pending = find_totals(daily, carried, checked.absent)
        if (spans > 1).any():
            yield (
                f"Batches: the {unit.nouns} on {day_listing(dates[spans > 1])} follow days with none. "
                "The rt command takes each as the total of those days."
            )
        if pending:
            yield f"No report for the last {'day' if pending == 1 else plural(pending, 'day')}."
    odd = clean(np.nan_to_num(daily), spans, np.ones(len(spans)), weekday=period == 1, robust=True).outliers
    if odd.any():
        yield f"Dumps or lapses: the {unit.nouns} on {day_listing(dates[odd])} are far from their neighbours'."


def extent(counts: pd.DataFrame) -> str:
    days = counts.index
    weekly = isinstance(days, pd.DatetimeIndex) and len(days) > 1 and (days[1] - days[0]).days == 7
    totals = ", ".join(f"{total:,.0f} {kind}" for kind, total in counts.sum().items())
    if not (unit := Unit.of(counts)).counted:
        totals = f"{unit.nouns} from {unit.text(counts['cases'].min())} to {unit.text(counts['cases'].max())}"
    dated = (
        f" (dated by their {'first' if counts.attrs.get('week_label') == 'start' else 'last'} day)"
        if weekly
        else ""
    )
    return f"{plural(len(days), 'week' if weekly else 'day')}{dated}, {day_name(days[0])} to {day_name(days[-1])}: {totals}"
