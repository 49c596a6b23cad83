"""The public face of an `Estimate`: what `fit()` and `sample()` return."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.arguments import whole_number
from bayesepi._base.messages import ConvergenceWarning, InputError, day_name, warn
from bayesepi._base.plotting import Axes

from .estimate import Estimate
from .forecast import Forecast, at_most, doubted, first_weeks, in_weeks
from .present import misfit_of_forecast
from .presentation import Presentation
from .priors import as_table
from .schema import encode

MAX_HORIZON = 365
Found = TypeVar("Found", bound=Estimate)
Kind = TypeVar("Kind", bound="Result")
BY_SAVED_NAME: dict[str, type[Result]] = {}


@dataclass(frozen=True, eq=False, repr=False)
class Result(Generic[Found]):
    """A method's subclass is declared as `class OurFit(Fit, model="Ours", saved_as="ours.fit", presentation=...)`.

    Its own subclasses need only their `saved_as`.
    """

    model: ClassVar[str]
    _saved_as: ClassVar[str]
    _presentation: ClassVar[Presentation]

    _found: Found

    def __init_subclass__(
        cls, *, model: str = "", saved_as: str = "", presentation: Presentation | None = None
    ) -> None:
        super().__init_subclass__()
        if presentation:
            cls.model, cls._presentation = model, presentation
        if saved_as:
            cls._saved_as, BY_SAVED_NAME[saved_as] = saved_as, cls

    @property
    def method(self) -> str:
        """The estimator, or the prior."""
        return self._found.method

    @property
    def index(self) -> pd.Index:
        """The days of the estimates."""
        return self._found.index

    @property
    def observed(self) -> pd.DataFrame:
        """The data as the model used them, after any repair."""
        return self._found.observed

    @property
    def params(self) -> dict[str, Any]:
        """Named estimates."""
        return self._found.params

    @property
    def settings(self) -> dict[str, Any]:
        """What the model was asked to do."""
        return self._found.settings

    @property
    def converged(self) -> bool:
        """Whether the solver or sampler finished its work."""
        return self._found.converged

    @property
    def notes(self) -> tuple[str, ...]:
        """Every repair, interpretation and failure that was warned of."""
        return self._found.notes

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names that `to_frame` and `plot` take; the first is the default."""
        return tuple(self._found.quantities)

    @property
    def change_points(self) -> pd.Index:
        """The days on which the trend changed."""
        return self._found.change_points

    @property
    def flags(self) -> pd.Series:
        """For each day, why its estimate is absent or weak; empty text where it is sound."""
        return self._found.flags

    def to_frame(self, quantity: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """One quantity by day, with the columns `estimate`, `lower` and `upper`."""
        return self._found.frame(quantity, level)

    def segments(self, *, level: float = 0.95) -> pd.DataFrame:
        """The stretches between change points: their `start`, `end` and `days`, and what held in each.

        A change point is the first day of a segment. The other columns are on each model's page.
        """
        return self._found.segments(level)

    def summary(self) -> str:
        """The answer in a few plain lines."""
        return "\n".join([*self._presentation.answer(self._found), *self._presentation.cautions(self._found)])

    def forecast(self, days: int = 14, *, seed: int = 0) -> Forecast:
        """What comes next, for `days` days after the data end."""
        return forecast_of(self, days, seed)

    def plot(
        self,
        quantity: str | None = None,
        *,
        ax: Axes | None = None,
        level: float = 0.95,
        events: Mapping[str, Any] | None = None,
        forecast: Forecast | None = None,
    ) -> Axes:
        """Plot a quantity with its band and changes, and return its axes.

        Without `ax`, the new figure also has a panel of the data, with `forecast` if one is given.
        `events` maps names to the dates to mark.
        """
        found, name = self._found, self._found.named(quantity)
        frame, about = found.frame(name, level), found.quantities[name]
        if ax is None and self._presentation.panels:
            ax = self._presentation.panels(found, forecast, level)
        elif ax is None:
            above, ax = plotting.panels(2)
            self._presentation.plot_data(found, above)
            if forecast is not None:
                plotting.draw_forecast(above, forecast.to_frame(level=level))
        band = f" and {100 * level:g}% band" if frame["lower"].notna().any() else ""
        plotting.draw_band(ax, frame, label=f"estimate{band}")
        if about.reference is not None:
            ax.axhline(about.reference, color="black", linewidth=0.7)
        plotting.draw_changes(ax, found.change_points)
        plotting.draw_events(ax, events, found.index)
        if found.doubts:
            doubted = np.any(list(found.doubts.values()), axis=0)
            plotting.shade(ax, found.index, doubted, "at odds with the reports", plotting.VERMILION)
        if self._presentation.decorate:
            self._presentation.decorate(found, ax, name, frame)
        return plotting.finish(ax, about.label)

    def save(self, path: str | os.PathLike) -> None:
        """Write the whole result to a NetCDF file, atomically. `bayesepi.load` opens it."""
        from .saving import Saved, write  # NetCDF is slow to import

        write(Saved(self.model, self._saved_as, encode(self._found)), path)

    def __repr__(self) -> str:
        return f"<{self._title()}>"

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self.summary().splitlines())
        plot = plotting.as_html(self.plot(), f"The data, and {self.quantities[0]} by day")
        table = self.to_frame().tail(7).to_html(float_format="{:.3g}".format, border=0)
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return f"<div><b>{html.escape(self._title())}</b>{lines}{plot}{table}<ul>{notes}</ul></div>"

    def _title(self) -> str:
        span = f"{day_name(self.index[0])} to {day_name(self.index[-1])}"
        kind = "posterior" if self._found.sampling else "fit"
        state = "converged" if self.converged else "NOT converged"
        return f"{self.model} {kind} ({self.method}) of {self.quantities[0]}, {span}, {state}"


