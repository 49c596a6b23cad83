"""The data as the regression sees them, once under-reporting and the neighbours are settled."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._data.projection import due_to_leave
from bayesepi._data.silence import SILENT_DAYS
from bayesepi._results.schema import saved
from bayesepi_inference.reporting.totals import Schedule, find_totals
from bayesepi_inference.sir.forward import run_forward
from bayesepi_inference.sir.system import System, linear_system, true_infected

from .reporting import Reporting, share_of

LEVELS = ["infected", "removed"]


@saved("sir.rules", "removal_days reinfection skipped_days batches spread")
class Rules(NamedTuple):
    removal_days: int | None
    reinfection: float
    skipped_days: int  # at the start, on which the number infected is unknown
    batches: bool = False  # whether totals of several days are spread over them
    spread: int = 1  # as in `Counts`


def in_batches(cases: pd.Series) -> bool:
    """Whether days often report nothing and the next report covers them, throughout or lately."""
    spans, pending = _schedule(cases)
    blank = (spans == 0) & cases.notna().to_numpy()
    return bool(max(blank.mean(), blank[-56:].mean()) > 0.1 or 0 < pending < SILENT_DAYS)


def _schedule(cases: pd.Series) -> Schedule:
    return find_totals(cases.where(cases >= 0).to_numpy(), np.zeros(len(cases), bool))


@dataclass(frozen=True)
class Epidemic:
    observed: pd.DataFrame
    population: float
    rules: Rules
    reporting: Reporting | None
    spatial: NDArray  # (day, 2): the neighbours' changes into each day, which act on the step out of it

    def share(self, days: int) -> NDArray:
        return share_of(self.reporting, days)

    @cached_property
    def state(self) -> pd.DataFrame:
        """The observed, with each batch of reports spread over its days, and no cases on the days still to come."""
        if not self.rules.batches:
            return self.observed
        cases, levels = self.observed["cases"], self.observed[LEVELS]
        spans, pending = _schedule(cases)
        levels = levels.mask(pd.Series(spans == 0, cases.index), axis=0).interpolate().fillna(levels)
        new = levels.sum(axis=1).diff().fillna(cases).where(cases.notna())
        return levels.assign(cases=new.where(np.arange(len(new)) < len(new) - pending))

    @cached_property
    def infected(self) -> NDArray:
        """Corrected for under-reporting."""
        return true_infected(self.state["infected"].to_numpy(), self.share(len(self.state)))

    @cached_property
    def system(self) -> System:
        removed, spatial = self.state["removed"].to_numpy(), self.spatial[:-1]
        cases = self.state["cases"].to_numpy()[1:]
        unknown = np.isnan(cases) | np.isnan(spatial).any(1)
        if self.rules.removal_days is not None:  # a correction then moves the removed, and is no flow
            unknown |= cases < 0
        unknown[: self.rules.skipped_days] = True
        population, reinfection = self.population, self.rules.reinfection
        return linear_system(
            self.infected, removed, population, reinfection=reinfection, spatial=spatial
        ).without(unknown)

    @cached_property
    def copies(self) -> NDArray:
        """The rows of `system` that only repeat a total's middle day, or for a long total one day of its week."""
        copies = np.arange(len(self.observed))[::-1] % self.rules.spread != self.rules.spread // 2
        spans = _schedule(self.observed["cases"]).spans
        for end in np.flatnonzero(spans > 1) if self.rules.batches else ():
            copies[end + 1 - spans[end] : end + 1] = np.arange(spans[end]) % 7 != min(spans[end], 7) // 2
        return copies[1:]

    def run_from(self, day: int, **dynamics: Any) -> dict[str, NDArray]:
        """What would be reported on the days after `day`; `dynamics` are `run_forward`'s."""
        infected, removed = self.state[LEVELS].iloc[day]
        if period := self.rules.removal_days:
            dynamics["leaving"] = due_to_leave(self.state[LEVELS].iloc[: day + 1], period)
        population, reinfection = self.population, self.rules.reinfection
        flows = run_forward(self.infected[day], removed, population, reinfection=reinfection, **dynamics)
        new, gone = np.moveaxis(flows, -1, 0)
        change = self.share(day + 1 + new.shape[-1])[day + 1 :] * (new - gone)
        cases = (change + gone).clip(0)
        return {
            "cases": cases,
            "cumulative": infected + removed + cases.cumsum(-1),
            "infected": (infected + change.cumsum(-1)).clip(0),
            "removed": (removed + gone.cumsum(-1)).clip(0),
        }
