"""Spells of more or less reporting, such as a holiday that nobody listed, or a change in testing."""

from jaxtyping import Array

from ..parts import Event, Now, Part, State, fading, part
from ..priors import Positive, Prior


@part
class Lulls(Part):
    target = "reporting"
    priors = {
        "lull_days": Positive("days in which a spell fades", 16.0),
        "spell": Prior("sd of its daily steps", 0.0084),
        "lull_odds": Prior("daily odds that a lull begins", 0.0027),
        "lull_depth": Prior("mean fall in the log of the reports as it does", 0.44),
        "upset_odds": Prior("daily odds of an upset, such as an outage or a new case definition", 0.004),
        "upset_depth": Prior("mean fall in the log of the reports, in an upset", 0.9),
        "upset_sd": Prior("sd of that change, which may be a rise", 1.2),
    }

    def states(self) -> list[State]:
        return [
            State(
                "lull",
                lambda _: (0, 0),
                lambda now: (fading(now, "lull", now.param("lull_days")), now.param("spell")),
                events=_lulls,
            )
        ]

    def effect(self, now: Now) -> Array:
        return now["lull"][0]


def _lulls(now: Now) -> list[Event]:
    depth = now.param("lull_depth")
    return [
        Event("lull", now.param("lull_odds"), -depth, depth / 2),
        Event("upset", now.param("upset_odds"), -now.param("upset_depth"), now.param("upset_sd")),
    ]
