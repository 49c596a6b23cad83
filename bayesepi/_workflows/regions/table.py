"""All regions' weekly totals side by side, as they were known on one day."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import one_of
from bayesepi._base.messages import InputError, listing, plural
from bayesepi._data.days import as_dates, date_of
from bayesepi._data.foreign import as_pandas
from bayesepi._data.reading import read_regions
from bayesepi._data.reading.dataset import Dataset
from bayesepi._data.reading.labels import region_codes, shared_labels
from bayesepi._results.forecast import WEEKDAYS
from bayesepi_inference.regions.predictors import tilts

from .series import Series, checked_series

MOST_WEEKS_PAST, MOST_COUNTS = 1040, 3_000_000  # weeks that are used, and regions times weeks
_NEVER = 10**7  # a day after all others
_THURSDAY = 3  # day 0


@dataclass(frozen=True)
class Table:
    """The arrays are (region, week)."""

    names: list[str]
    ends: NDArray  # the weeks' last days
    counts: NDArray
    tilt: NDArray
    today: int  # the day of the latest release, or else of the last count
    skipped: dict[str, str]
    notes: list[str]

    @property
    def index(self) -> pd.DatetimeIndex:
        return as_dates(self.ends)

    def only(self, keep: NDArray) -> "Table":
        names = [name for name, kept in zip(self.names, keep, strict=True) if kept]
        return replace(self, names=names, counts=self.counts[keep], tilt=self.tilt[keep])

    def last(self, weeks: int | None) -> "Table":
        kept = slice(-(weeks or len(self.ends)), None)
        return replace(self, ends=self.ends[kept], counts=self.counts[:, kept], tilt=self.tilt[:, kept])


class Regions:
    """The regions of some data, read once."""

    def __init__(self, data: Any, week_label: str | None = None) -> None:
        regions = _by_region(data)
        self.series, self._skipped = checked_series(regions, week_label)
        self.codes = region_codes(regions) if isinstance(regions, Dataset) else {}
        self.labels = shared_labels(regions) if isinstance(regions, Dataset) else {}
        self.weekly = any(series.period == 7 for series in self.series.values())
        for name, series in self.series.items():
            if self.weekly and len(series.days) == 1:  # a lone row does not show its own spacing
                self.series[name] = replace(series, period=7)

    @cached_property
    def releases(self) -> NDArray:
        """The days on which any region's counts changed; none, if the data do not say."""
        days = [series.snapshots.days for series in self.series.values() if series.snapshots]
        return np.unique(np.concatenate([np.empty(0, int), *days]))

    def table(self, day: int = _NEVER, ending: str | None = None) -> Table:
        """As known at the end of `day`. Daily counts make weeks that end on `ending`, or else with the data."""
        known = {name: series.known_on(np.array([day]))[0] for name, series in self.series.items()}
        days = {name: self.series[name].days[~np.isnan(counts)] for name, counts in known.items()}
        if not len(every := np.concatenate(list(days.values()))):
            raise InputError("There are no counts" + (" yet." if day < _NEVER else "."))
        weekday = self._weekday(days, ending)
        last = _last_shared(every if weekday is None else every[(every + _THURSDAY) % 7 == weekday])
        if last is None:
            raise InputError(f"No week that ends on {ending} is complete yet.")
        ends = np.arange(last, every.min() - 1, -7)[:MOST_WEEKS_PAST][::-1]
        if len(known) * len(ends) > MOST_COUNTS:
            raise InputError(
                f"{len(known):,} regions by {len(ends):,} weeks are over {MOST_COUNTS:,} counts. "
                "Read fewer weeks with start=."
            )

        today = int(self.releases[self.releases <= day].max(initial=last))
        counts, tilt = np.zeros((2, len(known), len(ends)))
        for row, (name, series) in enumerate(self.series.items()):
            counts[row] = series.totals(known[name], ends)
            if series.period == 1:
                tilt[row] = _tilts(series, known[name], ends, today)
        names, notes = list(known), self.reading_notes()
        if negative := [name for name, row in zip(names, counts, strict=True) if (row < 0).any()]:
            notes.append(f"Weeks with a negative total are treated as missing, in {listing(negative)}.")
        if later := [name for name in names if days[name].max(initial=last) > last]:
            why = "Their week is not complete" if every.max() - last < 7 else "Too few regions have them"
            notes.append(f"The counts after {date_of(last)} are not used, in {listing(later)}. {why}.")
        skipped = self._skipped | {
            name: f"Its weeks do not end on {weekday_of(last)}, as the other regions' do."
            for name, series in self.series.items()
            if series.period == 7 and (series.days[0] - last) % 7
        }
        table = Table(names, ends, np.where(counts < 0, np.nan, counts), tilt, today, skipped, notes)
        return table.only(np.array([name not in skipped for name in names]))

    def _weekday(self, days: Mapping[str, NDArray], ending: str | None) -> int | None:
        asked = None if ending is None else WEEKDAYS.index(one_of("ending", ending, WEEKDAYS))
        weekly = [each[0] for name, each in days.items() if len(each) and self.series[name].period == 7]
        if not weekly:
            return asked
        found = Counter(int(day + _THURSDAY) % 7 for day in weekly).most_common(1)[0][0]
        if asked not in (None, found):
            raise InputError(
                f"The data are totals of weeks that end on {WEEKDAYS[found]}, and not on {ending}."
            )
        return found

    def reading_notes(self) -> list[str]:
        """Each is said once, with the regions that it concerns."""
        regions: dict[str, list[str]] = {}
        for name, series in self.series.items():
            for note in series.notes:
                regions.setdefault(note, []).append(name)
        notes = [
            note if len(names) == len(self.series) else f"{listing(names, 3)}: {note}"
            for note, names in sorted(regions.items(), key=lambda item: -len(item[1]))
        ]
        more = (
            f"The reader has {plural(len(notes) - 8, 'more note')}, which read_counts gives for each region."
        )
        return notes if len(notes) <= 9 else [*notes[:8], more]


def _tilts(series: Series, known: NDArray, ends: NDArray, today: int) -> NDArray:
    """The last week is set against the week before as that stood a week ago, when it was just as incomplete."""
    days = ends[:, None] + np.arange(-6, 1)
    counts = series.totals(known, days, span=1)
    found = tilts(counts)
    if series.snapshots:
        before = series.totals(series.known_on(np.array([today - 7]))[0], days[-1] - 7, span=1)
        found[-1] = tilts(np.array([before, counts[-1]]))[-1]
    return found


def weekday_of(day: int) -> str:
    return WEEKDAYS[(day + _THURSDAY) % 7]


def _last_shared(days: NDArray) -> int | None:
    """The last day on which over a quarter of the regions of the year before have a count.

    So a region that is ahead of the rest, or has a mistyped date, does not move everyone's forecast.
    """
    dates, regions = np.unique(days, return_counts=True)
    for date, count in zip(dates[::-1], regions[::-1], strict=True):
        if 4 * count > regions[(dates > date - 365) & (dates <= date)].max():
            return int(date)
    return None


def _by_region(data: Any) -> Mapping[Any, Any]:
    if isinstance(data, pd.Series):
        return {data.attrs.get("region") or "all": data}
    if isinstance(data, pd.DataFrame) and isinstance(data.index, pd.DatetimeIndex) and data.index.is_unique:
        return {data.attrs.get("region") or "all": data} if "cases" in data else dict(data.items())
    return data if isinstance(data := as_pandas(data), Mapping) else read_regions(data)
