"""The data as the regression sees them, once under-reporting and the neighbours are settled."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi_inference.sir.forward import run_forward
from bayesepi_inference.sir.system import System, linear_system, true_infected

from .reporting import share_of


@dataclass(frozen=True)
class Epidemic:
    observed: pd.DataFrame
    settings: dict[str, Any]
    a: float | None
    spatial: NDArray  # (day, 2): the neighbours' changes into each day, which act on the step out of it

    @cached_property
    def infected(self) -> NDArray:
        """Corrected for under-reporting."""
        return true_infected(
            self.observed["infected"].to_numpy(), share_of(self.settings, self.a, len(self.observed))
        )

    @cached_property
    def system(self) -> System:
        removed, spatial = self.observed["removed"].to_numpy(), self.spatial[:-1]
        cases = self.observed["cases"].to_numpy()[1:]
        unknown = np.isnan(cases) | np.isnan(spatial).any(1)
        if self.settings["removal_days"] is not None:  # a correction then moves the removed, and is no flow
            unknown |= cases < 0
        unknown[: self.settings["skipped_days"]] = True
        population, reinfection = self.settings["population"], self.settings["reinfection"]
        return linear_system(
            self.infected, removed, population, reinfection=reinfection, spatial=spatial
        ).without(unknown)

    def run_from(self, day: int, **dynamics: Any) -> dict[str, NDArray]:
        """What would be reported on the days after `day`; `dynamics` are `run_forward`'s."""
        infected, removed = self.observed[["infected", "removed"]].iloc[day]
        population, reinfection = self.settings["population"], self.settings["reinfection"]
        flows = run_forward(self.infected[day], removed, population, reinfection=reinfection, **dynamics)
        new, gone = np.moveaxis(flows, -1, 0)
        change = share_of(self.settings, self.a, day + 1 + new.shape[-1])[day + 1 :] * (new - gone)
        cases = (change + gone).clip(0)
        return {
            "cases": cases,
            "cumulative": infected + removed + cases.cumsum(-1),
            "infected": (infected + change.cumsum(-1)).clip(0),
            "removed": (removed + gone.cumsum(-1)).clip(0),
        }
