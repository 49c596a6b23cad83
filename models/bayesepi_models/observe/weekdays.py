"""Seven factors on the reports, which average 1. Each drifts from week to week, and rarely the rhythm changes."""

import jax.numpy as jnp
from jaxtyping import Array

from ..parts import Event, Now, Part, Prior, State, part


@part
class Weekdays(Part):
    target = "calendar"
    priors = {
        "weekday_spread": Prior("sd of the logs of the weekday factors", 0.22, 1.8),
        "weekday_drift": Prior("sd of their weekly steps", 0.011, 1.5),
        "rhythm_odds": Prior("odds that a weekday's factor changes at once", 0.00094),
        "rhythm_sd": Prior("sd of such a change", 0.94),
    }

    def states(self) -> list[State]:
        return [
            State(
                "weekday",
                lambda now: (0, now.param("weekday_spread")),
                lambda now: (now["weekday"][6], now.param("weekday_drift")),
                memory=7,
                events=lambda now: [Event("rhythm", now.param("rhythm_odds"), 0, now.param("rhythm_sd"))],
            )
        ]

    def effect(self, now: Now) -> Array:
        return now["weekday"][0] - jnp.log(jnp.mean(jnp.exp(now["weekday"])))
