"""The everyday course of log Rt. It takes small steps, follows a slope that now and then kinks, and fades."""

from jaxtyping import Array

from ..parts import Event, Now, Part, State, fading, part
from ..priors import Positive, Prior


@part
class Walk(Part):
    target = "log_rt"
    priors = {
        "walk": Prior("sd of the daily steps in log Rt", 0.048, 0.7),
        "walk_days": Positive("days in which they fade", 26.0, 0.45),
        "scale": Prior("sd of the daily steps in the slope of log Rt", 0.0025, 0.33),
        "slope_days": Positive("days in which the slope fades", 14.0),
        "feedback": Prior("daily pull on the slope, against log Rt", 0.002),
        "kink_odds": Prior("daily odds of a kink in the slope", 0.0021),
        "kink_sd": Prior("sd of a kink", 0.029),
    }

    def states(self) -> list[State]:
        return [
            State("slope", lambda _: (0, 0.02), _slope, events=_kinks),
            State("walk", lambda _: (0, 0.25), _walk),
        ]

    def effect(self, now: Now) -> Array:
        return now["walk"][0]


def _slope(now: Now) -> tuple[Array, Array]:
    return fading(now, "slope", now.param("slope_days")) - now.param("feedback") * now["walk"][0], now.param(
        "scale"
    )


def _walk(now: Now) -> tuple[Array, Array]:
    return fading(now, "walk", now.param("walk_days")) + now["slope"][0], now.param("walk")


def _kinks(now: Now) -> list[Event]:
    return [Event("change", now.param("kink_odds"), 0, now.param("kink_sd"))]
