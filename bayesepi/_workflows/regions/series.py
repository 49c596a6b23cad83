"""Each region's counts, checked, with what was known of them on any day. Days count from 1970."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, quietly
from bayesepi._data.calendar import on_regular_grid
from bayesepi._data.counts import Counts, check_counts, looks_cumulative
from bayesepi._data.days import epoch_days

from .snapshots import Snapshots


@dataclass(frozen=True)
class Series:
    days: NDArray  # the last day of each row
    counts: NDArray
    period: int
    covers_gaps: bool
    opening_total: bool
    snapshots: Snapshots | None
    notes: tuple[str, ...]
    population: float | None

    def known_on(self, days: NDArray) -> NDArray:
        """(day, row). Without releases, a count is known from its own date on."""
        counts = self.counts if self.snapshots is None else self.snapshots.on(days)
        known = (self.days <= days[:, None]) & (self.days > self.days[0] - (not self.opening_total))
        return np.where(known, counts, np.nan)

    def totals(self, counts: NDArray, ends: NDArray, span: int = 7) -> NDArray:
        """Of the `span` days to each of `ends`, along the last axis of `counts`; NaN where that is unknown."""

        def back(days: int) -> NDArray:
            row, off = np.divmod(ends - days - self.days[0], self.period)
            there = (off == 0) & (row >= 0) & (row < len(self.days))
            return np.where(there, counts[..., row.clip(0, len(self.days) - 1)], np.nan)

        rows = np.array([back(days) for days in range(0, span, self.period)])
        if not self.covers_gaps:
            return rows.sum(0)
        # The count after a gap holds the gap's cases, so only a gap at either end spoils a total.
        opens = ~np.isnan(back(span)) | (ends - span + self.period == self.days[0])
        return np.where(opens & ~np.isnan(rows[0]), np.nansum(rows, 0), np.nan)


def checked_series(
    regions: Mapping[Any, Any], week_label: str | None
) -> tuple[dict[str, Series], dict[str, str]]:
    """Those that can be used, and why the others cannot."""
    names = {str(name): name for name in regions}
    if len(names) < len(regions) or not names:
        raise InputError("The regions need names, and no two may be the same as text.")
    found, errors = {}, {}
    for name, key in names.items():
        try:
            with quietly():
                found[name] = _series(regions[key], week_label)
        except InputError as error:
            errors[name] = error
    if not found:
        raise next(iter(errors.values()))
    return found, {name: str(error) for name, error in errors.items()}


def _series(data: Any, week_label: str | None) -> Series:
    counts = _checked(data, week_label)
    cases, attrs = counts.frame["cases"], getattr(data, "attrs", {})
    if not counts.dated:
        raise InputError("The counts need dates, so that their weeks can be lined up with other regions'.")
    if (cases[cases > 0] % 1 > 0).mean() > 0.5:
        raise InputError(
            "Most values are not whole numbers. The forecast is of counts, and not of rates or shares."
        )
    notes, snapshots = list(attrs.get("notes", ())), None
    if "differenced" not in attrs and looks_cumulative(cases):
        notes.append("The counts never fall. If they are running totals, pass new counts instead.")
    if "releases" in attrs:
        name = (
            str(data.name) if isinstance(data, pd.Series) else "cases" if "cases" in data else data.columns[0]
        )
        table = cases.to_frame(name)
        table.attrs = attrs
        if not (snapshots := Snapshots(table, name)).are_current():
            notes.append("The counts were changed after reading, so their earlier releases are not used.")
            snapshots = None
    days = epoch_days(cases.index) + 6 * (counts.period == 7 and counts.week_label == "start")
    return Series(
        days,
        cases.to_numpy(),
        counts.period,
        counts.covers_gaps,
        counts.opening_total,
        snapshots,
        tuple(notes),
        attrs.get("population"),
    )


def _checked(data: Any, week_label: str | None) -> Counts:
    """Unlike a model of one series, this one can use a region that has had no cases."""
    cases = data["cases"] if isinstance(data, pd.DataFrame) and "cases" in data else data
    if isinstance(cases, pd.Series) and len(cases) and cases.dropna().isin([0]).all():
        frame, period = on_regular_grid(cases.astype(float).to_frame("cases"))
        return Counts(frame, period, (), week_label=week_label or data.attrs.get("week_label", "end"))
    return check_counts(data, negatives="keep", min_length=1, week_label=week_label)
