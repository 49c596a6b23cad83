"""The covariates as the model took them, and their effects."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import several
from bayesepi._base.messages import InputError, listing
from bayesepi._results.bands import summarise
from bayesepi._results.schema import saved

ALL = "all"


@saved("covariates.design", "names span fullest switches joint")
class Design(NamedTuple):
    """Over the fitted days of all regions. Each array is by covariate."""

    names: tuple[str, ...]
    span: NDArray  # from its lowest value to its highest
    fullest: NDArray  # its value that is farthest from 0
    switches: NDArray  # whether it is only on or off
    joint: dict[str, NDArray]  # those that came together: 1 for each, or -1 if it went as the first came

    def among(self, names: str | Iterable[str]) -> NDArray:
        names = [str(name) for name in several(names)]
        if unknown := [name for name in names if name not in (*self.names, ALL)]:
            raise InputError(
                f"There is no covariate {listing(map(repr, unknown))}, only {listing(self.names, 20)}."
            )
        return np.isin(self.names, names) | (ALL in names)


@saved("covariates", "design values region notes")
class Covariates(NamedTuple):
    """A series' own."""

    design: Design
    values: pd.DataFrame  # from the model's first day, and on into the future
    region: str | None
    notes: tuple[str, ...] = ()

    @property
    def scaled(self) -> NDArray:
        return self.values.to_numpy() / self.design.span


class Effects(NamedTuple):
    design: Design
    logs: NDArray  # (draw, covariate): of the ratio of Rt, for each unit

    def table(self, level: float = 0.95, together: Mapping[str, Any] | None = None) -> pd.DataFrame:
        design = self.design
        if not isinstance(together, Mapping | None):
            raise InputError(
                "together must give names to lists of covariates, as {'closures': ['shops', 'bars']}."
            )
        own = {str(name): design.among(members) for name, members in (together or {}).items()}
        if taken := own.keys() & {*design.names, ALL}:
            raise InputError(f"together cannot reuse the name {min(taken)!r}.")
        sets = design.joint | own | {ALL: np.ones(len(design.names))}
        logs = np.column_stack([self.logs, *(self.logs @ (x * design.fullest) for x in sets.values())])
        table = summarise(np.exp(logs), pd.Index([*design.names, *sets], name="covariate"), level)
        return table.assign(probability_of_fall=np.mean(logs < 0, 0))

    def over_their_ranges(self, level: float = 0.95) -> pd.DataFrame:
        """The `table`, with each covariate's effect from its lowest value to its highest."""
        table = self.table(level).iloc[:, :3]
        return table.pow(
            pd.Series(self.design.span, self.design.names).reindex(table.index, fill_value=1), axis=0
        )


def effects_of(effects: Effects | None) -> Effects:
    if effects is None:
        raise InputError("This result has no covariates. Give them to the model with covariates=.")
    return effects
