"""What comes next, in one form for every model."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base import plotting
from bayesepi._base.arguments import one_of
from bayesepi._base.messages import InputError, day_name, plural, warn
from bayesepi._base.plotting import Axes
from bayesepi._base.words import measured, with_band
from bayesepi._data.calendar import by_week, following
from bayesepi._data.units import COUNT, Unit

from .bands import summarise, tail
from .hub.submission import Weeks, submission

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
NO_WEEKS = "Only a forecast of counts, shares or rates has weekly totals."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast:
    """A forecast of new counts (`cases`), or of the `value` of a share, a rate or a plain series, and of related quantities.

    Attributes:
        index: The days forecast, or the last days of the weeks.
        history: The observations that came before.
    """

    index: pd.Index
    history: pd.Series
    _paths: dict[str, NDArray]  # each (draw, time), or (time,) for a point forecast; the first is the default
    _period: int = 1
    _late: NDArray | None = None  # (draw, day) or (day,): still to be reported for the history's last week
    _caveat: str = ""
    _signal: str = ""  # what is forecast, if that is not the cases
    _unit: Unit = COUNT

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names that `to_frame` takes; the first is the default."""
        return tuple(self._paths)

    @property
    def draws(self) -> pd.DataFrame | None:
        """The default quantity as dates by draws; None for a point forecast."""
        paths = self._paths[self.quantities[0]]
        return pd.DataFrame(paths.T, self.index).rename_axis(columns="draw") if paths.ndim == 2 else None

    def to_frame(self, quantity: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """The median and an equal-tailed band by date. A point forecast has NaN for its band."""
        tail(level)
        paths = self._paths[one_of("quantity", quantity or self.quantities[0], self.quantities)]
        return summarise(paths, self.index, level)

    def summary(self) -> str:
        """The forecast in a line: the total of the counts, or the last value."""
        end = day_name(self.index[-1])
        if not self._unit.counted:
            what, when = (
                f" ({self._signal})" * bool(self._signal),
                "in the week to" if self._period == 7 else "on",
            )
            return f"Expected {self._unit.noun}{what} {when} {end}: {self._unit.band(*self.to_frame().iloc[-1])}."
        if self.quantities[0] != "cases":
            level = f" level of {self._signal}" if self._signal else ""
            return f"Expected{level} on {end}: {measured(*self.to_frame().iloc[-1])}."
        days = plural(len(self.index) * self._period, "day")
        total = with_band(*total_of(self), ",.0f")
        return f"Expected new {self._signal or 'reports'} in the {days} to {end}: {total}. {self._caveat}".rstrip()

    def weekly(self, *, ending: str | None = None) -> "Forecast":
        """Weekly totals, summed draw by draw, dated by each week's last day. A week's share is its days' mean.

        By default the weeks follow on from the data. With `ending="Saturday"`, say, a week that has begun
        is completed from the observed days. A last week that the forecast does not finish is left out.
        """
        if (name := name_of_reports(self._unit)) not in self._paths:
            raise InputError(NO_WEEKS)
        begun = 0
        if ending is not None:
            if not isinstance(self.index, pd.DatetimeIndex):
                raise InputError("The series has no dates, so its weeks cannot end on a weekday.")
            last_day = WEEKDAYS.index(one_of("ending", ending, WEEKDAYS))
            begun = (self.index[0].day_of_week - self._period - last_day) % 7
        if self._period == 7:
            if begun:
                raise InputError(f"The data are totals of weeks that do not end on {ending}.")
            return self
        weeks, past = (begun + len(self.index)) // 7, len(self.history) - begun
        if weeks == 0:
            raise InputError(f"The forecast finishes no week; forecast at least {7 - begun} days.")
        seen = self.history.to_numpy()[past:]
        if np.isnan(seen).any() and not self._unit.bounded:
            raise InputError("The week that has begun has missing counts, so its total is unknown.")
        if self._late is not None:
            seen = seen + self._late[..., 7 - begun :]
        cases = self._paths[name]
        days = np.concatenate([np.broadcast_to(seen, (*cases.shape[:-1], begun)), cases], axis=-1)
        totals = self._unit.over(days[..., : 7 * weeks].reshape(*cases.shape[:-1], weeks, 7))
        history = whole_weeks(self.history.iloc[:past], self._unit)
        index = self.index[6 - begun :: 7]
        return replace(self, index=index, history=history, _paths={name: totals}, _period=7)

    def to_hubverse(
        self,
        location: str,
        *,
        target: str = "inc case",
        reference_date: Any = None,
        first_horizon: int | None = None,
        samples: int = 0,
        hub_columns: Mapping[str, str] | None = None,
        tasks: str | os.PathLike | Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """A submission to a forecast hub, of the totals of weeks that end on Saturday.

        Its layout, arguments and check are those of `RegionForecasts.to_hubverse`.
        """
        weekly = self.weekly(ending="Saturday")
        if weekly.draws is None:
            raise InputError("A point forecast has no quantiles. Forecast from sample(), not fit().")
        weeks = Weeks({str(location): weekly.draws.to_numpy().T}, weekly.index[0], unit=self._unit)
        return submission(weeks, target, reference_date, first_horizon, samples, hub_columns, tasks)

    def plot(self, *, ax: Axes | None = None, level: float = 0.95) -> Axes:
        """Plot the recent data and the forecast, with its band and a 50% band, and return the axes."""
        ax = plotting.own_or_given(ax)
        plotting.draw_points(
            ax, self.history.tail(max(3 * len(self.index), 56 // self._period)), label="observed"
        )
        plotting.draw_forecast(ax, self.to_frame(level=level), self.to_frame(level=0.5))
        counts = f"New {self._signal or 'cases'} a {'week' if self._period == 7 else 'day'}"
        other = self._signal or "Value" if self._unit.counted else self._unit.label(self._period)
        plotting.finish(ax, counts if self.quantities[0] == "cases" else other)
        ax.yaxis.label.set_parse_math(False)
        return ax

    def __repr__(self) -> str:
        what = self._signal or self.quantities[0]
        return f"<Forecast of {what}, {day_name(self.index[0])} to {day_name(self.index[-1])}>"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(float_format="{:,.6g}".format, border=0)


def ahead(
    history: pd.Series,
    paths: dict[str, NDArray],
    *,
    period: int = 1,
    late: NDArray | None = None,
    signal: str = "",
    unit: Unit = COUNT,
) -> Forecast:
    """The forecast whose `paths` follow on from `history`, in rows of `period` days."""
    index = following(history.index, next(iter(paths.values())).shape[-1], period)
    return Forecast(
        index=index, history=history, _paths=paths, _period=period, _late=late, _signal=signal, _unit=unit
    )


def name_of_reports(unit: Unit | None) -> str:
    return "cases" if unit == COUNT else "value"


def unit_of(forecast: Forecast) -> Unit:
    return forecast._unit


def whole_weeks(days: Any, unit: Unit) -> Any:
    """Of a series or a table by day, back from its last."""
    weeks = days.rolling(7, min_periods=1).mean() if unit.bounded else days.rolling(7).sum()
    return weeks.iloc[::-7].iloc[::-1].round(12)


def in_weeks(forecast: Forecast) -> Forecast:
    """Of whole weeks: the total of the cases, and the other quantities on each week's last day."""
    weeks = {name: x.reshape(*x.shape[:-1], -1, 7) for name, x in forecast._paths.items()}
    paths = {name: x.sum(-1) if name == "cases" else x[..., -1] for name, x in weeks.items()}
    return replace(
        forecast, index=forecast.index[6::7], history=by_week(forecast.history), _paths=paths, _period=7
    )


def at_most(forecast: Forecast, left: float) -> Forecast:
    """With no more cases than the people who are `left`, and a warning if that changes the answer."""
    totals = forecast._paths["cases"].cumsum(-1)
    if not (over := totals[..., -1] > (left := max(np.floor(left), 0)) + 1).any():
        return forecast
    paths = forecast._paths | {"cases": np.diff(np.minimum(totals, left), prepend=0)}
    if "cumulative" in paths:
        paths["cumulative"] = paths["cumulative"] - (totals - left).clip(0)
    caveat = (
        f"The forecast is capped at the {left:,.0f} people of the population who have not been cases. It "
        "does not allow for immunity, which would slow the epidemic sooner."
    )
    return doubted(replace(forecast, _paths=paths), caveat if over.mean() > 0.025 else "")


def total_of(forecast: Forecast) -> tuple[float, float, float]:
    """Of all its days together, with the ends of the 95% band; NaN for what it lacks."""
    name = name_of_reports(forecast._unit)
    totals = (
        forecast._unit.over(forecast._paths[name]) if forecast.quantities[0] == name else np.array(np.nan)
    )
    middle, low, high = np.quantile(totals, [0.5, 0.025, 0.975]) if totals.ndim else (totals, np.nan, np.nan)
    return float(middle), float(low), float(high)


def first_weeks(forecast: Forecast) -> list[float]:
    """The median cases in each of its first two weeks, as far as it has those."""
    if "cases" not in forecast._paths:
        return []
    rows, cases = 7 // forecast._period, forecast._paths["cases"]
    ends = [end for end in (rows, 2 * rows) if end <= len(forecast.index)]
    return [float(np.median(cases[..., end - rows : end].sum(-1))) for end in ends]


def doubted(forecast: Forecast, caveat: str) -> Forecast:
    """With a caveat, if there is one, which warns and ends the summary."""
    return replace(forecast, _caveat=f"{forecast._caveat} {warn(caveat)}".lstrip()) if caveat else forecast
