"""The share of each day's reports that is in so far, where a delay in reporting or earlier releases tell it."""

from jaxtyping import Array, Float

from ..parts import Now, Part, State, part


@part
class Truncation(Part):
    log_share: Float[Array, " days"]
    factors: Float[Array, "days factors"]  # what one sd of each way of being wrong adds to it
    own_sd: Float[Array, " days"]  # of the error that no other day shares

    target = "completeness"

    def states(self) -> list[State]:
        return [
            State("lateness", lambda _: (0, 1), memory=self.factors.shape[1]),
            State("own_lateness", lambda _: (0, 0), lambda now: (0, self.own_sd[now.day])),
        ]

    def effect(self, now: Now) -> Array:
        return self.log_share[now.day] + self.factors[now.day] @ now["lateness"] + now["own_lateness"][0]
