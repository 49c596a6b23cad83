"""Each region's first signal, checked. Days count from 1970."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, quietly
from bayesepi._data.counts import NEVER_FALL, check_counts
from bayesepi._data.days import epoch_days
from bayesepi._data.signals import Signal, given_as
from bayesepi._data.triangle import Triangle

_UNDATED = "The counts need dates, so that they can be lined up with other regions'."


class Series(NamedTuple):
    days: NDArray  # the last day of each row
    values: NDArray  # NaN where unknown, and 0 where the next row holds them
    period: int
    counted: bool = True
    notes: tuple[str, ...] = ()
    population: float | None = None

    @property
    def reported(self) -> NDArray:
        """The days of the rows that have a value."""
        return self.days[np.isfinite(self.values)]

    def totals(self, ends: NDArray, span: int) -> NDArray:
        """Of the `span` days to each of `ends`; NaN where that is unknown."""
        row, off = np.divmod(ends - np.arange(0, span, self.period)[:, None] - self.days[0], self.period)
        there = (off == 0) & (row >= 0) & (row < len(self.days))
        return np.where(there, self.values[row.clip(0, len(self.days) - 1)], np.nan).sum(0)


def checked_series(
    regions: Mapping[str, Any], week_label: str | None
) -> tuple[dict[str, Series], dict[str, str]]:
    """Those that can be used, and why the others cannot."""
    found, errors = {}, {}
    for name, data in regions.items():
        try:
            with quietly():
                found[name] = _series(data, week_label)
        except InputError as error:
            errors[name] = error
    if not found:
        raise next(iter(errors.values()))
    return found, {name: str(error) for name, error in errors.items()}


def _series(data: Any, week_label: str | None) -> Series:
    if isinstance(data, Signal):
        if (given := given_as(data)).options is not None:
            return _series(given.data, given.options["week_label"])
        if not isinstance(given.data.index, pd.DatetimeIndex):
            raise InputError(_UNDATED)
        return Series(epoch_days(given.data.index), given.data["value"].to_numpy(), 1, counted=False)
    data = data.counts() if isinstance(data, Triangle) else data
    counts = check_counts(data, negatives="keep", min_length=0, whole=True, week_label=week_label)
    if not counts.dated:
        raise InputError(_UNDATED)
    values = counts.frame["cases"].to_numpy(copy=True)
    known = np.isfinite(values)
    values[counts.carried & np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]] = 0
    if counts.opening_total:
        values[0] = np.nan
    days = epoch_days(counts.frame.index) + 6 * (counts.period == 7 and counts.week_label == "start")
    notes = (*getattr(data, "attrs", {}).get("notes", ()), *[NEVER_FALL] * (NEVER_FALL in counts.notes))
    return Series(days, values, counts.period, True, notes, counts.population)
