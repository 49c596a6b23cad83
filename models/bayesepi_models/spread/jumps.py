"""Rare, sudden changes in log Rt that last, as when a lockdown begins."""

from jaxtyping import Array

from ..parts import Event, Now, Part, State, fading, part
from ..priors import Positive, Prior


@part
class Jumps(Part):
    target = "log_rt"
    priors = {
        "level_sd": Prior("sd of the lasting part of log Rt at the start", 0.3, 0.8),
        "jump_days": Positive("days in which a jump fades", 30.0, 0.7),
        "shift_odds": Prior("daily odds of a small jump in log Rt", 0.0047),
        "shift_sd": Prior("sd of a small jump", 0.16),
        "jump_odds": Prior("daily odds of a large jump", 0.0034),
        "jump_sd": Prior("sd of a large jump", 0.8),
    }

    def states(self) -> list[State]:
        return [State("level", lambda now: (0, now.param("level_sd")), _level, events=_jumps)]

    def effect(self, now: Now) -> Array:
        return now["level"][0]


def _level(now: Now) -> tuple[Array, float]:
    return fading(now, "level", now.param("jump_days")), 0


def _jumps(now: Now) -> list[Event]:
    return [Event("change", now.param(f"{x}_odds"), 0, now.param(f"{x}_sd")) for x in ("shift", "jump")]
