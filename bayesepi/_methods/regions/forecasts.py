"""The regions' joint forecast."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import one_of
from bayesepi._base.messages import InputError, day_name, listing, plural
from bayesepi._base.plotting import Axes
from bayesepi._data.units import COUNT, Unit
from bayesepi._results.bands import band_columns
from bayesepi._results.forecast import NO_WEEKS, WEEKDAYS, Forecast, ahead, name_of_reports, whole_weeks
from bayesepi._results.hub.submission import Weeks, submission
from bayesepi._results.hub.tasks import Sum

from . import plots, text
from .fields import Listing

BEGUN = 6  # the last days of data, with which a week may have begun


class Paths(NamedTuple):
    """One region's, each (draw, row)."""

    values: NDArray
    log_rt: NDArray
    begun: NDArray  # the last days of data, with what is still to come for them
    unit: Unit | None  # None for measurements

    def weekly(self, begun: int) -> "Paths":
        if self.unit is None:
            raise InputError(NO_WEEKS)
        days = np.hstack([self.begun[:, BEGUN - begun :], self.values]).astype(float)
        if not (weeks := days.shape[1] // 7):
            raise InputError(f"The forecast finishes no week; forecast at least {7 - begun} days.")
        starts, end = (7 * np.arange(weeks) - begun).clip(0), 7 * weeks - begun
        log_rt = np.add.reduceat(self.log_rt[:, :end], starts, 1) / np.diff(starts, append=end).astype(
            np.float32
        )
        return Paths(
            self.unit.over(days[:, : 7 * weeks].reshape(len(days), weeks, 7)),
            log_rt,
            self.begun[:, :0],
            self.unit,
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegionForecasts(Mapping[str, Forecast]):
    """A `Forecast` for each region, by name or code. Draw k is one future in all of them.

    Attributes:
        notes: How the data were understood, and where to take care.
    """

    notes: tuple[str, ...]
    _listing: Listing
    _paths: dict[str, Paths]
    _period: int
    _reported: pd.DataFrame  # rows by regions
    _complete: pd.DataFrame  # with the revisions that are expected
    _rt: pd.DataFrame  # of the present, regions by draws

    @property
    def total(self) -> str | None:
        """The name of the region that is the sum of the others, if there is one."""
        return self._listing.total.name if self._listing.total else None

    @property
    def skipped(self) -> dict[str, str]:
        """The regions that have no forecast, each with its reason."""
        return self._listing.skipped

    def __getitem__(self, region: str) -> Forecast:
        if (name := self._listing.name_of(region)) not in self._paths:
            raise KeyError(
                f"No forecast for {region!r}. {self.skipped.get(name, 'There is no such region.')}"
            )
        values, log_rt, begun, unit = self._paths[name]
        history, what = self._reported[name], name_of_reports(unit)
        paths = {what: values.astype(float)} | self._rates(np.exp(log_rt.astype(float)))
        late = None if self._period == 7 else _late(begun, history)
        return ahead(history.rename(what), paths, period=self._period, late=late, unit=unit or COUNT)

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def to_frame(self, quantity: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """The median and a band by region and date, of the `cases` (or the `value`), their daily `growth` rate, or `rt`."""
        return pd.concat(
            {name: self[name].to_frame(quantity, level=level) for name in self}, names=["region"]
        )

    def weekly(self, *, ending: str | None = None) -> "RegionForecasts":
        """Weekly totals. With `ending="Saturday"`, say, a week that has begun is completed from its reports."""
        return weekly_of(self, days_since(self._reported.index[-1], self._period, ending))

    def latest(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each region's last week of data, and its trend, as in the posterior's `trends`.

        `reported` is its count, share or rate, and `complete` what that should become once revised. `growth` is the
        daily rate, and `p_growing` the chance that it is positive. `rt` needs an interval.
        """
        rt, week = self._rt.to_numpy().T, slice(-7 // self._period, None)
        unit = self._listing.unit or COUNT
        reported, complete = (
            pd.Series(unit.over(x[week], 0), x.columns) for x in (self._reported, self._complete)
        )
        columns = {
            "reported": reported,
            "complete": complete.round() if unit.counted else complete,
            "p_growing": np.where(np.isnan(rt[0]), np.nan, np.mean(rt > 1, 0)),
        }
        for name, draws in self._rates(rt).items():
            columns |= band_columns(name, draws, level)
        return pd.DataFrame(columns, self._rt.index)

    def summary(self) -> str:
        """The forecast in a few sentences."""
        if (unit := self._listing.unit) is None or next(iter(self._paths.values())).values.shape[
            1
        ] * self._period < 7:
            return "\n".join(f"{name}: {forecast.summary()}" for name, forecast in self.items())
        return text.of_forecasts(self.weekly(), self.latest(), self.total, unit)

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
        """A submission to a forecast hub: the 23 usual quantiles, under the file's location codes and in the hub's unit.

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
        if self._period == 1:
            arguments = {"reference_date": reference_date, "first_horizon": first_horizon, "samples": samples}
            return self.weekly(ending="Saturday").to_hubverse(
                target, **arguments, leave_out=leave_out, hub_columns=hub_columns, tasks=tasks
            )
        unwanted, codes, total = self._listing.among(leave_out), self._listing.codes, self._listing.total
        draws = {codes.get(name, name): self._paths[name].values for name in self if name not in unwanted}
        summed = None
        if total and total.name not in unwanted and total.lacking is not None:
            if total.lacking:
                raise InputError(
                    f"{total.name!r} cannot be submitted, since it lacks {listing(total.lacking)}. "
                    f"{self.skipped[total.lacking[0]]} Leave out total=."
                )
            parts, stopped = ([codes.get(name, name) for name in names] for names in (self, self.skipped))
            summed = Sum(total.name, parts, stopped)
        if (unit := self._listing.unit) is None:
            raise InputError("A submission needs counts, shares or rates of one kind in all regions.")
        weeks = Weeks(
            draws, self._reported.index[-1] + pd.Timedelta(weeks=1), self._listing.labels, summed, unit
        )
        return submission(weeks, target, reference_date, first_horizon, samples, hub_columns, tasks)

    def plot(self, *, regions: str | Iterable[str] | None = None) -> list[Axes]:
        """One page with a small plot of each region, and return the axes. Of over 100 regions, the largest are shown."""
        chosen = plots.chosen(self._listing, self._reported, regions)
        return plots.of_forecasts(self, self._complete, chosen, self._period, self._listing.unit or COUNT)

    def __repr__(self) -> str:
        return f"<Forecasts of {plural(len(self), 'region')} from the data to {day_name(self._reported.index[-1])}>"

    def _rates(self, rt: NDArray) -> dict[str, NDArray]:
        return {"growth": self._listing.growth(rt)} | ({"rt": rt} if self._listing.has_interval else {})


def days_since(last: pd.Timestamp, period: int, ending: str | None) -> int:
    """From the end of the last whole week to the `last` day."""
    if ending is None:
        return 0
    begun = (last.day_of_week - WEEKDAYS.index(one_of("ending", ending, WEEKDAYS))) % 7
    if begun and period == 7:
        raise InputError(f"The data are totals of weeks that end on {last.day_name()}, and not on {ending}.")
    return begun


def weekly_of(forecasts: RegionForecasts, begun: int) -> RegionForecasts:
    """The first week has `begun` so many days before."""
    if forecasts._period == 7:
        return forecasts

    def weeks(rows: pd.DataFrame) -> pd.DataFrame:
        totals = whole_weeks(rows.iloc[: len(rows) - begun], unit := forecasts._listing.unit or COUNT)
        return (totals.round() if unit.counted else totals).where(totals >= 0)

    paths = {name: own.weekly(begun) for name, own in forecasts._paths.items()}
    return replace(
        forecasts,
        _paths=paths,
        _period=7,
        _reported=weeks(forecasts._reported),
        _complete=weeks(forecasts._complete),
    )


def draws_of(forecasts: RegionForecasts) -> dict[str, NDArray]:
    """Each region's (draw, row), without the cost of its `Forecast`."""
    return {name: paths.values for name, paths in forecasts._paths.items()}


def reported_of(forecasts: RegionForecasts) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows by regions: as they stand, and with the revisions that are expected."""
    return forecasts._reported, forecasts._complete


def _late(begun: NDArray, history: pd.Series) -> NDArray:
    """(draw, 7): what is still to come for the last days."""
    seen = np.nan_to_num(np.r_[np.zeros(BEGUN), history][-BEGUN:])
    return np.pad(begun - seen, [(0, 0), (1, 0)])
