"""The regions' joint forecast."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import several
from bayesepi._base.messages import InputError, day_name, listing, plural
from bayesepi._base.plotting import Axes
from bayesepi._data.reading.labels import Label
from bayesepi._results.bands import band_columns
from bayesepi._results.forecast import Forecast, ahead
from bayesepi._results.hub.submission import Weeks, submission
from bayesepi._results.hub.tasks import Sum
from bayesepi_inference.renewal.transmission import reproduction_number

from . import plots, text


class Outlook(NamedTuple):
    """One region's. Growth is by the week, on the log scale."""

    reported: NDArray  # (week,)
    complete: NDArray  # with the revisions that are expected
    counts: NDArray  # (draw, week ahead)
    growth: NDArray  # (draw, 1 + week ahead): into the last week of data, and into each after it


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegionForecasts(Mapping[str, Forecast]):
    """A `Forecast` of weekly counts for each region, by name or code. Draw k is one future in all of them.

    Attributes:
        total: The name of the region that is the sum of the others, if there is one.
        skipped: The regions that have no forecast, each with its reason.
        notes: How the data were understood, and where to take care.
    """

    total: str | None
    skipped: dict[str, str]
    notes: tuple[str, ...]
    _index: pd.DatetimeIndex
    _outlooks: dict[str, Outlook]
    _codes: dict[str, str]
    _labels: dict[str, Label]
    _lacking: list[str] | None  # the regions that a total of our own lacks; None if the data have the total
    _intervals: list[NDArray]

    def __getitem__(self, region: str) -> Forecast:
        if (name := self._name(region)) not in self._outlooks:
            raise KeyError(
                f"No forecast for {region!r}. {self.skipped.get(name, 'There is no such region.')}"
            )
        outlook = self._outlooks[name]
        paths = {"cases": outlook.counts} | self._rates(outlook.growth[:, 1:])
        return ahead(pd.Series(outlook.reported, self._index, name="cases"), paths, period=7)

    def __iter__(self) -> Iterator[str]:
        return iter(self._outlooks)

    def __len__(self) -> int:
        return len(self._outlooks)

    def to_frame(self, quantity: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """The median and a band by region and date, of the `cases`, their daily `growth` rate, or `rt`."""
        return pd.concat(
            {name: self[name].to_frame(quantity, level=level) for name in self}, names=["region"]
        )

    def latest(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each region's last week of data.

        `reported` is its count, and `complete` what that should become once revised. `growth` is the daily rate,
        pooled with the other regions', and `p_growing` the chance that it is positive. `rt` needs an interval.
        """
        outlooks = self._outlooks.values()
        growth = np.column_stack([each.growth[:, 0] for each in outlooks])
        columns = {
            "reported": np.array([each.reported[-1] for each in outlooks]),
            "complete": np.round([each.complete[-1] for each in outlooks]),
            "p_growing": (growth > 0).mean(0),
        }
        for name, draws in self._rates(growth).items():
            columns |= band_columns(name, draws, level)
        return pd.DataFrame(columns, pd.Index(list(self), name="region"))

    def summary(self) -> str:
        """The forecast in a few sentences."""
        return text.summary(self, self.latest(), self.total)

    def to_hubverse(
        self,
        target: str,
        *,
        reference_date: Any = None,
        first_horizon: int | None = None,
        samples: int = 0,
        leave_out: str | Iterable[str] = (),
        hub_columns: Mapping[str, str] | None = None,
        tasks: str | os.PathLike | Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """A submission to a forecast hub: whole numbers at the 23 usual quantiles, under the file's location codes.

        Args:
            target: The hub's name for what is counted, such as "wk inc flu hosp".
            reference_date: The end of the week of horizon 0; by default, the first week after the data.
            first_horizon: The horizon of the first week after the data, for a hub that counts from them and not
                from its reference date, which may then be another weekday.
            samples: Add so many trajectories, each of them joint over regions and weeks.
            leave_out: Regions not to submit.
            hub_columns: The values of further columns, such as `{"age_group": "0-130"}`; an empty one drops its column.
                By default they come from the data's columns of those names.
            tasks: The hub's `tasks.json`. The table then has the hub's columns and quantiles, and an error names
                whatever the hub would refuse.
        """
        unwanted = self._names(leave_out)
        draws = {
            self._codes.get(name, name): self._outlooks[name].counts for name in self if name not in unwanted
        }
        total = None
        if self.total is not None and self.total not in unwanted and self._lacking is not None:
            if self._lacking:
                raise InputError(
                    f"{self.total!r} cannot be submitted, since it lacks {listing(self._lacking)}. "
                    f"{self.skipped[self._lacking[0]]} Leave out total=."
                )
            parts, stopped = (
                [self._codes.get(name, name) for name in names] for names in (self, self.skipped)
            )
            total = Sum(self.total, parts, stopped)
        weeks = Weeks(draws, self._index[-1] + pd.Timedelta(weeks=1), self._labels, total)
        return submission(weeks, target, reference_date, first_horizon, samples, hub_columns, tasks)

    def plot(self, *, regions: str | Iterable[str] | None = None) -> list[Axes]:
        """One page with a small plot of each region, and return the axes. Of over 100 regions, the largest are shown."""
        names = list(self) if regions is None else self._names(regions)
        if not 0 < len(names) <= plots.MOST and regions is not None:
            raise InputError(f"A page holds from 1 to {plots.MOST} regions.")
        largest = set(sorted(names, key=lambda name: -np.median(self._outlooks[name].counts))[: plots.MOST])
        shown = {name: (self[name], self._outlooks[name].complete) for name in names if name in largest}
        return plots.page(shown, len(names))

    def __repr__(self) -> str:
        return f"<Forecasts of {plural(len(self), 'region')} from the week to {day_name(self._index[-1])}>"

    def _name(self, region: str) -> str:
        if (region := str(region)) in self._outlooks:
            return region
        return next((name for name, code in self._codes.items() if code == region), region)

    def _names(self, regions: str | Iterable[str]) -> list[str]:
        names = [self._name(region) for region in several(regions)]
        if unknown := [name for name in names if name not in self._outlooks]:
            raise InputError(
                f"There is no forecast for {listing(map(repr, unknown))}, only for {listing(self)}."
            )
        return names

    def _rates(self, weekly: NDArray) -> dict[str, NDArray]:
        """The daily growth rate of draws along the first axis, and the Rt that sustains it."""
        growth, rt, step = weekly.astype(float) / 7, np.empty(weekly.shape), len(self._intervals)
        for first, pmf in enumerate(self._intervals):
            rt[first::step] = reproduction_number(growth[first::step], pmf)
        return {"growth": growth} | ({"rt": rt} if step else {})


def draws_of(forecasts: RegionForecasts) -> dict[str, NDArray]:
    """Each region's (draw, week), without the cost of its `Forecast`."""
    return {name: outlook.counts for name, outlook in forecasts._outlooks.items()}
