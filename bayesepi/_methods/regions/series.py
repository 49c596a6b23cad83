"""Each region's first signal, checked. Days count from 1970."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, each_region
from bayesepi._data.counts import NEVER_FALL
from bayesepi._data.days import epoch_days
from bayesepi._data.relative import Relative, check_reports
from bayesepi._data.signals import Signal, given_as
from bayesepi._data.triangle import Triangle
from bayesepi._data.units import Unit

_UNDATED = "The counts need dates, so that they can be lined up with other regions'."


class Series(NamedTuple):
    days: NDArray  # the last day of each row
    values: NDArray  # in their own unit: NaN where unknown, and 0 where the next row holds them
    period: int
    unit: Unit | None = None  # None for measurements, which no week sums up
    counts: NDArray | None = None  # that the values stand for
    out_of: NDArray | None = None  # the denominators, if they are known
    notes: tuple[str, ...] = ()
    population: float | None = None

    @property
    def reported(self) -> NDArray:
        """The days of the rows that have a value."""
        return self.days[np.isfinite(self.values)]

    def totals(self, ends: NDArray, span: int, what: str = "values") -> NDArray:
        """Of the `span` days to each of `ends`; NaN where that is unknown. `what` is one of its fields."""
        row, off = np.divmod(ends - np.arange(0, span, self.period)[:, None] - self.days[0], self.period)
        there = (off == 0) & (row >= 0) & (row < len(self.days))
        rows = np.where(there, getattr(self, what)[row.clip(0, len(self.days) - 1)], np.nan)
        return self.unit.over(rows, 0) if self.unit and what == "values" else rows.sum(0)


def checked_series(
    regions: Mapping[str, Any], week_label: str | None
) -> tuple[dict[str, Series], dict[str, str]]:
    """Those that can be used, and why the others cannot."""
    return each_region(regions, lambda name: _series(regions[name], week_label))


def _series(data: Any, week_label: str | None) -> Series:
    if isinstance(data, Signal):
        if (given := given_as(data)).options is not None:
            return _series(given.data, given.options["week_label"])
        if not isinstance(given.data.index, pd.DatetimeIndex):
            raise InputError(_UNDATED)
        return Series(epoch_days(given.data.index), given.data["value"].to_numpy(), 1)
    data = data.counts() if isinstance(data, Triangle) else data
    counts = check_reports(data, negatives="keep", min_length=0, whole=True, week_label=week_label)
    if not counts.dated:
        raise InputError(_UNDATED)
    values = np.array([counts.shown, counts.frame["cases"]])
    known = np.isfinite(values[0])
    values[:, counts.carried & np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]] = 0
    if counts.opening_total:
        values[:, 0] = np.nan
    out_of = counts.out_of if isinstance(counts, Relative) else None
    days = epoch_days(counts.frame.index) + 6 * (counts.period == 7 and counts.week_label == "start")
    notes = (*getattr(data, "attrs", {}).get("notes", ()), *[NEVER_FALL] * (NEVER_FALL in counts.notes))
    return Series(
        days, values[0], counts.period, counts.scale.unit, values[1], out_of, notes, counts.population
    )
