"""Reports that are held back for a few days, and the backlog that follows them."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..parts import Event, Now, Part, State, fading, part
from ..priors import Positive, Prior


@part
class Backlogs(Part):
    target = "reporting"
    priors = {
        "ascertainment": Prior(
            "sd of the daily steps in the log of the share that is reported on time", 0.021, 0.86
        ),
        "holdup_days": Positive("days in which they fade", 1.9),
        "holdup_odds": Prior("daily odds of a hold-up", 0.0077),
        "holdup_depth": Prior("mean fall in the log of the reports, in a hold-up", 0.55),
        "backlog_days": Positive("days in which a backlog is cleared", 2.3),
        "backlog_odds": Prior("odds that what was held back is reported later", 6.9),
    }

    def states(self) -> list[State]:
        return [
            State("backlog", lambda _: (0, 0), _backlog),
            State("holdup", lambda now: (0, now.param("ascertainment")), _holdup, events=_holdups),
        ]

    def effect(self, now: Now) -> Array:
        return now["holdup"][0] + now["backlog"][0]


def _holdup(now: Now) -> tuple[Array, Array]:
    return fading(now, "holdup", now.param("holdup_days")), now.param("ascertainment")


def _backlog(now: Now) -> tuple[Array, float]:
    """What it adds to the log of the day's reports."""
    days, odds = now.param("backlog_days"), now.param("backlog_odds")
    held = -jax.nn.elu(now["holdup"][0])  # a share of the day's reports, so never more than all of them
    return fading(now, "backlog", days) - jnp.expm1(-1 / days) * odds / (1 + odds) * held, 0


def _holdups(now: Now) -> list[Event]:
    return [Event("lull", now.param("holdup_odds"), -now.param("holdup_depth"), now.param("holdup_depth"))]
