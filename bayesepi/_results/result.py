"""What every result has, and the point estimate."""

import html
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._arguments import one_of, whole_number
from .._calendar import span_of
from .._messages import ConvergenceWarning, day_name, warn
from .bands import band_frame, tail
from .forecast import Forecast

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_HORIZON = 365


class Quantity(NamedTuple):
    label: str
    reference: float | None = None  # the value that divides growth from decline


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Plain data, so that every result is saved and loaded by the same code.

    A model's own result classes add no fields. They set `model` and `_quantities`, and work everything else
    out from these fields. The keys of the dicts are part of the saved format.

    Attributes:
        method: The estimator, or the prior.
        index: The days of the estimates.
        observed: The data as the model used them, after any repair.
        params: Named estimates.
        settings: What the model was asked to do.
        converged: Whether the solver or sampler finished its work.
        notes: Every repair, interpretation and failure that was warned of.
    """

    model: ClassVar[str]
    _quantities: ClassVar[Mapping[str, Quantity]]

    method: str
    index: pd.Index
    observed: pd.DataFrame
    params: dict[str, Any]
    converged: bool
    settings: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _paths: dict[str, NDArray]  # by day: (time,) in a fit, (chain, draw, time) in a posterior
    _arrays: dict[str, NDArray] = field(default_factory=dict)  # whatever else the model needs later
    _changes: tuple[int, ...] = ()  # positions in `index`
    _flags: dict[str, NDArray] = field(default_factory=dict)  # a caveat, and the days on which it holds

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names that `to_frame` and `plot` take; the first is the default."""
        return tuple(self._quantities)

    @property
    def change_points(self) -> pd.Index:
        """The days on which the trend changed."""
        return self.index[list(self._changes)]

    @property
    def flags(self) -> pd.Series:
        """For each day, why its estimate is absent or weak; empty text where it is sound."""
        flags = np.full(len(self.index), "", dtype=object)
        for reason, days in reversed(self._flags.items()):
            flags[days] = reason
        return pd.Series(flags, self.index, name="flag", dtype=str)

    def to_frame(self, quantity: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """One quantity by day, with the columns `estimate`, `lower` and `upper`."""
        tail(level)
        return self._frame(self._named(quantity), level)

    def segments(self, *, level: float = 0.95) -> pd.DataFrame:
        """The stretches between change points: their `start`, `end` and `days`, and what held in each.

        A change point is the first day of a segment. The other columns are on each model's page.
        """
        tail(level)
        edges = np.array(sorted({self._span.start, *self._changes, self._span.stop}))
        step = getattr(self.index[1] - self.index[0], "days", 1)
        days = {
            "start": self.index[edges[:-1]],
            "end": self.index[edges[1:] - 1],
            "days": step * np.diff(edges),
        }
        return pd.DataFrame(days | self._by_segment(edges, level)).rename_axis("segment")

    def summary(self) -> str:
        """The answer in a few plain lines."""
        raise NotImplementedError

    def forecast(self, days: int = 14, *, seed: int = 0) -> Forecast:
        """What comes next, for `days` days after the data end."""
        return self._forecast(*self._forecast_arguments(days, seed))

    def plot(
        self,
        quantity: str | None = None,
        *,
        ax: "Axes | None" = None,
        level: float = 0.95,
        events: Mapping[str, Any] | None = None,
        forecast: Forecast | None = None,
    ) -> "Axes":
        """Plot a quantity with its band and changes, and return its axes.

        Without `ax`, the new figure also has a panel of the data, with `forecast` if one is given.
        `events` maps names to the dates to mark.
        """
        from .. import _plotting as plotting

        name = self._named(quantity)
        frame, about = self.to_frame(name, level=level), self._quantities[name]
        if ax is None:
            above, ax = plotting.panels(2)
            if forecast is not None:
                plotting.draw_band(
                    above, forecast.to_frame(level=level), label="forecast", colour=plotting.ORANGE
                )
            self._plot_data(above)
        band = f" and {100 * level:g}% band" if frame["lower"].notna().any() else ""
        plotting.draw_band(ax, frame, label=f"estimate{band}")
        if about.reference is not None:
            ax.axhline(about.reference, color="black", linewidth=0.7)
        plotting.draw_changes(ax, self.change_points)
        plotting.draw_events(ax, events, self.index)
        self._decorate(ax, name, frame)
        return plotting.finish(ax, about.label)

    def save(self, path: str | os.PathLike) -> None:
        """Write the whole result to a NetCDF file, atomically. `bayesepi.load` opens it."""
        from .saving import save

        save(self, path)

    def __repr__(self) -> str:
        return f"<{self._title()}>"

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self.summary().splitlines())
        table = self.to_frame().tail(7).to_html(float_format="{:.3g}".format, border=0)
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return f"<div><b>{html.escape(self._title())}</b>{lines}{table}<ul>{notes}</ul></div>"

    def _title(self) -> str:
        span = f"{day_name(self.index[0])} to {day_name(self.index[-1])}"
        state = "converged" if self.converged else "NOT converged"
        return f"{self.model} {self._kind()} ({self.method}) of {self.quantities[0]}, {span}, {state}"

    def _named(self, quantity: str | None) -> str:
        return self.quantities[0] if quantity is None else one_of("quantity", quantity, self.quantities)

    def _announced(self) -> Self:
        """The last step of `fit()` and `sample()`: a failure to converge warns, and is noted."""
        if self.converged:
            return self
        return replace(self, notes=(*self.notes, warn(self._failure(), ConvergenceWarning)))

    @staticmethod
    def _forecast_arguments(days: int, seed: int) -> tuple[int, np.random.Generator]:
        days = whole_number("days", days, least=1, most=MAX_HORIZON)
        return days, np.random.default_rng(whole_number("seed", seed))

    def _kind(self) -> str:
        raise NotImplementedError

    def _failure(self) -> str:
        raise NotImplementedError

    def _frame(self, name: str, level: float) -> pd.DataFrame:
        raise NotImplementedError

    # The rest is for each model to supply or override.

    def _path(self, name: str) -> NDArray:
        """A quantity with time on its last axis. Override to derive those that are not stored."""
        return self._paths[name]

    @cached_property
    def _span(self) -> slice:
        """From the first day with an estimate to the last."""
        return span_of(self._path(self.quantities[0]).reshape(-1, len(self.index))[0])

    def _last_informed(self) -> int:
        """The position of the last estimate that the data inform."""
        return self._span.stop - 1

    def _by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        """The model's own columns of `segments`. Segment i is `edges[i]:edges[i + 1]`."""
        raise NotImplementedError

    def _columns(self) -> list[pd.Series]:
        """What a table of the results shows beside the estimates."""
        return [self.flags]

    def _forecast(self, days: int, rng: np.random.Generator) -> Forecast:
        raise NotImplementedError

    def _plot_data(self, ax: "Axes") -> None:
        from .. import _plotting as plotting

        if "cases" in self.observed:
            plotting.draw_points(ax, self.observed["cases"].clip(lower=0), label="reported")
            plotting.finish(ax, "New cases a day")
        else:
            plotting.draw_points(ax, self.observed["value"], label="observed")
            plotting.finish(ax, "Value")

    def _decorate(self, ax: "Axes", name: str, frame: pd.DataFrame) -> None:
        """Add the model's own marks to the panel of the quantity `name`."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """A paper's point estimate. Where the method gives no band, `lower` and `upper` are NaN.

    Attributes:
        objective: The value that the estimator minimised.
    """

    objective: float

    def _kind(self) -> str:
        return "fit"

    def _failure(self) -> str:
        return "The solver stopped before it converged, so the estimate may not be the optimum."

    def _frame(self, name: str, level: float) -> pd.DataFrame:
        return band_frame(self.index, self._path(name), *(self._band(name, level) or (np.nan, np.nan)))

    def _band(self, name: str, level: float) -> tuple[NDArray, NDArray] | None:
        """Override where the method has a band."""
        return None
