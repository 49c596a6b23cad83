"""All that moves log Rt by itself, for a model in which something else moves it too."""

from typing import ClassVar

from jaxtyping import Array

from ..parts import Now, Part, State, part
from ..priors import Table
from .jumps import Jumps
from .walk import Walk


@part
class Trend(Part):
    target = "trend"
    priors: ClassVar[Table] = {**Walk.priors, **Jumps.priors}

    def states(self) -> list[State]:
        return [*Walk().states(), *Jumps().states()]

    def effect(self, now: Now) -> Array:
        return Walk().effect(now) + Jumps().effect(now)
