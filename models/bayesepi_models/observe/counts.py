"""A signal that is counted: cases, admissions, deaths or visits.

Each day some reports fall due. If nothing is published that day they stay due, and so the next report is a total.
A zero may be such a day, and it is the likelier to be one the more the last two weeks had zeros in the same places.
"""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from jaxtyping import Array, Bool, Float

from ..counts import poisson_counts
from ..parts import Event, Normal, Now, Part, Prior, State, part
from ..renewal import LEAST_DISPERSION

_OPENING_TOTAL = 0.2, 1.0, 1.0  # its odds, and the mean and sd of the log of the days in it


class Published(dist.Distribution):
    """Poisson; or 0, with these odds that nothing is published."""

    arg_constraints: ClassVar[dict[str, Any]] = {}
    support = dist.constraints.nonnegative_integer
    pytree_data_fields = ("log_mean", "odds")

    def __init__(self, log_mean: Array, odds: Array) -> None:
        self.log_mean, self.odds = log_mean, odds
        super().__init__(jnp.shape(log_mean), validate_args=False)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        poisson = value * self.log_mean - jnp.exp(self.log_mean) - gammaln(value + 1)
        either = jnp.logaddexp(poisson, jnp.log(self.odds + 1e-300))
        return jnp.where(value > 0, poisson, either) - jnp.log1p(self.odds)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        shape, keys, mean = sample_shape + self.batch_shape, jax.random.split(key, 3), jnp.exp(self.log_mean)
        counts = poisson_counts(keys[:2], jnp.broadcast_to(mean, shape))
        return counts * jax.random.bernoulli(keys[2], 1 / (1 + self.odds), shape)


@part
class Counts(Part):
    delay: Float[Array, " lags"]  # from infection to report, from a lag of 0
    carried: Bool[Array, " days"]  # the day is known to be counted in the next report

    priors = {
        "dispersion": Prior("sd of the noise in the log of a day's report", 0.048, 0.78),
        "stir_odds": Prior("odds that a report is unusually noisy", 0.15),
        "stir_times": Prior("the noise that this adds, as a multiple of the usual", 1.6),
        "outlier_odds": Prior("odds that a day's report is an outlier", 0.03),
        "outlier_sd": Prior("sd of the log of an outlier", 0.58),
        "blank_odds": Prior("odds that nothing is published, on a day like any other", 0.0073, 1.5),
        "after_blank": Prior("factor on those odds after a zero", 4.5),
        "blank_weekly": Prior("factor for each zero on the same weekday in the last two weeks", 13.0),
    }

    def states(self) -> list[State]:
        return [
            State("due", lambda _: (0, 0), self._due),
            State("report", lambda _: (0, 0), self._report, events=self._outliers, law=self._law),
        ]

    def _due(self, now: Now) -> Normal:
        new = self.delay @ jnp.exp(now["infections"][: len(self.delay)]) * jnp.exp(now.total("reporting"))
        # The chance that yesterday's zero was a blank, rather than a true zero.
        blank = jax.nn.sigmoid(jnp.log(self._blank_odds(now, 1) + 1e-300) + jnp.exp(now["due"][0]))
        left = jnp.where(
            self.carried[now.day - 1] & (now.day > 0), 1, blank * (now.reported("report", 1) == 0)
        )
        return jnp.log(new + left * jnp.exp(now["due"][0])), 0

    def _report(self, now: Now) -> Normal:
        variance = self._dispersion(now) ** 2 + LEAST_DISPERSION**2
        return now["due"][0] - variance / 2, jnp.sqrt(variance)

    def _dispersion(self, now: Now) -> Array:
        """A total has the noise of all its days together."""
        ago = np.arange(1, 8)
        empty = (now.reported("report", ago) == 0) | (self.carried[now.day - ago] & (now.day >= ago))
        return now.param("dispersion") / jnp.sqrt(jnp.min(jnp.where(empty, 7, ago)))

    def _outliers(self, now: Now) -> list[Event]:
        noise = now.param("stir_odds"), 0, now.param("stir_times") * self._dispersion(now)
        # The first report may be a total of days before the series, and that takes the place of its noise.
        odds, mean, sd = jnp.where(now.day == 0, jnp.array(_OPENING_TOTAL), jnp.array(noise))
        published = ~self.carried[now.day]
        return [
            Event("noise", published * odds, mean, sd),
            Event("outlier", published * now.param("outlier_odds"), 0, now.param("outlier_sd")),
        ]

    def _law(self, now: Now) -> Published:
        return Published(now["report"][0], self._blank_odds(now, 0))

    def _blank_odds(self, now: Now, days_ago: int) -> Array:
        before, *weeks = now.reported("report", days_ago + np.array([1, 7, 14])) == 0
        return (
            now.param("blank_odds")
            * now.param("after_blank") ** before
            * now.param("blank_weekly") ** sum(weeks)
        )
