"""The results of GrowthPhases."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi_inference import progress
from bayesepi_inference.phases.curves import Curve
from bayesepi_inference.phases.segmentation import Trimming, find_changes, random_intervals

from .._arguments import whole_number
from .._calendar import following
from .._counts import MAX_COUNT
from .._messages import InputError, day_name, listing
from .._piecewise.posterior import TrendPosterior
from .._results.bands import band_columns
from .._results.forecast import Forecast
from .._results.posterior import Pointwise
from .._results.result import Fit, Quantity, Result
from .._words import doubling_time, with_band

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OF_COUNTS = {
    "growth_rate": Quantity("Daily growth rate of the total"),
    "cumulative": Quantity("Running total"),
}
_OF_SERIES = {"trend": Quantity("Trend"), "slope": Quantity("Slope", 0.0)}
_SAME_CHANGE = 3  # days


def bridged(observed: pd.DataFrame) -> tuple[int, NDArray]:
    """The position of the modelled series' first value, and the series to its last, with gaps interpolated."""
    y = observed.iloc[:, -1].to_numpy()
    seen = np.flatnonzero(~np.isnan(y))
    return int(seen[0]), np.interp(np.arange(seen[0], seen[-1] + 1), seen, y[seen])


class _Phases(Result):
    """The stored paths are the `trend` and `slope` of the last column of `observed`."""

    model = "GrowthPhases"

    @property
    def _quantities(self) -> Mapping[str, Quantity]:  # type: ignore[override]
        return _OF_COUNTS if self._of_counts else _OF_SERIES

    @property
    def _of_counts(self) -> bool:
        return "cumulative" in self.observed

    def _by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        slopes = np.add.reduceat(self._paths["slope"], edges[:-1], axis=-1) / np.diff(edges)
        if not self._of_counts:
            return band_columns("slope", slopes, level)
        columns = band_columns("growth_rate", slopes, level)
        rates = columns["growth_rate"]
        return columns | {"doubling_days": np.where(rates > 1e-12, np.log(2) / rates.clip(1e-12), np.inf)}

    def _summaries(self) -> dict[str, Any]:
        """The paper's S_max, S_cur, their ratio, and the days between the starts of those two phases."""
        table = self.segments()
        rates = table["growth_rate" if self._of_counts else "slope"].to_numpy()
        return {
            "max_growth": float(rates.max()),
            "current_growth": float(rates[-1]),
            "growth_ratio": float(rates[-1] / rates.max()) if rates.max() > 0 else None,
            "days_since_max": int(table["days"].iloc[rates.argmax() : -1].sum()),
        }

    def summary(self) -> str:
        day, table = day_name(self.index[-1]), self.segments()
        rate, lower, upper = self.to_frame("growth_rate" if self._of_counts else "slope").iloc[-1]
        if self._of_counts:
            middle, lower, upper = 100 * np.expm1(np.round([rate, lower, upper], 12))
            percent = with_band(middle, lower, upper, ".3g")
            peak = table.loc[table["growth_rate"].idxmax()]
            lines = [
                f"The running total of {self.settings['counted']} on {day} is {doubling_time(rate)}.",
                f"Its daily growth, in percent, is {percent}. A total grows even while new counts fall.",
                f"It grew fastest from {day_name(peak['start'])} to {day_name(peak['end'])}: "
                f"{doubling_time(peak['growth_rate'])}.",
            ]
        else:
            lines = [f"Slope on {day}: {with_band(rate, lower, upper, '+.3g')}."]
        changes = listing(map(day_name, self.change_points[::-1]))
        return "\n".join(
            [*lines, f"New phases, latest first: {changes}." if changes else "No change stands out."]
        )

    def _path(self, name: str) -> NDArray:
        if name == "cumulative":
            return np.exp(self._paths["trend"])
        return self._paths["slope" if name == "growth_rate" else name]

    def _forecast_of(self, paths: dict[str, NDArray]) -> Forecast:
        days = next(iter(paths.values())).shape[-1]
        return Forecast(index=following(self.index, days), history=self.observed.iloc[:, 0], _paths=paths)

    def _as_total(self, log_total: NDArray) -> NDArray:
        """A forecast of the running total, which never falls."""
        total = np.exp(np.minimum(log_total, np.log(MAX_COUNT)))
        return np.maximum.accumulate(np.maximum(total, self.observed["cumulative"].iloc[-1]), axis=-1)

    def _plot_data(self, ax: "Axes") -> None:
        from .. import _plotting as plotting

        if not self._of_counts:
            return super()._plot_data(ax)
        plotting.draw_points(ax, self.observed["cases"].where(self.observed["cases"] > 0), label="new")
        self._decorate(ax, "cumulative", self.to_frame("cumulative"))
        plotting.draw_band(ax, self.to_frame("cumulative"), label="phases")
        plotting.finish(ax, self.settings["counted"].capitalize())

    def _decorate(self, ax: "Axes", name: str, frame: pd.DataFrame) -> None:
        from .. import _plotting as plotting

        if name == "trend":
            plotting.draw_points(ax, self.observed["value"], label="observed")
        elif name == "cumulative":
            plotting.draw_points(
                ax, np.exp(self.observed["log_cumulative"]), label="total", colour=plotting.SKY
            )
            plotting.log_scale(ax)


