"""What `GrowthPhases` finds: a line for each phase, or draws of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._methods.piecewise.fields import TrendDraws
from bayesepi._results.bands import band_columns
from bayesepi._results.checking import Course
from bayesepi._results.estimate import Estimate, Quantity
from bayesepi._results.schema import saved
from bayesepi_inference.phases.curves import Curve, bent_slope
from bayesepi_inference.phases.segmentation import Trimming, find_changes, random_intervals

UNKNOWN_TOTAL = "the total before the series is unknown"
NO_LOGISTIC = "The logistic curve has not converged, so its forecast is unreliable. Use curve='linear'."
_OF_COUNTS = {
    "growth_rate": Quantity("Daily growth rate of the total"),
    "cumulative": Quantity("Running total"),
}
_OF_SERIES = {"trend": Quantity("Trend"), "slope": Quantity("Slope", 0.0)}
saved("phases.curve", "name coefficients span converged")(Curve)


@saved("phases.search", "threshold intervals shortest_phase shortest_fit seed")
class Search(NamedTuple):
    """The settings of SN-NOT."""

    threshold: float
    intervals: int
    shortest_phase: int
    shortest_fit: int
    seed: int

    def changes(self, y: NDArray) -> tuple[int, ...]:
        intervals = random_intervals(len(y), self.shortest_phase, self.intervals, self.seed)
        return tuple(
            find_changes(y, intervals, Trimming(self.shortest_phase, self.shortest_fit), self.threshold)
        )


def bridged(observed: pd.DataFrame) -> tuple[int, NDArray]:
    """The position of the modelled series' first value, and the series to its last, with gaps interpolated."""
    y = observed.iloc[:, -1].to_numpy()
    seen = np.flatnonzero(~np.isnan(y))
    return int(seen[0]), np.interp(np.arange(seen[0], seen[-1] + 1), seen, y[seen])


@saved("phases", "trend slope counted total_known")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Phases(Estimate):
    trend: NDArray  # of the last column of `observed`
    slope: NDArray
    counted: str = "cases"
    total_known: bool = True

    @property
    def of_counts(self) -> bool:
        return "cumulative" in self.observed

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        return _OF_COUNTS if self.of_counts else _OF_SERIES

    def path(self, name: str) -> NDArray:
        return np.exp(self.trend) if name == "cumulative" else self.trend if name == "trend" else self.slope

    def course(self) -> Course | None:
        if not self.of_counts:
            return None
        return Course(
            self.reported(), np.expm1(self._daily_slope()) * self.observed["cumulative"].shift().to_numpy()
        )

    def by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        slopes = np.add.reduceat(self.slope, edges[:-1], axis=-1) / np.diff(edges)
        if not self.of_counts:
            return band_columns("slope", slopes, level)
        columns = band_columns("growth_rate", slopes, level)
        rates = columns["growth_rate"]
        return columns | {"doubling_days": np.where(rates > 1e-12, np.log(2) / rates.clip(1e-12), np.inf)}

    def summaries(self) -> dict[str, Any]:
        """The paper's S_max, S_cur, their ratio, and the days between the starts of those two phases."""
        table = self.segments()
        rates = table["growth_rate" if self.of_counts else "slope"].to_numpy()
        return {
            "max_growth": float(rates.max()),
            "current_growth": float(rates[-1]),
            "growth_ratio": float(rates[-1] / rates.max()) if rates.max() > 0 else None,
            "days_since_max": int(table["days"].iloc[rates.argmax() : -1].sum()),
        }

    def overview(self) -> dict[str, Any]:
        table = self.segments()
        dates = {"start": table["start"].iloc[0], "days": table["days"].sum(), "changes": len(self.changes)}
        return dates | {"last_change": table["start"].iloc[-1] if self.changes else None} | self.summaries()

    def _daily_slope(self) -> NDArray:
        """(draw, day): the growth of the total into each day."""
        return np.roll(self.slope.reshape(-1, len(self.index)), 1, axis=1).clip(0)


@saved("phases.lines", "curve search extends_curve")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Lines(Phases):
    curve: Curve  # of the last phase
    search: Search | None = None  # None if the changes were given
    extends_curve: bool = False  # in its forecasts, since the user chose one

    def _daily_slope(self) -> NDArray:
        """A phase's line gives only its mean, so this follows the bend of each, as the forecast does the last's."""
        (opening, y), slope = bridged(self.observed), np.full(len(self.index), np.nan)
        for first, stop in pairwise([opening, *self.changes, opening + len(y)]):
            days = np.arange(max(first, opening + 1), stop)
            slope[days] = bent_slope(np.diff(y)[days - opening - 1])
        return slope[None]


@saved("phases.draws")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PhaseDraws(Phases, TrendDraws):
    def last_slope(self) -> NDArray:
        return self.modelled(self.slope)[:, -1:]
