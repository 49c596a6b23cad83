"""What a method found: frozen, typed fields, and the numbers that follow from them."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import one_of
from bayesepi._data.calendar import span_of
from bayesepi_inference.reporting.totals import find_totals, spread
from bayesepi_models.priors import Table, usual

from . import checking
from .bands import band_frame, summarise, tail
from .checking import CONTRADICTED, INCOMPLETE, Course
from .priors import Stated
from .schema import saved


class Quantity(NamedTuple):
    label: str
    reference: float | None = None  # the value that divides growth from decline


class Pointwise(NamedTuple):
    """One observed variable, on the days that are in the likelihood."""

    index: pd.Index
    observed: NDArray  # (time,)
    predicted: NDArray  # (chain, draw, time)
    log_likelihood: NDArray  # (chain, draw, time)


@saved("sampling", "diagnostics seed change_probability diverging")
class Sampling(NamedTuple):
    diagnostics: dict[str, float]
    seed: int
    change_probability: NDArray | None = None  # by day
    diverging: NDArray | None = None  # (chain, draw)


@saved(
    "estimate",
    "method index observed params settings converged notes changes caveats population objective sampling "
    "priors spread",
)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """Each method adds its own fields. A path is (day,) in a fit, and (chain, draw, day) in a posterior."""

    method: str
    index: pd.Index
    observed: pd.DataFrame
    params: dict[str, Any]  # these two are for the user to read, and no code looks into them
    settings: dict[str, Any] = field(default_factory=dict)
    converged: bool = True
    notes: tuple[str, ...] = ()
    changes: tuple[int, ...] = ()  # positions in `index`
    caveats: dict[str, NDArray] = field(default_factory=dict)  # a reason, and the days on which it holds
    population: float | None = None
    objective: float | None = None  # of a fit
    sampling: Sampling | None = None  # of a posterior
    priors: dict[str, Stated] = field(default_factory=dict)  # of a posterior, since release 0.3
    spread: int = 1  # the days over which each of the user's rows was spread, in `observed`

    # A method supplies these.

    @property
    def quantities(self) -> Mapping[str, Quantity]:
        """The first is the main one."""
        raise NotImplementedError

    def path(self, name: str) -> NDArray:
        raise NotImplementedError

    def course(self) -> Course | None:
        """The new cases that it implies; None for a plain series, which has none."""
        raise NotImplementedError

    # It may override these.

    @property
    def observed_together(self) -> bool:
        """Whether its series are parts of one observation a day, and not signals with days of their own."""
        return True

    @property
    def forecasts_itself(self) -> bool:
        """Whether its forecast is its own posterior run on, and so needs no check against the last reports."""
        return False

    def band(self, name: str, level: float) -> tuple[NDArray, NDArray] | None:
        """Of a fit."""
        return None

    def by_segment(self, edges: NDArray, level: float) -> dict[str, NDArray]:
        """The method's own columns of `segments`. Segment i is `edges[i]:edges[i + 1]`."""
        return {}

    def columns(self) -> list[pd.Series]:
        """What a table of the results shows beside the estimates."""
        return [self.flags] if self.change_probability is None else [self.flags, self.change_probability]

    def parameters(self) -> Mapping[str, NDArray | None]:
        """Of a posterior, for ArviZ: each (chain, draw, ...), or None if it was not sampled."""
        return {}

    def labelled(self) -> Mapping[str, tuple[pd.Index, NDArray]]:
        """Further ones, whose elements have names: those, and the draws (draw, element)."""
        return {}

    def prior_model(self) -> Callable[[], Any] | None:
        """Of a posterior, for ArviZ: a NumPyro model with a site for each parameter that has a proper prior."""
        return None

    def pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        """Of a posterior, for ArviZ."""
        return {}

    @cached_property
    def span(self) -> slice:
        """From the first day with an estimate to the last."""
        return span_of(self.path(self.main).reshape(-1, len(self.index))[0])

    def last_informed(self) -> int:
        """The position of the last estimate that the data inform."""
        days = np.arange(len(self.index))[self.span]
        return int(days[~self.doubts[INCOMPLETE][days]][-1] if INCOMPLETE in self.doubts else days[-1])

    def incomplete(self) -> NDArray:
        """The last days, if their reports seem not to be all in."""
        waiting = np.isnan(self.reported()[-1])
        counts = self.spread * self.observed["cases"].to_numpy()[:: -self.spread][::-1]
        rows = 0 if waiting else checking.incomplete_rows(counts, self.spread)
        return np.arange(len(self.index)) >= len(self.index) - self.spread * rows

    def cases_so_far(self) -> float:
        return float(self.observed.get("cumulative", self.observed["cases"].cumsum()).max())

    # The rest is the same for all.

    @property
    def main(self) -> str:
        return next(iter(self.quantities))

    @property
    def change_points(self) -> pd.Index:
        return self.index[list(self.changes)]

    @property
    def change_probability(self) -> pd.Series | None:
        if self.sampling is None or self.sampling.change_probability is None:
            return None
        return pd.Series(self.sampling.change_probability, self.index, name="change_probability")

    @property
    def flags(self) -> pd.Series:
        flags = np.full(len(self.index), "", dtype=object)
        for reason, days in [*reversed(self.caveats.items()), *self.doubts.items()]:
            flags[days] = reason
        return pd.Series(flags, self.index, name="flag", dtype=str)

    def laws(self, table: Table) -> dict[str, Any]:
        """Its priors by name. A result of an earlier release had the `table`'s."""
        return {name: x.law for name, x in self.priors.items()} or usual(table)

    def noting(self, notes: list[str]) -> Self:
        """With further notes. Unlike `replace`, this keeps the checks that have been worked out."""
        object.__setattr__(noted := copy(self), "notes", (*self.notes, *notes))
        return noted

    def named(self, quantity: str | None) -> str:
        return self.main if quantity is None else one_of("quantity", quantity, tuple(self.quantities))

    def frame(self, quantity: str | None = None, level: float = 0.95) -> pd.DataFrame:
        tail(level)
        name = self.named(quantity)
        if self.sampling:
            return summarise(self.path(name), self.index, level)
        return band_frame(self.index, self.path(name), *(self.band(name, level) or (np.nan, np.nan)))

    def segments(self, level: float = 0.95) -> pd.DataFrame:
        tail(level)
        edges = np.array(sorted({self.span.start, *self.changes, self.span.stop}))
        step = getattr(self.index[1] - self.index[0], "days", 1)
        days = {
            "start": self.index[edges[:-1]],
            "end": self.index[edges[1:] - 1],
            "days": step * np.diff(edges),
        }
        return pd.DataFrame(days | self.by_segment(edges, level)).rename_axis("segment")

    def reported(self) -> NDArray:
        """New cases a day, with each total of several days spread over them."""
        cases = self.observed["cases"].where(self.observed["cases"] >= 0).to_numpy()
        return (
            cases if self.spread > 1 else spread(cases, find_totals(cases, np.zeros(len(cases), bool)).spans)
        )

    @cached_property
    def checked(self) -> Course | None:
        """The course without the reports that look incomplete."""
        if (course := self.course()) is None:
            return None
        return course._replace(reported=np.where(self.incomplete(), np.nan, course.reported))

    @cached_property
    def doubts(self) -> dict[str, NDArray]:
        """The flags that come from checking the result against its own data."""
        if self.checked is None:
            return {}
        doubts = {CONTRADICTED: checking.mismatches(self.checked), INCOMPLETE: self.incomplete()}
        return {reason: days for reason, days in doubts.items() if days.any()}
