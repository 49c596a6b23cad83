"""The trend of log Rt among many regions: a path that they share, and each one's departure from it."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Int

from ..parts import Common, Event, Normal, Now, Params, Shared, State, between, part
from ..priors import Positive, Prior
from .trend import Trend

# A departure is too small to tell these apart from its size, so they are held.
_LITTLE_KNOWN: dict[str, Any] = {name: Trend.priors[name] for name in ("scale", "level_sd", "jump_days")}


@part
class SharedTrend(Common):
    """It has a value for each week, and is straight between them."""

    first_day: Int[Array, ""]  # the region's, counted from the first of those values

    target = "trend"
    shared_priors = {
        "shared_walk": Prior("sd of the weekly steps in the log Rt that the regions share", 0.06, 1.0),
        "shared_days": Positive("days in which they fade", 35.0, 0.7),
        "shared_jump_odds": Prior("weekly odds of a jump in it", 0.03),
        "shared_jump_sd": Prior("sd of such a jump", 0.4),
    }

    def shared(self, params: Params) -> Shared:
        jump = Event("change", params["shared_jump_odds"], 0, params["shared_jump_sd"])
        return Shared(params["shared_walk"], jnp.exp(-7 / params["shared_days"]), jump)

    def effect(self, now: Now) -> Array:
        return between(now.params[self.shares], (self.first_day + now.day) / 7)


@part
class Departure(Trend):
    """All that moves a lone series' log Rt, on a scale of its own."""

    priors = {
        "departure": Prior("size of a region's own changes in log Rt, against a lone series'", 0.5, 0.8),
        **Trend.priors,
        **{name: x._replace(spread=0) for name, x in _LITTLE_KNOWN.items()},
    }

    def states(self) -> list[State]:
        return [_scaled(state) for state in super().states()]


def _scaled(state: State) -> State:
    def normal(law: Callable[[Now], Normal]) -> Callable[[Now], Normal]:
        return lambda now: (law(now)[0], law(now)[1] * now.param("departure"))

    def events(now: Now) -> list[Event]:
        return [x._replace(sd=x.sd * now.param("departure")) for x in usual(now)] if usual else []

    assert state.step
    usual = state.events
    return state._replace(start=normal(state.start), step=normal(state.step), events=events)
