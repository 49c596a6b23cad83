"""The results of ContactTrend."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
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
from .._piecewise import TrendPosterior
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
        return int(np.isnan(self._paths["trend"].reshape(-1, len(self.index))[0]).sum())

    @property
    def periods(self) -> pd.DataFrame:
        """The stretches between kinks, each with its `contact_growth` in percent a day (or its `slope`).

        A posterior gives the median of the mean growth over the stretch, with a 95% interval.
        """
        name, rows = self.quantities[-1], []
        for first, last in pairwise(sorted({self._opening, *self._changes, len(self.index) - 1})):
            slope = (self._paths["trend"][..., last] - self._paths["trend"][..., first]) / (last - first)
            middle, lower, upper = np.quantile(self._as_growth(slope), [0.5, 0.025, 0.975])
            row = {"start": self.index[first], "end": self.index[last], "days": last - first, name: middle}
            rows.append(row | ({"lower": lower, "upper": upper} if slope.ndim else {}))
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="period"))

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

    def _plot_data(self, ax: "Axes") -> None:
        from .. import _plotting as plotting

        plotting.draw_points(ax, self.observed.iloc[:, 0], label="observed")
        plotting.finish(ax, "New cases a day" if self._of_counts else "Value")

    def _decorate(self, ax: "Axes", name: str, frame: pd.DataFrame) -> None:
        from .. import _plotting as plotting

        if name == self.quantities[0]:
            plotting.draw_points(ax, np.exp(self._y) if self._of_counts else self._y, label="measured")
        if name in ("contact_rate", "r0"):
            plotting.log_scale(ax)
            if frame["estimate"].max() < 100 * frame["estimate"].min():
                ax.locator_params(axis="y", subs=(1, 2, 5))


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
        from .. import _plotting as plotting

        ax = plotting.panels()[0] if ax is None else ax
        name = self.quantities[0]
        self._decorate(ax, name, self.to_frame())
        fits = [self, *(self.matched(method) for method in ("l1", "hp") if method != self.method)]
        for rank, (fit, colour) in enumerate(zip(fits, plotting.PALETTE, strict=False)):
            style: dict[str, Any] = {"marker": "o", "markersize": 5 - rank, "markevery": list(fit._changes)}
            ax.plot(self.index, fit._path(name), color=colour, linewidth=1.2, label=fit.method, **style)
        plotting.draw_events(ax, events, self.index)
        return plotting.finish(ax, self._quantities[name].label)

    def plot_selection(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the criterion of `selection` with the choice marked, and return the axes."""
        from .. import _plotting as plotting

        table = self.selection if self.selection.shape[1] == 1 else self.selection.T
        ax = plotting.panels()[0] if ax is None else ax
        ax.set_prop_cycle(color=plotting.PALETTE)
        for value, line in table.items():
            ax.plot(line.index, line, marker=".", label=f"{table.columns.name} {value:g}")
        chosen = self.params[table.index.name], table.min(axis=None)
        ax.plot(*chosen, "o", color="black", fillstyle="none", markersize=11, label="chosen")
        if table.index.name == "penalty":
            ax.set_xscale("log", base=2)
        ax.set_xticks(table.index, [f"{value:g}" for value in table.index])
        ax.set_xlabel(str(table.index.name))
        return plotting.finish(
            ax, "Leave-one-out squared error" if self.settings["select"] == "loo" else "BIC"
        )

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
