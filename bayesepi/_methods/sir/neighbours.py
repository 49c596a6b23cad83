"""Which neighbours count, and how much (the paper's Models 2.1 to 2.4)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import number, one_of, whole_number
from bayesepi._base.messages import InputError, listing


@dataclass(frozen=True)
class Neighbourhood:
    states: dict[str, pd.DataFrame]  # the infected and the removed, scaled to the target's population
    rule: str
    scores: dict[str, float] | None  # distances, or the inverses of given weights; None to use similarity
    most: int | None

    def spatial(self, own: pd.DataFrame, share: NDArray) -> tuple[dict[str, float], NDArray]:
        """The weights, and for each day the weighted changes into it; NaN where no neighbour has them."""

        def changes(state: pd.DataFrame) -> NDArray:
            return (
                state[["infected", "removed"]].diff().to_numpy()[: len(share)]
                / np.c_[share, np.ones(len(share))]
            )

        if not self.states:
            return {}, np.zeros((len(share), 2))
        theirs, ours = {name: changes(state) for name, state in self.states.items()}, changes(own)
        scores = self.scores or {
            name: np.sqrt(pd.Series((x - ours).ravel() ** 2).mean()) for name, x in theirs.items()
        }
        chosen = sorted((name for name in scores if scores[name] > 0), key=scores.__getitem__)[: self.most]
        if not chosen:
            raise InputError("The neighbours have the region's own counts, or none on these days.")
        weights = np.array([1.0 if self.rule == "equal" else 1 / scores[name] for name in chosen])
        stacked = np.ma.masked_invalid([theirs[name] for name in chosen])
        average = np.ma.filled(np.ma.average(stacked, axis=0, weights=weights), np.nan)
        return dict(zip(chosen, (weights / weights.sum()).tolist(), strict=True)), average


def neighbourhood(
    states: dict[str, pd.DataFrame], *, weights: Any, distances: Any, most: int | None
) -> Neighbourhood:
    most = None if most is None else whole_number("max_neighbours", most, least=1)
    if isinstance(weights, Mapping):
        if unknown := [name for name in weights if name not in states]:
            raise InputError(f"weights names regions that are not among the neighbours: {listing(unknown)}.")
        inverses = {name: 1 / number(f"The weight of {name!r}", x) for name, x in weights.items()}
        return Neighbourhood({name: states[name] for name in weights}, "given", inverses, None)
    one_of("weights", weights, ("similarity", "distance", "equal"))
    if weights == "similarity" and distances is not None:
        raise InputError("Distances are used only with weights='distance' or weights='equal'.")
    if weights == "similarity" or (weights == "equal" and distances is None):
        return Neighbourhood(states, weights, None, most)
    if unknown := [name for name in states if distances is None or name not in distances]:
        raise InputError(f"There is no distance to {listing(unknown)}. Give it with distances=.")
    scores = {name: number(f"The distance to {name!r}", distances[name]) for name in states}
    return Neighbourhood(states, weights, scores, most)
