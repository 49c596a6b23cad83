"""Seven factors on the reports, which average 1. Each drifts from week to week, and rarely the rhythm changes."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..parts import Event, Normal, Now, Part, State, part
from ..priors import Prior
from .counts import FEW


@part
class Weekdays(Part):
    target = "calendar"
    priors = {
        "weekday_spread": Prior("sd of the logs of the weekday factors", 0.18, 1.2),
        "weekday_drift": Prior("sd of their weekly steps", 0.011, 2.0),
        "rhythm_odds": Prior("odds that a weekday's factor changes at once", 0.00083),
        "rhythm_sd": Prior("sd of such a change", 0.93),
        "weekday_merging": Prior(
            "weekly share by which the factors of days that come in one total draw together", 0.5
        ),
    }

    def states(self) -> list[State]:
        return [
            State(
                "weekday",
                lambda now: (0, now.param("weekday_spread")),
                _step,
                memory=7,
                events=lambda now: [Event("rhythm", now.param("rhythm_odds"), 0, now.param("rhythm_sd"))],
            )
        ]

    def effect(self, now: Now) -> Array:
        return now["weekday"][0] - jnp.log(jnp.mean(jnp.exp(now["weekday"])))


def _step(now: Now) -> Normal:
    """Nothing tells apart the days of a habitual total, so their factors would otherwise wander apart for ever."""
    past = jnp.nan_to_num(now.reported("report", np.arange(1, 9)))
    merging = now.param("weekday_merging") * (past[0] + past[7] == 0) * past.mean() / (past.mean() + FEW)
    return (1 - merging) * now["weekday"][6] + merging * now["weekday"][0], now.param("weekday_drift")
