"""A signal that is measured in a laboratory: a positive concentration, unless it is below the limit of detection.

Half of a sample's variance is that of who was sampled, which more people reduce. The other half is the laboratory's,
which replicates reduce.
"""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax.scipy.stats import norm
from jaxtyping import Array, Float

from ..parts import Event, Normal, Now, Part, State, part
from ..priors import Prior

COPIES_AT_LIMIT = 3.0  # with this many in a test, 95% of tests find one
# In place of the priors of `Lulls`: noise that lasts some days.
SPELLS = {"spell": Prior("", 0.03, 1.2).distribution(), "lull_days": 5.0}


class Measured(dist.Distribution):
    """Log-normal. A value at or below `limit` says only that it is that low."""

    arg_constraints: ClassVar[dict[str, Any]] = {}
    support = dist.constraints.positive
    pytree_data_fields = ("log_median", "sd", "limit")

    def __init__(self, log_median: Array, sd: Array, limit: Array) -> None:
        self.log_median, self.sd, self.limit = log_median, sd, limit
        super().__init__(jnp.shape(log_median), validate_args=False)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        miss = (jnp.log(value) - self.log_median) / self.sd
        return jnp.where(value > self.limit, norm.logpdf(miss) - jnp.log(self.sd * value), norm.logcdf(miss))

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        noise = jax.random.normal(key, sample_shape + self.batch_shape)
        return jnp.maximum(jnp.exp(self.log_median + self.sd * noise), self.limit)


@part
class Concentrations(Part):
    shedding: Float[Array, " lags"]  # from a lag of 0
    limit: Float[Array, " days"]  # where the sample was below it, and otherwise 0
    people: Float[Array, " days"]  # against the usual number
    replicates: Float[Array, " days"]
    extra_variance: Float[Array, " days"]  # of the log: from a guessed flow, and from counting few copies

    priors = {
        "dispersion": Prior("sd of the noise in the log of a sample", 0.35, 0.8),
        "outlier_odds": Prior("odds that a sample is spoilt", 0.02),
        "outlier_sd": Prior("sd of the log of a spoilt sample", 1.8),
    }

    def states(self) -> list[State]:
        return [State("report", lambda _: (0, 0), self._sample, events=_spoilt, law=self._law)]

    def quantities(self, now: Now) -> dict[str, Array]:
        return {"underlying": jnp.exp(self._shed(now))}

    def _shed(self, now: Now) -> Array:
        return jnp.log(self.shedding @ jnp.exp(now["infections"][: len(self.shedding)])) + now.total("size")

    def _sample(self, now: Now) -> Normal:
        return self._shed(now) + now.total("reporting"), now.param("dispersion") / jnp.sqrt(
            2 * self.people[now.day]
        )

    def _law(self, now: Now) -> Measured:
        variance = (
            now.param("dispersion") ** 2 / (2 * self.replicates[now.day]) + self.extra_variance[now.day]
        )
        return Measured(now["report"][0], jnp.sqrt(variance + 1e-4), self.limit[now.day])


def _spoilt(now: Now) -> list[Event]:
    return [Event("outlier", now.param("outlier_odds"), 0, now.param("outlier_sd"))]
