"""A region's infected and removed, and its neighbours' on the same days."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError, listing, quietly, warn
from bayesepi._data.calendar import on_regular_grid
from bayesepi._data.compartments import compartments
from bayesepi._data.counts import check_counts, days_or_weeks, population_of
from bayesepi._data.foreign import by_date


@dataclass(frozen=True)
class Region:
    frame: pd.DataFrame  # new `cases`; and the `infected` and the `removed` at the end of each day
    population: float
    removal_days: int | None
    unknown_days: int
    notes: tuple[str, ...]
    spread: int


@dataclass(frozen=True)
class Reading:
    """The rules that turn counts into a region."""

    removal: str
    infectious_days: int
    recovered_per_death: float | None
    negatives: str
    week_label: str | None

    def region(self, data: Any, population: Any, *, min_length: int) -> Region:
        counts = check_counts(
            data,
            negatives=self.negatives,
            min_length=days_or_weeks(min_length),
            optional=("deaths", "recovered"),
            population=population,
            week_label=self.week_label,
        ).daily("HybridSIR")
        removal = self.removal
        if self.recovered_per_death is not None:
            if "deaths" not in counts.frame or not (counts.frame["deaths"] > 0).any():
                raise InputError(
                    "There are no deaths from which to derive the recovered: leave out recovered_per_death=."
                )
            totals = np.floor(self.recovered_per_death * counts.whole["deaths"].fillna(0).cumsum())
            whole, rows = counts.whole.assign(recovered=np.diff(totals, prepend=0)), len(counts.frame)
            earlier = None if counts.earlier is None else whole.iloc[:-rows]
            counts = replace(counts, frame=whole.iloc[-rows:].set_axis(counts.frame.index), earlier=earlier)
            removal = "reported"
        state = compartments(counts, removal=removal, infectious_days=self.infectious_days)
        # The paper's regression takes the infected as they come, even below zero.
        frame = state.frame[["cases", "infected", "removed"]].assign(
            infected=state.frame["cumulative"] - state.frame["removed"]
        )
        return Region(
            frame,
            state.population,
            state.removal_days,
            state.unknown_days,
            (*counts.notes, *state.notes),
            counts.spread,
        )


def read_neighbours(
    neighbours: Any, populations: Mapping[str, float] | None, target: Region, reading: Reading
) -> tuple[dict[str, pd.DataFrame], tuple[str, ...]]:
    """Each neighbour's infected and removed on the target's days, scaled to the target's population."""
    if not isinstance(neighbours, Mapping):
        raise InputError(
            "neighbours must map each region's name to its counts, as read_regions returns them."
        )
    if target.removal_days is not None:
        reading = replace(reading, removal="period")
    index, found, unusable = target.frame.index, {}, []
    for name, data in neighbours.items():
        if (
            population := population_of(data, dict({} if populations is None else populations).get(name))
        ) is None:
            raise InputError(f"The neighbour {name!r} has no population. Give it with populations=.")
        try:
            with quietly():
                state = _on_days(data, population, index, reading)
        except InputError as error:
            raise InputError(f"In the neighbour {name!r}: {error}") from None
        if state is None or np.allclose(state, target.frame[state.columns]):
            unusable.append(name)
        else:
            found[str(name)] = state * (target.population / population)
    note = (
        f"Left out of the neighbours, for having no counts to use or the region's own: {listing(unusable)}."
    )
    return found, (warn(note),) if unusable else ()


def _on_days(data: Any, population: Any, index: pd.Index, reading: Reading) -> pd.DataFrame | None:
    """Zero before the neighbour's first day and NaN after its last. Rows after `index` are never read."""
    table = pd.DataFrame(data := by_date(data))
    if table.empty:
        return None
    rows = on_regular_grid(table)[0]
    if isinstance(rows.index, pd.DatetimeIndex) != isinstance(index, pd.DatetimeIndex):
        raise InputError("Either both the region and its neighbours must have dates, or none of them.")
    rows = rows.loc[: index[-1]]
    rows.attrs = getattr(data, "attrs", {})
    needed = ["cases"] if reading.recovered_per_death is None else ["cases", "deaths"]
    if rows.empty or rows.index[-1] <= index[0] or (rows.filter(needed).fillna(0) == 0).all().any():
        return None
    state = reading.region(rows, population, min_length=1).frame[["infected", "removed"]]
    first, state = state.index[0], state.reindex(index)
    state.loc[index < first] = 0.0
    return state
