"""The renewal equation, in logs. Infections are counted in units of the cases that they come to be reported as.

    mean = Rt x (earlier infections and imports, weighted by the generation interval) + background

The noise is log-normal, and is passed on to the next generation. Its variance is about
superspreading^2 x mean + transmission^2 x mean^2.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..parts import Event, Normal, Now, Part, State, part
from ..priors import Positive, Prior

MOST = 40.0  # the log of more infections than there could be; it keeps wild draws finite


@part
class Infections(Part):
    intervals: Float[Array, "intervals lags"]  # from a lag of one day
    in_force: Int[Array, " days"]  # the interval of those who were infected on each day
    imported: Float[Array, " days"]  # the infectiousness of imported cases
    quiet: Float[Array, " days"]  # 1 after weeks without a report, and near 0 where a cluster would not show
    after_gap: Bool[Array, " days"]  # no reported case is recent enough to explain the day's infections
    introductions: Float[Array, " days"]  # the log of about how many there are, if they were brought in
    first: Float[Array, ""]  # the log of about how many there were at the start

    priors = {
        "superspreading": Prior("sd of a day's infections, for the root of each one expected", 0.8, 0.9),
        "transmission": Prior("sd of the noise in the log of each day's infections", 0.0069, 1.2),
        "background": Positive("infections a day that no known case explains", 0.01),
        "embers": Positive("infections a day that keep the chains going through a gap in the reports", 1.0),
        "cluster_odds": Prior("daily odds of a cluster that is brought in or found", 0.01),
    }

    def states(self) -> list[State]:
        return [State("infections", self._before, self._step, self.intervals.shape[1], self._clusters)]

    def quantities(self, now: Now) -> dict[str, Array]:
        return {"infections": jnp.exp(now["infections"][0]), "introduced": self._introduced(now)}

    def _before(self, now: Now) -> Normal:
        """They grew at about the rate that the first Rt sustains."""
        lags = self.intervals.shape[1]
        growth = now.total("log_rt") / (self.intervals[self.in_force[0]] @ np.arange(1, lags + 1))
        return jnp.append(self.first, now["infections"][:-1] - growth), np.r_[2.0, np.full(lags - 1, 0.05)]

    def _step(self, now: Now) -> Normal:
        lags = np.arange(self.intervals.shape[1])
        weights = self.intervals[self.in_force[(now.day - 1 - lags).clip(0)], lags]
        infectiousness = weights @ jnp.exp(now["infections"]) + self.imported[now.day]
        mean = jnp.minimum(jnp.exp(now.total("log_rt")) * infectiousness, np.exp(MOST)) + now.param(
            "background"
        )
        variance = jnp.log1p(now.param("superspreading") ** 2 / (1 + mean)) + now.param("transmission") ** 2
        introduced = self._introduced(now)
        centre = introduced * self.introductions[now.day] + (1 - introduced) * (jnp.log(mean) - variance / 2)
        return centre, jnp.sqrt(introduced + (1 - introduced) * variance)

    def _introduced(self, now: Now) -> Array:
        """Near 1 if the chains died in a gap, and near 0 if only the reports stopped."""
        older = jnp.mean(jnp.exp(now["infections"][self.intervals.shape[1] // 2 :]))
        return self.after_gap[now.day] * jnp.exp(-((older / now.param("embers")) ** 2))

    def _clusters(self, now: Now) -> list[Event]:
        odds = self.quiet[now.day] * ~self.after_gap[now.day] * now.param("cluster_odds")
        return [Event("cluster", odds, 4.0, 2.0)]
