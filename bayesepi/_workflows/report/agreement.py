"""The changes on which the methods agree."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi._results.estimate import Estimate

_AGREE_WITHIN = 7  # days
_SHUFFLES, _BY_CHANCE = 2000, 0.05


class Change(NamedTuple):
    day: int
    direction: int
    method: int


class Agreement(NamedTuple):
    first: Any
    last: Any
    methods: list[str]
    direction: str


def direction(found: Estimate, day: int) -> int:
    """Whether the main quantity turned up (1) or down (-1) from its course before `day`."""
    path = found.frame()["estimate"].to_numpy()
    path = np.log(path.clip(1e-12)) if found.checked else path
    earlier = [found.span.start, *(change for change in found.changes if change < day)][-1]
    before, after = path[max(day - 10, earlier) : max(day - 2, earlier + 1)], path[day + 2 : day + 8]
    slope = (before[-1] - before[0]) / max(len(before) - 1, 1)
    return int(np.sign(np.nan_to_num(np.mean(after if len(after) else path[-1:]) - before[-1] - 7 * slope)))


def agreements(results: Mapping[str, Estimate]) -> list[Agreement]:
    """Weeks in which more methods turn the same way, or closer together, than chance would give."""
    names, index = list(results), next(iter(results.values())).index
    changes = [
        Change(int(index.searchsorted(result.index[day])), direction(result, day), method)
        for method, result in enumerate(results.values())
        for day in result.changes
    ]
    return [
        Agreement(
            index[week[0].day],
            index[week[-1].day],
            [names[method] for method in sorted({change.method for change in week})],
            "faster" if week[0].direction > 0 else "slower",
        )
        for week in beyond_chance(changes, len(index))
    ]


def beyond_chance(changes: list[Change], days: int) -> list[list[Change]]:
    """Groups of changes, each stronger than the strongest in most shuffles.

    A shuffle slides each method's changes round the calendar together, which keeps their number and spacing.
    """
    left, found = sorted(change for change in changes if change.direction), []
    if not left:
        return []
    day, turn, method = np.transpose(left)
    shifts = np.random.default_rng(0).integers(days, size=(_SHUFFLES, method.max() + 1))
    by_chance = np.array([_strengths((day + shift[method]) % days, turn, method).max() for shift in shifts])
    while left:
        strengths = _strengths(*np.transpose(left))
        if strengths.max() <= 1 or np.mean(by_chance >= strengths.max()) > _BY_CHANCE:
            break
        first, span = np.unravel_index(strengths.argmax(), strengths.shape)
        found.append(
            [x for x in left if x.direction == left[first].direction and 0 <= x.day - left[first].day <= span]
        )
        left = [change for change in left if change not in found[-1]]
    return sorted(found)


def _strengths(day: NDArray, direction: NDArray, method: NDArray) -> NDArray:
    """(first change, span in days): the methods that turn the same way within it, less a little for its length."""
    gap, spans = day - day[:, None], np.arange(_AGREE_WITHIN + 1)
    gap = np.where((gap >= 0) & (direction == direction[:, None]), gap, np.inf)
    nearest = np.array([gap[:, method == each].min(1) for each in np.unique(method)])
    return np.sum(nearest[..., None] <= spans, axis=0) - spans / len(spans)
