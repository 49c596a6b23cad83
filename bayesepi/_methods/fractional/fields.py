"""What `FractionalUC` finds: a point estimate or draws, of a plain series or of an epidemic."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bayesepi._data.compartments import exposure
from bayesepi._results.bands import band_columns, tail
from bayesepi._results.checking import Course
from bayesepi._results.estimate import Estimate, Pointwise, Quantity
from bayesepi._results.schema import saved
from bayesepi_models.fractional import PRIORS, parameter_priors, prior_scale


def weekday_of(index: pd.Index) -> NDArray:
    """0 for Monday; without dates, for the days whose number is a multiple of 7."""
    return np.asarray(index.day_of_week if isinstance(index, pd.DatetimeIndex) else index % 7)


@saved("fractional-series", "trend measurement d shock_sd noise_sd mean weekday_effects period")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LongMemory(Estimate):
    """A parameter is its estimate, or its draws by chain."""

    trend: NDArray  # with the mean; for an epidemic, the log contact rate
    measurement: NDArray
    d: NDArray
    shock_sd: NDArray
    noise_sd: NDArray
    mean: NDArray
    weekday_effects: NDArray  # from Monday
    period: int = 1  # days a row

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        return {"trend": Quantity("Trend")}

    def path(self, name: str) -> NDArray:
        return self.from_trend(name, self.trend)

    def from_trend(self, name: str, trend: NDArray) -> NDArray:
        """A quantity, which must rise with the trend."""
        return trend

    def course(self) -> Course | None:
        return None

    def by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        turns = self.path(self.main)[..., edges.clip(max=self.span.stop - 1)]
        middle = np.median(turns.reshape(-1, len(edges)), axis=0)
        return (
            {"direction": np.where(np.diff(middle) > 0, "rising", "falling")}
            | band_columns("initial", turns[..., :-1], level)
            | band_columns("final", turns[..., 1:], level)
        )

    def d_interval(self) -> NDArray:
        return np.quantile(self.d, [0.025, 0.975])

    def raw(self, name: str) -> pd.Series:
        """The measurements, on the scale of a quantity."""
        values = self.from_trend(name, self.measurement).reshape(-1, len(self.index))
        return pd.Series(np.median(values, axis=0), self.index)

    def parameters(self) -> Mapping[str, NDArray | None]:
        sizes = {"shock_sd": self.shock_sd, "noise_sd": self.noise_sd}
        return {"d": self.d, **sizes, "mean": self.mean, "weekday_effects": self.weekday_effects}

    def prior_model(self) -> Callable[[], Any]:
        return partial(
            parameter_priors,
            prior_scale(self.measurement[::-1][self.spread // 2 :: self.spread]),
            self.laws(PRIORS),
        )

    def pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        known = ~np.isnan(self.measurement)
        index, values, sd = self.index[known], self.measurement[known], self.noise_sd[..., None]
        expected = self.trend[..., known] + self.weekday_effects[..., weekday_of(index)]
        log_likelihood = -(((values - expected) / sd) ** 2 + np.log(2 * np.pi * sd**2)) / 2
        name = "value" if "value" in self.observed else "log_ratio"
        return {name: Pointwise(index, values, rng.normal(expected, sd), log_likelihood)}


@saved("fractional-series.point", "errors trend_sd se_d")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Point(LongMemory):
    errors: NDArray  # of each day's prediction from the days before
    trend_sd: NDArray
    se_d: float | None

    def band(self, name: str, level: float) -> tuple[NDArray, NDArray]:
        margin = -special.ndtri(tail(level)) * self.trend_sd
        return self.from_trend(name, self.trend - margin), self.from_trend(name, self.trend + margin)

    def d_interval(self) -> NDArray:
        return self.d + special.ndtri([0.025, 0.975]) * (self.se_d or np.nan)


@saved("fractional", "recovery_rate removal_days usual_days effective_r")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Contacts(LongMemory):
    recovery_rate: NDArray
    removal_days: int | None
    usual_days: int | None  # the user's infectious period
    # Whether R allows for immunity and takes the period of removal; not in format 1.
    effective_r: bool = False

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        return {"contact_rate": Quantity("Contact rate a day"), "rt": Quantity("Reproduction number R", 1.0)}

    @property
    def assumed_days(self) -> int | None:
        """For which R takes a case to be infectious; None if the recovery rate says."""
        return self.removal_days if self.effective_r else None

    @property
    def susceptible(self) -> NDArray:
        """The share that R allows for."""
        return self.observed["susceptible"].to_numpy() ** self.effective_r

    @property
    def mean_factor(self) -> NDArray:
        """The contact rate is that of a typical day, which weekdays and noise put this far below the mean."""
        return np.exp(self.weekday_effects).mean(-1) * np.exp(self.noise_sd**2 / 2)

    def from_trend(self, name: str, trend: NDArray) -> NDArray:
        if name != "rt":
            return np.exp(trend)
        days = self.assumed_days * self.mean_factor if self.assumed_days else 1 / self.recovery_rate
        return np.exp(trend) * self.susceptible * days[..., None]

    def course(self) -> Course:
        rate = (np.exp(self.trend) * self.mean_factor[..., None]).reshape(-1, len(self.index))
        return Course(
            self.reported(),
            rate * exposure(self.observed).to_numpy(),
            r=self.path("rt") if self.assumed_days else None,
        )

    def parameters(self) -> Mapping[str, NDArray | None]:
        return {**super().parameters(), "recovery_rate": self.recovery_rate}

    def chance_of_growth(self) -> float:
        """That new cases outpace the last fortnight's removals. R cannot say: it may rest on their average."""
        last = self.span.stop - 1
        recent = self.observed.iloc[last - 14 : last + 1]
        removed = recent["removed"].iloc[-1] - recent["removed"].iloc[0]
        if (removal := removed / max(recent["infected"].iloc[:-1].sum(), 1)) <= 0:
            return 1.0
        excess = self.trend[..., last] + np.log(self.mean_factor * recent["susceptible"].iloc[-1] / removal)
        return float(
            special.ndtr(excess / self.trend_sd[last]) if isinstance(self, Point) else np.mean(excess > 0)
        )


@saved("fractional.point")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ContactsPoint(Contacts, Point):
    pass
