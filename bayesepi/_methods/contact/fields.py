"""What `ContactTrend` finds: a filtered trend, or draws of one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._data.compartments import exposure
from bayesepi._methods.piecewise.fields import TrendDraws
from bayesepi._results.bands import band_columns
from bayesepi._results.checking import Course
from bayesepi._results.estimate import Estimate, Quantity
from bayesepi._results.schema import saved
from bayesepi_inference.contact.convex import Filtered, matched_filter
from bayesepi_inference.contact.problem import Problem

_OF_COUNTS = {
    "contact_rate": Quantity("Contact rate a day"),
    "r0": Quantity("R0", 1.0),
    "contact_growth": Quantity("Growth of the contact rate, % a day", 0.0),
}
_OF_SERIES = {"trend": Quantity("Trend"), "slope": Quantity("Slope", 0.0)}


@saved("contact.choice", "rule kinks penalties criterion")
class Choice(NamedTuple):
    rule: str
    kinks: NDArray
    penalties: NDArray
    criterion: NDArray  # (kinks, penalties)


@saved("contact", "trend lift infectious_days removal_days")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Contacts(Estimate):
    trend: NDArray  # of the log contact rate, or of a plain series
    lift: NDArray | float = 0.0  # from the trend to the log of the mean rate
    infectious_days: int = 1
    removal_days: int | None = None

    @property
    def of_counts(self) -> bool:
        return "log_ratio" in self.observed

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        return _OF_COUNTS if self.of_counts else _OF_SERIES

    @property
    def measured(self) -> pd.Series:
        return self.observed.iloc[:, -1]

    def path(self, name: str) -> NDArray:
        if name in ("contact_rate", "r0"):
            return np.exp(self.trend + self.lift) * (self.infectious_days if name == "r0" else 1)
        if name == "trend":
            return self.trend
        # A kink's own day has the slope that leads into it, and the first day that of the second.
        slope = np.diff(self.trend, prepend=np.nan)
        slope[..., self.span.start] = slope[..., self.span.start + 1]
        return self._as_growth(slope)

    def course(self) -> Course | None:
        if not self.of_counts:
            return None
        rate = self.path("contact_rate").reshape(-1, len(self.index))
        r = self.path("r0") * self.observed["susceptible"].to_numpy() if self.removal_days else None
        return Course(self.reported(), rate * exposure(self.observed).to_numpy(), r=r)

    def by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        vertices = edges.clip(max=len(self.index) - 1)
        slopes = np.diff(self.trend[..., vertices]) / np.diff(vertices)
        return band_columns(list(self.quantities)[-1], self._as_growth(slopes), level)

    def _as_growth(self, slope: NDArray) -> NDArray:
        return 100 * np.expm1(slope) if self.of_counts else slope


@saved("contact.filter", "fidelity gap choice")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Filter(Contacts):
    fidelity: float  # the sum of squared residuals
    gap: float | None = None  # of sparse HP: the share of the objective that a better trend might save
    choice: Choice | None = None

    def matched(self, method: str, solver: str = "direct") -> "Filter":
        """Another filter, at the penalty with which it fits as closely."""
        problem = Problem.of(self.measured.to_numpy()[self.span.start :], 1.0)
        filtered = matched_filter(problem, method, self.fidelity, solver)
        return replace(
            self, **filtered_fields(problem, method, filtered, self.span.start), gap=None, choice=None
        )


@saved("contact.draws")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ContactDraws(Contacts, TrendDraws):
    pass


def from_opening(values: NDArray, opening: int) -> NDArray:
    return np.r_[np.full(opening, np.nan), values]


def filtered_fields(problem: Problem, method: str, filtered: Filtered, opening: int) -> dict:
    return {
        "method": method,
        "params": {"penalty": filtered.penalty, "fidelity": problem.fidelity(filtered.trend)},
        "objective": filtered.objective,
        "converged": filtered.converged,
        "changes": tuple(opening + day for day in filtered.kinks),
        "trend": from_opening(filtered.trend, opening),
        "fidelity": problem.fidelity(filtered.trend),
    }
