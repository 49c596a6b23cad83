"""The regions' data, and their first signals side by side."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, each_region, listing, plural
from bayesepi._data.days import as_dates, date_of
from bayesepi._data.foreign import as_pandas, by_date
from bayesepi._data.reading import read_regions
from bayesepi._data.reading.dataset import Dataset
from bayesepi._data.reading.labels import Label, region_codes, shared_labels
from bayesepi._data.triangle import Triangle

from .series import checked_series

MOST_WEEKS_PAST, MOST_COUNTS = 1040, 3_000_000  # weeks that are used, and regions times weeks


@dataclass(frozen=True)
class ByRegion:
    """Some data, read once."""

    series: dict[str, Any]
    unread: dict[str, str]  # the reasons
    codes: dict[str, str]
    labels: dict[str, Label]

    @classmethod
    def of(cls, data: Any) -> "ByRegion":
        if isinstance(data, cls):
            return data
        regions = _by_region(data)
        names = {str(name): name for name in regions}
        if len(names) < len(regions) or not names:
            raise InputError("The regions need names, and no two may be the same as text.")
        series, unread = each_region(names, lambda name: _indexed(regions[names[name]]))
        hub = (region_codes(regions), shared_labels(regions)) if isinstance(regions, Dataset) else ({}, {})
        return cls(series, unread, *hub)


class Table:
    """It ends on the last day that enough of the regions have. Its rows are weeks if any region's are."""

    def __init__(self, data: ByRegion, week_label: str | None) -> None:
        self.series, unusable = checked_series(data.series, week_label)
        self.period = max(series.period for series in self.series.values())
        units = {series.unit for series in self.series.values()}
        self.in_rows = None not in units  # and not samples
        self.unit = (
            units.pop() if len(units) == 1 else None
        )  # that all have, if they can be summed up by the week
        for name, series in self.series.items():
            if len(series.days) == 1:  # a lone row does not show its own spacing
                self.series[name] = series._replace(period=self.period)
        if not len(every := np.concatenate([series.reported for series in self.series.values()])):
            raise InputError("There are no counts.")
        weekly = {name: x.days[0] % 7 for name, x in self.series.items() if x.period == 7}
        ends = every[every % 7 == Counter(weekly.values()).most_common(1)[0][0]] if weekly else every
        self.last = _last_shared(ends if len(ends) else every)
        self.notes = self._reading_notes()
        if later := [name for name, x in self.series.items() if x.reported.max(initial=0) > self.last]:
            self.notes.append(
                f"The counts after {date_of(self.last)} are not used, in {listing(later)}. Too few regions have them."
            )
        misdated = f"Its weeks do not end on {as_dates([self.last])[0].day_name()}, as the other regions' do."
        self.skipped = data.unread | unusable | {x: misdated for x in weekly if weekly[x] != self.last % 7}
        self.series = {name: series for name, series in self.series.items() if name not in self.skipped}
        self._days = min(self.last + self.period - every.min(), 7 * MOST_WEEKS_PAST)
        if len(self.series) * self._days > 7 * MOST_COUNTS:
            raise InputError(
                f"{len(self.series):,} regions by {self._days // 7:,} weeks are over {MOST_COUNTS:,} counts. "
                "Read fewer weeks with start=."
            )

    def totals(self, span: int, begun: int = 0, what: str = "values") -> pd.DataFrame:
        """By last day and region, up to `begun` days before the end. A negative week's is unknown."""
        ends = np.arange(self.last - begun, self.last - self._days, -span)[::-1]
        values = np.column_stack([series.totals(ends, span, what) for series in self.series.values()])
        return pd.DataFrame(
            np.where((values < 0) & (span == 7), np.nan, values), as_dates(ends), list(self.series)
        )

    def denominators(self) -> pd.DataFrame | None:
        """By row and region, if the values are shares or rates, and all have them."""
        known = all(series.out_of is not None for series in self.series.values())
        return self.totals(self.period, what="out_of") if known else None

    def _reading_notes(self) -> list[str]:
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


def _last_shared(days: NDArray) -> int:
    """The last day on which over a quarter of the regions of the year before have a count.

    So a region that is ahead of the rest, or has a mistyped date, does not move everyone's forecast.
    """
    dates, regions = np.unique(days, return_counts=True)
    pairs = zip(dates[::-1], regions[::-1], strict=True)
    return int(
        next(day for day, count in pairs if 4 * count > regions[(dates > day - 365) & (dates <= day)].max())
    )


def _indexed(data: Any) -> Any:
    return data if isinstance(data, Triangle) else by_date(data)


def _by_region(data: Any) -> Mapping[Any, Any]:
    if isinstance(data, pd.Series):
        return {data.attrs.get("region") or "all": data}
    if isinstance(data, pd.DataFrame) and isinstance(data.index, pd.DatetimeIndex) and data.index.is_unique:
        return {data.attrs.get("region") or "all": data} if "cases" in data else dict(data.items())
    return data if isinstance(data := as_pandas(data), Mapping) else read_regions(data)