class Fit(Result[Found]):
    """A paper's point estimate. Where the method gives no band, `lower` and `upper` are NaN."""

    @property
    def objective(self) -> float:
        """The value that the estimator minimised."""
        return np.nan if self._found.objective is None else self._found.objective


class Posterior(Result[Found]):
    """Draws from a model's posterior. Estimates are medians, and bands are equal-tailed."""

    @property
    def diagnostics(self) -> dict[str, float]:
        """R-hat and ESS of the summary's figures (`headline_...`) and of the worst day, and the `divergences`."""
        assert self._found.sampling is not None
        return self._found.sampling.diagnostics

    @property
    def change_probability(self) -> pd.Series:
        """For each day, the probability that the trend changed on it."""
        if (probability := self._found.change_probability) is None:
            raise InputError(f"The {self.method} posterior of {self.model} has no change points.")
        return probability

    @property
    def priors(self) -> pd.DataFrame:
        """Those that it was drawn under, as in the model's `priors`; none if an earlier release saved it."""
        return as_table(self._found.priors)

    def to_arviz(self) -> Any:
        """The draws, data, predictive draws and pointwise log likelihood, for the installed ArviZ."""
        from .inference_data import inference_data  # ArviZ is slow to import

        return inference_data(self._found, self.model)


# What the methods and the workflows may do with a result, beyond what its user can.


def estimate_of(result: Result[Found]) -> Found:
    return result._found


def presentation_of(result: Result | type[Result]) -> Presentation:
    return result._presentation


def announce(kind: type[Kind], found: Estimate) -> Kind:
    """The last step of `fit()` and `sample()`: what is wrong with the result warns, and is noted."""
    notes = list(map(warn, kind._presentation.cautions(found)))
    if not found.converged:
        notes.append(warn(kind._presentation.failure(found), ConvergenceWarning))
    return kind(found.noting(notes))


def forecast_of(result: Result, days: int, seed: int, **options: Any) -> Forecast:
    found, days = result._found, whole_number("days", days, least=1, most=MAX_HORIZON)
    whole, rng = days + -days % found.spread, np.random.default_rng(whole_number("seed", seed))
    forecast = result._presentation.forecast(found, whole, rng, **options)
    what_if = not all(isinstance(option, str | bool) for option in options.values())
    if not (what_if or found.forecasts_itself):
        forecast = doubted(forecast, misfit_of_forecast(found, first_weeks(forecast)))
    if found.population is not None:
        forecast = at_most(forecast, found.population - found.cases_so_far())
    return in_weeks(forecast) if found.spread > 1 else forecast
