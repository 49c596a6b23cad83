"""The last reports may not all be in, though nothing in the file says so."""

import jax.numpy as jnp
from jaxtyping import Array, Int

from ..parts import Event, Now, Part, State, part
from ..priors import Positive, Prior

_REACH = 20  # days before the last report


@part
class Incomplete(Part):
    last: Int[Array, ""]  # the day of the last report

    target = "reporting"
    priors = {
        "late_days": Positive("days back in which a shortfall in the last reports fades", 1.3),
        "late_odds": Prior("odds that the last reports are a little short", 0.077),
        "late_depth": Prior("mean shortfall in the log of the last day's, if so", 0.064),
        "short_odds": Prior("odds that they are far short", 0.01),
        "short_depth": Prior("mean shortfall, if so", 0.9),
    }

    def states(self) -> list[State]:
        return [
            State("shortfall", lambda _: (0, 0), lambda now: (now["shortfall"][0], 0), events=self._events)
        ]

    def effect(self, now: Now) -> Array:
        age = self.last - now.day
        return -now["shortfall"][0] * jnp.exp(-abs(age) / now.param("late_days")) * (age >= 0)

    def _events(self, now: Now) -> list[Event]:
        today = now.day == jnp.maximum(self.last - _REACH, 0)
        return [
            Event(
                "incomplete",
                today * now.param(f"{x}_odds"),
                now.param(f"{x}_depth"),
                now.param(f"{x}_depth") / 2,
            )
            for x in ("late", "short")
        ]
