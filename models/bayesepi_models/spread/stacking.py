"""The one stacking step. From the last row of reports on, log Rt is a weighted mean of the model's own trend and an
outlook, which a regression learns from the regions' past and which has errors of its own.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..parts import Common, Event, Normal, Now, Params, Shared, State, between, part
from ..priors import Positive, Prior, Share

_ERROR_DAYS = 4.0  # in which the outlook's errors fade


@part
class Stacking(Common):
    today: Int[Array, ""]  # the day of the infections that the table's last reports show
    period: Int[Array, ""]  # days a row
    course: Float[Array, " weeks"]  # of log Rt, a week apart from a week before that day
    shared_sd: Float[Array, ""]  # of its errors
    own_sd: Float[Array, ""]
    given: Float[Array, ""]  # 0 for a region without an outlook

    target = "log_rt"
    priors = {
        "outlook_weight": Share("weight of the outlook in the weeks ahead, against the trend's", 1.0),
        "outlook_days": Positive("days in which it gains that weight, from the start of the last row", 7.0),
        "outlook_error": Prior("size of its errors, against those that it made in the past", 1.12),
    }

    def shared(self, params: Params) -> Shared:
        kept = jnp.exp(-7 / _ERROR_DAYS)
        sd = jnp.sqrt(1 - kept**2)
        return Shared(0.85 * sd, kept, Event("surprise", 0.1, 0, 1.75 * sd))  # its variance is about 1

    def states(self) -> list[State]:
        return [State("own_error", lambda _: (0, 1), _error)]

    def effect(self, now: Now) -> Array:
        days, since = now.day - self.today + 7, now.day - self.today + self.period
        weight = self.given * now.param("outlook_weight") * jnp.clip(since / now.param("outlook_days"), 0, 1)
        error = (
            self.shared_sd * between(now.params[self.shares], days / 7) + self.own_sd * now["own_error"][0]
        )
        outlook = between(self.course, days / 7) + now.param("outlook_error") * error
        return (1 - weight) * now.total("trend") + weight * outlook


def _error(now: Now) -> Normal:
    kept = jnp.exp(-1 / _ERROR_DAYS)
    return kept * now["own_error"][0], jnp.sqrt(1 - kept**2)
