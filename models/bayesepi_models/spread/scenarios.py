"""Parts of Rt that only a forecast has."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..parts import Normal, Now, Part, State, part
from ..priors import Prior


@part
class Scenario(Part):
    """It takes the place of all that moves Rt."""

    rt: Float[Array, " days"]

    target = "log_rt"
    priors = {"held_rt": Prior("a factor on the scenario, by which each draw may keep its own Rt", 1.0)}

    def effect(self, now: Now) -> Array:
        return jnp.log(self.rt[now.day] * now.param("held_rt") + 1e-300)


@part
class Depletion(Part):
    """Rt falls with the share of today's susceptibles that is left."""

    susceptible: Float[Array, ""]
    today: Int[Array, ""]

    target = "log_rt"

    def states(self) -> list[State]:
        return [State("infected", lambda _: (0, 0), self._infected)]

    def effect(self, now: Now) -> Array:
        return jnp.log(jnp.maximum(1 - now["infected"][0] / self.susceptible, 1e-9))

    def _infected(self, now: Now) -> Normal:
        return now["infected"][0] + (now.day > self.today + 1) * jnp.exp(now["infections"][0]), 0
