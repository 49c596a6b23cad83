"""How much of a signal each infection makes, where there are several signals to compare."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..parts import Event, Now, Part, State, part
from ..priors import Prior


@part
class _Size(Part):
    target = "size"

    def effect(self, now: Now) -> Array:
        return now["size"][0]

    def quantities(self, now: Now) -> dict[str, Array]:
        return {"size": jnp.exp(now["size"][0])}


@part
class FixedSize(_Size):
    """As for admissions, deaths or gene copies."""

    rough: Float[Array, ""]  # its log

    priors = {
        "size_sd": Prior("sd of the log of a signal's size for each infection, about a rough guess", 2.0)
    }

    def states(self) -> list[State]:
        return [State("size", lambda now: (self.rough, now.param("size_sd")))]


@part
class Testing(_Size):
    """The share of infections that become cases, against that on the first day."""

    priors = {
        "share_drift": Prior("sd of the daily steps in the log of the share that become cases", 0.015, 1.2),
        "testing_odds": Prior("daily odds of a sudden change in testing", 0.01),
        "testing_sd": Prior("sd of such a change", 0.5),
    }

    def states(self) -> list[State]:
        return [
            State(
                "size",
                lambda _: (0, 0),
                lambda now: (now["size"][0], now.param("share_drift")),
                events=lambda now: [Event("testing", now.param("testing_odds"), 0, now.param("testing_sd"))],
            )
        ]
