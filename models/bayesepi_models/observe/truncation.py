"""The share of each day's reports that is in so far, where a delay in reporting or earlier releases tell it."""

from jaxtyping import Array, Float

from ..parts import Now, Part, State, part


@part
class Truncation(Part):
    log_share: Float[Array, " days"]
    factors: Float[Array, "days factors"]  # what one sd of each way of being wrong adds to it

    target = "reporting"

    def states(self) -> list[State]:
        return [State("lateness", lambda _: (0, 1), memory=self.factors.shape[1])]

    def effect(self, now: Now) -> Array:
        return self.log_share[now.day] + self.factors[now.day] @ now["lateness"]
