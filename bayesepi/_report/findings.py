"""What the report says, worked out from the results."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _words as words
from .._messages import day_name

_AGREE_WITHIN = 7  # days


class Answer(NamedTuple):
    headline: str
    facts: dict[str, str]


class Agreement(NamedTuple):
    first: Any
    last: Any
    methods: list[str]


def plain_answer(rt: Any, forecast: Any) -> Answer:
    """Growing or not, how fast, how sure, since when, and what comes next."""
    position, frame = rt._last_informed(), rt.to_frame()
    day, estimate = rt.index[position], frame["estimate"].to_numpy()[: position + 1]
    probability = rt.probability_of_growth.iloc[position]
    facts = {"Rt": f"{words.with_band(*frame.iloc[position])} on {day_name(day)}."}
    if ended := rt._ended():
        return Answer(ended, facts | {"The next two weeks": forecast.summary()})
    same_side = estimate > 1 if estimate[-1] > 1 else estimate <= 1
    since = rt.index[np.flatnonzero(~np.r_[False, same_side])[-1]]
    facts = {
        "How fast": f"New cases are {rt.doubling_time()}.",
        **facts,
        "How sure": f"The chance that Rt is above 1, so that cases are rising, is {words.chance(probability)}.",
        "Since when": f"The estimate of Rt has been {'above' if estimate[-1] > 1 else 'below'} 1 since {day_name(since)}.",
        "The next two weeks": forecast.summary(),
    }
    if flag := rt.flags.iloc[position]:
        facts["Caution"] = f"This estimate is weak ({flag})."
    if not rt.converged:
        facts["Warning"] = "The calculation has not converged, so these figures may be wrong."
    return Answer(f"The epidemic is {words.verdict(probability)}.", facts)


def agreements(results: Mapping[str, Any]) -> list[Agreement]:
    """Weeks in which two or more methods see a change, those with the most methods taken first."""
    left = sorted((day, name) for name, result in results.items() for day in result.change_points)
    found = []
    while left:
        weeks = [[item for item in left if 0 <= _days(item[0] - first) <= _AGREE_WITHIN] for first, _ in left]
        best = max(
            weeks, key=lambda week: (len({name for _, name in week}), -_days(week[-1][0] - week[0][0]))
        )
        if len(methods := [name for name in results if name in {name for _, name in best}]) < 2:
            break
        found.append(Agreement(best[0][0], best[-1][0], methods))
        left = [item for item in left if item not in best]
    return sorted(found)


def _days(gap: Any) -> int:
    return getattr(gap, "days", gap)
