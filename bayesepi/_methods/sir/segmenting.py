"""The dates on which the rates change: found by the search, or given."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from bayesepi._base.arguments import number, one_of, positions_of, whole_number
from bayesepi._base.messages import InputError, day_name
from bayesepi_inference.sir.detection import detect
from bayesepi_inference.sir.regression import reporting_score

from .epidemic import Epidemic


class Segmented(NamedTuple):
    epidemic: Epidemic
    changes: list[int]
    neighbours: dict[str, float]
    params: dict[str, Any]
    converged: bool


def segment(
    candidates: Iterable[tuple[Epidemic, dict[str, float]]],
    change_points: Any,
    block_days: int | None,
    penalty: float | None,
    strictness: float,
    weighted: bool | None,
    solver: str = "direct",
) -> Segmented:
    """The changes for each candidate epidemic and its neighbours' weights; and of those, the best fit."""
    options = []
    for epidemic, weights in candidates:
        index = epidemic.observed.index
        most = (len(index) - 1) // 3
        block = min(7 if epidemic.rules.spread == 1 else 21, most) if block_days is None else block_days
        search = {
            "block": whole_number("block_days", block, least=3, most=most),
            "penalty": None if penalty is None else number("penalty", penalty),
            "strictness": number("strictness", strictness),
            "weighted": one_of("weighted", weighted, (None, True, False)),
        }
        given = [] if change_points is None else positions_of("A change point", change_points, index)
        _refuse_empty_segments(epidemic, given)
        params: dict[str, Any] = {"reporting_a": epidemic.reporting.a} if epidemic.reporting else {}
        params |= {"neighbours": weights} if weights else {}
        if change_points is not None:
            options.append(Segmented(epidemic, given, weights, params, True))
            continue
        about = {"removals": epidemic.rules.removal_days is None, "corrected": epidemic.reporting is not None}
        found = detect(epidemic.system, solver=solver, **about, **search)
        params |= {"penalty": found.penalty, "weighted": found.weighted}
        params |= {"block_days": search["block"], "strictness": search["strictness"]}
        options.append(Segmented(epidemic, found.changes, weights, params, found.converged))
    return min(options, key=lambda x: len(options) > 1 and reporting_score(x.epidemic.system, x.changes))


def _refuse_empty_segments(epidemic: Epidemic, changes: list[int]) -> None:
    informative = epidemic.system.design[:, 1, 1] > 0
    if informative.sum() < 14:
        raise InputError(
            f"At least 14 days with counts and someone infected are needed, got {informative.sum()}."
        )
    for start, days in zip([0, *changes], np.split(informative, changes), strict=True):
        if days.sum() < 3:
            raise InputError(
                f"The segment from {day_name(epidemic.observed.index[start])} has fewer than 3 days with "
                "someone infected. Move or drop one of the change points."
            )
