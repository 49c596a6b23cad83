"""Rare changes in how many report, which last, as when hospitals join or leave a scheme."""

from jaxtyping import Array

from ..parts import Event, Now, Part, State, part
from ..priors import Prior


@part
class Coverage(Part):
    """A lone series could not tell one from a burst of spread, but the other regions show that there was none."""

    target = "size"
    priors = {
        "coverage_odds": Prior("daily odds of a lasting change in how many report", 0.0005),
        "coverage_sd": Prior("sd of such a change, in the log of the reports", 1.2),
    }

    def states(self) -> list[State]:
        return [State("coverage", lambda _: (0, 0), lambda now: (now["coverage"][0], 0), events=_changes)]

    def effect(self, now: Now) -> Array:
        return now["coverage"][0]


def _changes(now: Now) -> list[Event]:
    return [Event("coverage", now.param("coverage_odds"), 0, now.param("coverage_sd"))]
