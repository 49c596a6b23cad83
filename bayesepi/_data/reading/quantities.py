"""Numbers that are not each row's own count of people: measurements, rates, and sums over several days."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError
from bayesepi._data.days import date_of
from bayesepi._data.overlap import overlapping
from bayesepi._data.relative import DENOMINATOR

from . import columns
from .cells import distinct
from .dates import with_dates
from .numbers import has_percent_signs, mostly_numbers
from .options import Options
from .questions import Question
from .records import Records
from .releases import as_day

_ROUGH_COUNT = 1000  # that a typical rate or share is taken for, to judge how smooth it is


def as_counts(records: Records, options: Options) -> Records:
    """The records, if each value is its own row's or can be made so."""
    if records.layout == "line list":
        return records
    spans = {kind: _span(records, kind, options) for kind in records.values if kind != DENOMINATOR}
    first = next(iter(spans.values()))
    for kind, span in spans.items():
        asked = getattr(options, f"{kind}_column") or kind == next(iter(spans))
        if asked and (span is None or span != first):
            raise Question(
                f"{records.sources[kind]!r} looks like a mean or a sum over several days, so its rows overlap. Use the "
                f"daily counts with {kind}_column=. If each row is the sum of seven days, set spacing='weekly'; if it "
                "is that day's own count, set spacing='daily'.",
                spacing="daily",
            )
        if span != first:
            del records.values[kind], records.sources[kind]
    return _weeks(records, with_dates(options, records.dates)) if first == 7 else records


def _span(records: Records, kind: str, options: Options) -> int | None:
    """The rows that each value covers, or None if that is in doubt. What would pass for a count is refused."""
    names, values = names_of(records, kind), records.values[kind]
    vague = columns.matching(names[:1], "n|y|value|number|wert|anzahl")
    measured = columns.concentration_columns([*names, *(records.cells if vague else ())])
    if measured and getattr(options, f"{kind}_column") is None:
        signal = measured[0] if measured[0] in records.cells else names[0]
        raise InputError(
            f"{measured[0]!r} is a measurement, and no column is plainly the cases. Give the rt command --no-cases "
            f"--signal '{signal} shedding=gamma:MEAN,SD', or use Signal.concentrations. If a column does count people, "
            "name it with cases_column=."
        )
    counted = records.unit.counted
    if counted and (values > np.floor(values)).any():
        return 1  # the models that need counts refuse fractions themselves
    if counted and options.kind != "count" and (rates := [*filter(columns.says_rate, names)]):
        raise InputError(
            f"By its name {rates[0]!r} is a rate or a percentage, and counts are needed here. Name those with "
            "cases_column=. If it does count people, set kind='count'."
        )
    if options.spacing == "daily" or (series := _daily_series(records, kind)) is None:
        return 1
    if not counted and DENOMINATOR not in records.values:
        series = series * _ROUGH_COUNT / series[series > 0].median()
    shown = overlapping(series)
    # Deaths within 28 days of a test are named as sums of 28 days are.
    if not (shown or any(columns.says_rolling(name, longer=shown is None) for name in names)):
        return 1
    of_a_week = columns.says_week_sum if counted else columns.says_week_long
    weeks = options.spacing == "weekly" or (
        (shown is not False or not counted) and any(map(of_a_week, names))
    )
    return 7 if weeks and records.dates.dated else None


def names_of(records: Records, kind: str) -> list[str]:
    """The column's name, and the % of its cells; or if it says nothing, as `value` does, the `unit` of every row."""
    if records.layout == "a column a region":
        held = list(records.places["column"].texts)
        names = [" ".join(word for word in held[0].split() if all(word in name.split() for name in held))]
    else:
        names = [records.sources[kind]]
        held = records.dated_by if records.layout == "wide" else names
    if has_percent_signs(distinct(records.cells.filter(held).iloc[:2000, :50].to_numpy(object).ravel())):
        return [names[0], "%"]
    if columns.is_vague(names[0]) or records.layout == "wide":
        others = [name for name in records.cells if name not in records.used]
        places = {*records.places, *columns.alias_columns(others), *columns.site_columns(others)}
        for _, column in records.cells[[name for name in others if name not in places]].items():
            if column[:99].nunique() == 1 and len((label := distinct(column)).texts) == 1:
                names += [] if mostly_numbers(label) else [label.texts[0][:80]]
    return names


def _daily_series(records: Records, kind: str) -> pd.Series | None:
    """The values of the place with the largest, if it has one on most days."""
    largest, rows = np.nan_to_num(records.values[kind]).argmax(), np.ones(len(records.days), bool)
    for place in records.places.values():
        rows &= place.codes == place.codes[largest]
    values = pd.Series(records.values[kind][rows]).groupby(records.days[rows]).sum(min_count=1)
    return values if (np.diff(values.index[values > 0]) == 1).sum() > (values > 0).sum() / 2 else None


def _weeks(records: Records, options: Options) -> Records:
    """Every seventh of the sums over seven days, back from the last."""
    known = ~np.isnan(next(iter(records.values.values()))) & (records.days <= as_day(options.end, "end"))
    if records.releases is not None:
        known &= records.releases < as_day(options.as_of) + 1
    last = records.days[known].max(initial=records.days.min())
    what = "sums" if records.unit.counted else records.unit.nouns
    note = (
        f"The rows are {what} over seven days, so the weeks up to {date_of(last)} were read from their last days. For "
        "other weeks, set end=. If each row is that day's own count, set spacing='daily'."
    )
    notes, values = [*records.notes, note], records.values
    if records.unit.kind == "rate" and any(map(columns.says_mean, names_of(records, "cases"))):
        values = values | {"cases": (7 * values["cases"]).round(12)}
        notes.append("By their name they are daily means, so a week's rate is seven times its row.")
    return replace(records, notes=notes, values=values).only((last - records.days) % 7 == 0)
