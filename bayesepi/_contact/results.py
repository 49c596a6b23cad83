"""The results of ContactTrend."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi_inference.contact.convex import FILTERS, Filtered, matched_filter
from bayesepi_inference.contact.problem import Problem

from .._arguments import one_of
from .._calendar import following
from .._compartments import Compartments
from .._messages import InputError, day_name, listing
from .._piecewise.posterior import TrendPosterior
from .._results.bands import band_columns
from .._results.forecast import Forecast
from .._results.posterior import Pointwise
from .._results.result import Fit, Quantity, Result
from .._words import chance, with_band

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RECENT_DAYS = 14  # a kink within them is often noise, so a point forecast then looks back twice as far
_OF_COUNTS = {
    "contact_rate": Quantity("Contact rate a day"),
    "r0": Quantity("R0", 1.0),
    "contact_growth": Quantity("Growth of the contact rate, % a day", 0.0),
}
_OF_SERIES = {"trend": Quantity("Trend"), "slope": Quantity("Slope", 0.0)}


def from_opening(values: NDArray, opening: int) -> NDArray:
    return np.r_[np.full(opening, np.nan), values]


def filtered_fields(problem: Problem, method: str, filtered: Filtered, opening: int) -> dict[str, Any]:
    return {
        "method": method,
        "params": {"penalty": filtered.penalty, "fidelity": problem.fidelity(filtered.trend)},
        "objective": filtered.objective,
        "converged": filtered.converged,
        "_paths": {"trend": from_opening(filtered.trend, opening)},
        "_arrays": {},
        "_changes": tuple(opening + day for day in filtered.kinks),
    }


class _Contact(Result):
    """The stored path `trend` is the logarithm of the contact rate, or the trend of a plain series."""

    model = "ContactTrend"

    @property
    def _quantities(self) -> Mapping[str, Quantity]:  # type: ignore[override]
        return _OF_COUNTS if self._of_counts else _OF_SERIES

    @property
    def _of_counts(self) -> bool:
        return "log_ratio" in self.observed

    @property
    def _y(self) -> pd.Series:
        return self.observed["log_ratio" if self._of_counts else "value"]

    @property
    def _opening(self) -> int:
        return self._span.start

    def _by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        vertices = edges.clip(max=len(self.index) - 1)
        slopes = np.diff(self._paths["trend"][..., vertices]) / np.diff(vertices)
        return band_columns(self.quantities[-1], self._as_growth(slopes), level)

    def summary(self) -> str:
        def latest(name: str, form: str) -> str:
            estimate, lower, upper = self.to_frame(name).iloc[-1]
            return with_band(estimate, lower, upper, form)

        day = day_name(self.index[-1])
        if self._of_counts:
            period = self.settings["infectious_days"]
            lines = [
                f"New cases a day for each infected person on {day}: {latest('contact_rate', '.3g')}.",
                f"That contact rate is an R0 of {latest('r0', '.2f')}, if infection lasts {period} days.",
                f"Its daily change, in percent, is {latest('contact_growth', '+.2f')}.",
            ]
        else:
            lines = [f"Trend on {day}: {latest('trend', '.3g')}.", f"Its slope is {latest('slope', '+.3g')}."]
        if flag := self.flags.iloc[-1]:
            lines.append(f"These figures only extend the earlier trend: {flag}.")
        return "\n".join([*lines, *self._about_kinks()])

    def _about_kinks(self) -> list[str]:
        if self.method in ("hp", "laplace", "gaussian"):
            return []
        if not self._changes:
            return ["No kink stands out."]
        return [f"Kinks, latest first: {listing(map(day_name, self.change_points[::-1]))}."]

    def _as_growth(self, slope: NDArray) -> NDArray:
        return 100 * np.expm1(slope) if self._of_counts else slope

    def _path(self, name: str) -> NDArray:
        trend = self._paths["trend"]
        if name in ("contact_rate", "r0"):
            return np.exp(trend) * (self.settings["infectious_days"] if name == "r0" else 1)
        if name == "trend":
            return trend
        # A kink's own day has the slope that leads into it, and the first day that of the second.
        slope = np.diff(trend, prepend=np.nan)
        slope[..., self._opening] = slope[..., self._opening + 1]
        return self._as_growth(slope)

    def _forecast_from(self, trend: NDArray, y: NDArray, rng: np.random.Generator | None) -> Forecast:
        index = following(self.index, y.shape[-1])
        if not self._of_counts:
            return Forecast(index=index, history=self._y, _paths={"value": y, "trend": trend})
        # As in the paper's bounds, the trend goes no higher than any rate that has been measured.
        excess = np.maximum(trend - self._y.max(), 0)
        state = Compartments(self.observed, self.settings["population"], self.settings["removal_days"])
        paths = state.project(np.exp(y - excess), rng) | {"contact_rate": np.exp(trend - excess)}
        return Forecast(index=index, history=self.observed["cases"], _paths=paths)

    def _decorate(self, ax: "Axes", name: str, frame: pd.DataFrame) -> None:
        from .. import _plotting as plotting

        if name == self.quantities[0]:
            plotting.draw_points(ax, np.exp(self._y) if self._of_counts else self._y, label="measured")
        if name in ("contact_rate", "r0"):
            plotting.log_scale(ax)


class ContactFit(_Contact, Fit):
    """A filtered contact rate. For sparse HP, `converged` says that the optimum was proved."""

    @property
    def selection(self) -> pd.DataFrame:
        """The criterion that chose the settings, by `max_kinks` (rows) and `penalty` (columns)."""
        if "criterion" not in self._arrays:
            raise InputError("This fit chose nothing: its settings were given or matched.")
        rows, columns = (pd.Index(self._arrays[name], name=name) for name in ("max_kinks", "penalty"))
        return pd.DataFrame(self._arrays["criterion"], rows, columns)

    def matched(self, method: str) -> "ContactFit":
        """The "l1", "sqrt-l1" or "hp" filter, at the penalty with which it fits as closely as this."""
        problem = Problem.of(self._y.to_numpy()[self._opening :], 1.0)
        filtered = matched_filter(problem, one_of("method", method, FILTERS), self.params["fidelity"])
        return replace(self, **filtered_fields(problem, method, filtered, self._opening))._announced()

    def plot_filters(self, *, ax: "Axes | None" = None, events: Mapping[str, Any] | None = None) -> "Axes":
        """Plot this trend beside the matched l1 and HP filters, kinks as dots, and return the axes."""
        from .plots import filters

        return filters(self, ax, events)

    def plot_selection(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the criterion of `selection` with the choice marked, and return the axes."""
        from .plots import selection

        return selection(self, ax)

    def _failure(self) -> str:
        if self.method != "sparse-hp":
            return super()._failure()
        return (
            f"These kinks are the best that were found, but are not proved optimal: others could lower the "
            f"objective by at most {self.params['gap']:.2%}. Raise time_limit= or lower max_kinks=."
        )

    def _forecast(self, days: int, rng: np.random.Generator) -> Forecast:
        settled = not self._changes or len(self.index) - self._changes[-1] >= _RECENT_DAYS
        recent = self._paths["trend"][self._opening :][-_RECENT_DAYS * (1 if settled else 2) :]
        trend = np.polyval(np.polyfit(np.arange(-len(recent), 0), recent, 1), np.arange(days))
        return self._forecast_from(trend, trend, None)


class ContactPosterior(_Contact, TrendPosterior):
    """The posterior of the contact rate."""

    def _about_kinks(self) -> list[str]:
        rising = (self._modelled("slope")[:, -1] > 0).mean()
        return [f"The chance that it is rising is {chance(rising)}.", *super()._about_kinks()]

    def _modelled(self, name: str) -> NDArray:
        trend = super()._modelled("trend")
        return np.diff(trend) if name == "slope" else trend

    def _forecast(self, days: int, rng: np.random.Generator) -> Forecast:
        return self._forecast_from(*self._continued(days, rng), rng)

    def _pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        return {str(self._y.name): self._one_step(rng)}
