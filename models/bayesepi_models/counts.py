"""The distribution of a reported count."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax.scipy.special import gammaln
from jaxtyping import Array, ArrayLike

# Keeps the negative binomial's size, and with it the rounding in gammaln, bounded.
_LEAST_VARIATION = 1e-9


def poisson_counts(two_keys: Array, mean: Array) -> Array:
    """`jax.random.poisson` works in float32, and is too wide for large means."""
    large = jnp.round(mean + jnp.sqrt(mean) * jax.random.normal(two_keys[0], mean.shape))
    return jnp.where(mean > 1e4, large, jax.random.poisson(two_keys[1], jnp.minimum(mean, 1e4)))


class Measurement(dist.Distribution):
    """A report about its `expected` value: an ordinary one, or with probability `outlier_rate` a stray one."""

    arg_constraints: ClassVar[dict[str, Any]] = {}
    expected: Array
    outlier_rate: Any

    def constant(self, value: Array) -> Array:
        """The part of an ordinary report's log probability that the mean does not enter."""
        raise NotImplementedError

    def kernel(self, value: Array) -> Array:
        """The rest of it."""
        raise NotImplementedError

    def slope_and_curvature(self, value: Array) -> tuple[Array, Array]:
        """The first derivative of `kernel` in the log of the mean, and minus the second."""
        raise NotImplementedError

    def stray(self, value: Array) -> Array:
        """The log probability of a stray report."""
        raise NotImplementedError

    def within_reach(self, value: Array, sds: float) -> tuple[Array, Array]:
        """The least and greatest mean from which an ordinary report is within `sds` standard deviations."""
        raise NotImplementedError

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        ordinary = jnp.log1p(-self.outlier_rate) + self.constant(value) + self.kernel(value)
        return jnp.logaddexp(ordinary, jnp.log(self.outlier_rate) + self.stray(value))


class ReportedCount(Measurement):
    """Poisson, or negative binomial with variance expected + variation expected^2.

    With probability `outlier_rate` the report is instead a dump or a lapse, drawn from the log-logistic law
    P(count >= y) = expected / (expected + y). Its tails are so heavy that no one report can drag the mean.
    """

    support = dist.constraints.nonnegative_integer
    pytree_data_fields = ("expected", "size", "outlier_rate")

    def __init__(
        self, expected: Array, variation: ArrayLike | None = None, outlier_rate: ArrayLike | None = None
    ) -> None:
        self.expected, self.outlier_rate = expected, outlier_rate
        self.size = None if variation is None else 1 / (jnp.asarray(variation) + _LEAST_VARIATION)
        super().__init__(jnp.shape(expected), validate_args=False)

    def constant(self, value: Array) -> Array:
        if self.size is None:
            return -gammaln(value + 1)
        return (
            gammaln(value + self.size) - gammaln(self.size) - value * jnp.log(self.size) - gammaln(value + 1)
        )

    def kernel(self, value: Array) -> Array:
        if self.size is None:
            return value * jnp.log(self.expected) - self.expected
        return value * jnp.log(self.expected) - (value + self.size) * jnp.log1p(self.expected / self.size)

    def slope_and_curvature(self, value: Array) -> tuple[Array, Array]:
        if self.size is None:
            return value - self.expected, self.expected
        share = 1 / (1 + self.expected / self.size)
        return (value - self.expected) * share, (1 + value / self.size) * self.expected * share**2

    def stray(self, value: Array) -> Array:
        return jnp.log(self.expected / (self.expected + value) / (self.expected + value + 1))

    def within_reach(self, value: Array, sds: float) -> tuple[Array, Array]:
        reach = jnp.exp(
            sds * jnp.sqrt(jnp.log1p(1 / (value + 1) + (0 if self.size is None else 1 / self.size)))
        )
        return value / reach, (value + 1) * reach

    def log_prob_and_trust(self, value: Array, constant: Array) -> tuple[Array, Array]:
        """The log probability, and the probability that the report is an ordinary one."""
        ordinary = constant + self.kernel(value)
        if self.outlier_rate is None:
            return ordinary, jnp.ones_like(ordinary)
        usual = (1 - self.outlier_rate) * jnp.exp(ordinary)
        total = usual + self.outlier_rate * self.expected / (self.expected + value) / (
            self.expected + value + 1
        )
        return jnp.log(total), usual / total

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        if self.outlier_rate is None:
            return self.constant(value) + self.kernel(value)
        return super().log_prob(value)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        shape, keys = sample_shape + self.batch_shape, jax.random.split(key, 5)
        rate = jnp.broadcast_to(self.expected, shape)
        if self.size is not None:
            rate = rate * jax.random.gamma(keys[0], self.size, shape) / self.size
        counts = poisson_counts(keys[1:3], rate)
        if self.outlier_rate is None:
            return counts
        outliers = jnp.floor(self.expected * jnp.exp(jax.random.logistic(keys[3], shape)))
        return jnp.where(jax.random.bernoulli(keys[4], self.outlier_rate, shape), outliers, counts)
