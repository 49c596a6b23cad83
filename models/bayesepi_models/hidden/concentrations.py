"""A signal that is measured in a laboratory: a positive concentration, unless it is below the limit of detection."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.stats import logistic, norm
from jaxtyping import Array, Float
from numpy.typing import NDArray

from ..counts import Measurement
from ..renewal import LEAST_DISPERSION

DISPERSION, SPELLS = 0.35, 0.03  # the prior medians of a sample's noise, and of the steps in noise that lasts
STRAY_RATE = 0.02
COPIES_AT_LIMIT = 3.0  # with this many in a test, 95% of tests find one


class Concentration(Measurement):
    """Log-normal about its median, or with probability `outlier_rate` log-logistic.

    A value at or below `limit` says only that it is that low.
    """

    support = dist.constraints.positive
    pytree_data_fields = ("expected", "sd", "limit", "outlier_rate")

    def __init__(self, expected: Array, sd: Array, limit: Array, outlier_rate: Array) -> None:
        self.expected, self.sd, self.limit, self.outlier_rate = expected, sd, limit, outlier_rate
        super().__init__(jnp.shape(expected), validate_args=False)

    def constant(self, value: Array) -> Array:
        return jnp.where(value > self.limit, -jnp.log(self.sd * value), 0)

    def kernel(self, value: Array) -> Array:
        miss = jnp.log(value / self.expected) / self.sd
        return jnp.where(value > self.limit, norm.logpdf(miss), norm.logcdf(miss))

    def stray(self, value: Array) -> Array:
        miss = jnp.log(value / self.expected)
        return jnp.where(value > self.limit, logistic.logpdf(miss) - jnp.log(value), jax.nn.log_sigmoid(miss))

    def slope_and_curvature(self, value: Array) -> tuple[Array, Array]:
        miss = jnp.log(value / self.expected) / self.sd
        hazard = jnp.exp(norm.logpdf(miss) - norm.logcdf(miss))
        slope = jnp.where(value > self.limit, miss, -hazard)
        curvature = jnp.where(value > self.limit, 1, hazard * (hazard + miss))
        return slope / self.sd, curvature / self.sd**2

    def within_reach(self, value: Array, sds: float) -> tuple[Array, Array]:
        return value * jnp.exp(-sds * self.sd), value * jnp.exp(sds * self.sd)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        shape, keys = sample_shape + self.batch_shape, jax.random.split(key, 3)
        stray = jax.random.bernoulli(keys[0], self.outlier_rate, shape)
        miss = jnp.where(
            stray, jax.random.logistic(keys[1], shape), self.sd * jax.random.normal(keys[2], shape)
        )
        return jnp.maximum(self.expected * jnp.exp(miss), self.limit)


class Sampled(NamedTuple):
    values: Float[Array, " days"]  # the limit, where they were below it
    limit: Float[Array, " days"]
    noise: Float[Array, " days"]  # multiplies the dispersion
    doubt: Float[Array, " days"]  # a further sd of the log

    def distribution(self, mean: Array, dispersion: Array, stray_rate: Array) -> Concentration:
        variance = (dispersion**2 + LEAST_DISPERSION**2) * self.noise**2 + self.doubt**2
        return Concentration(mean, jnp.sqrt(variance), self.limit, stray_rate)


def pooled(
    value: NDArray, limit: NDArray, detected: NDArray, replicates: NDArray, people: NDArray, doubt: NDArray
) -> Sampled:
    """From each day's mean of its replicates.

    Half of the variance is that of the laboratory, which replicates reduce, and half is that of who was sampled.
    Near the limit of detection, the few copies in a test add the noise of counting them.
    """
    noise = np.sqrt((1 / replicates + np.nanmedian(people) / people) / 2)
    counting = np.log1p(limit / (COPIES_AT_LIMIT * replicates * value))
    return Sampled(value, np.where(detected > 0, 0, limit), noise, np.sqrt(doubt**2 + counting))  # type: ignore[arg-type]
