"""Holidays that the user lists. Less is reported on them, and no two are alike, nor are the days after them."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool

from ..parts import Normal, Now, Part, State, part
from ..priors import Prior

_CATCH_UP = np.array([1, 2])  # days after a holiday


@part
class Holidays(Part):
    listed: Bool[Array, " days"]

    target = "calendar"
    priors = {
        "holiday_depth": Prior("mean fall in the log of the reports on a holiday", 0.4),
        "holiday_sd": Prior("sd of that fall, between series and between holidays", 0.5),
    }

    def states(self) -> list[State]:
        return [
            State("holiday_mean", lambda now: (-now.param("holiday_depth"), now.param("holiday_sd"))),
            State("holiday", lambda _: (0, 0), self._step),
        ]

    def effect(self, now: Now) -> Array:
        return now["holiday"][0]

    def _step(self, now: Now) -> Normal:
        today, after = (
            self.listed[now.day],
            jnp.any(self.listed[now.day - _CATCH_UP] & (now.day >= _CATCH_UP)),
        )
        return today * now["holiday_mean"][0], jnp.maximum(today, after / 2) * now.param("holiday_sd")