class PhasesFit(_Phases, Fit):
    """Phases of growth. `objective` is the residual sum of squares of their lines."""

    def stability(self, draws: int = 100) -> pd.DataFrame:
        """How each change fares when the random intervals are drawn afresh, at the same threshold.

        `found` is the share of draws with a change within three days. `earliest` and `latest` are the 5% and
        95% quantiles of the nearest change's date.
        """
        if self.method != "sn-not":
            raise InputError("The changes were given, so they do not depend on random intervals.")
        (opening, y), settings = bridged(self.observed), self.settings
        trim, nearest = Trimming(settings["shortest_phase"], settings["shortest_fit"]), []
        own = np.array(self._changes, int)
        for draw in range(whole_number("draws", draws, least=1)):
            progress.report("Drawing intervals", draw, draws)
            intervals = random_intervals(
                len(y), trim.side, settings["intervals"], settings["seed"] + 1 + draw
            )
            if len(
                found := opening + np.array(find_changes(y, intervals, trim, self.params["threshold"]), int)
            ):
                nearest.append(found[np.abs(found - own[:, None]).argmin(1)])
        table = pd.DataFrame(index=self.change_points.rename("change"))
        table["found"] = sum(np.abs(days - own) <= _SAME_CHANGE for days in nearest) / draws
        for name, level in ("earliest", 0.05), ("latest", 0.95):
            table[name] = (
                self.index[np.quantile(nearest, level, axis=0, method="nearest")] if nearest else np.nan
            )
        return table

    def _failure(self) -> str:
        return "The logistic curve has not converged, so its forecast is unreliable. Use curve='linear'."

    def _forecast(self, days: int, rng: np.random.Generator) -> Forecast:
        opening, y = bridged(self.observed)
        curve = Curve(**self.params["curve"]).at(len(self.index) - opening - len(y) + np.arange(days + 1))
        if not self._of_counts:
            return self._forecast_of({"value": curve[1:]})
        # The curve misses the last total a little. Its own steps keep that out of the first day's count.
        steps = np.diff(np.exp(np.minimum(curve, np.log(MAX_COUNT)))).clip(0).round(6)
        return self._forecast_of({"cases": steps, "cumulative": self._as_total(curve[1:])})


class PhasesPosterior(_Phases, TrendPosterior):
    """The posterior of the phases of growth."""

    def _forecast(self, days: int, rng: np.random.Generator) -> Forecast:
        trend, y = self._continued(days, rng, least_slope=0 if self._of_counts else -np.inf)
        if not self._of_counts:
            return self._forecast_of({"value": y, "trend": trend})
        last = self.observed["cumulative"].iloc[-1]
        total = last + np.round(self._as_total(y) - last)
        return self._forecast_of({"cases": np.diff(total, prepend=last).clip(0), "cumulative": total})

    def _pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        return {str(self.observed.columns[-1]): self._one_step(rng)}
