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


class ReportedCount(dist.Distribution):
    """Poisson, or negative binomial with variance expected + variation expected^2.

    With probability `outlier_rate` the report is instead a dump or a lapse, drawn from the log-logistic law
    P(count >= y) = expected / (expected + y). Its tails are so heavy that no one report can drag the mean.
    """

    arg_constraints: ClassVar[dict[str, Any]] = {}
    support = dist.constraints.nonnegative_integer
    pytree_data_fields = ("expected", "size", "outlier_rate")

    def __init__(
        self, expected: Array, variation: ArrayLike | None = None, outlier_rate: ArrayLike | None = None
    ) -> None:
        self.expected, self.outlier_rate = expected, outlier_rate
        self.size = None if variation is None else 1 / (jnp.asarray(variation) + _LEAST_VARIATION)
        super().__init__(jnp.shape(expected), validate_args=False)

    def constant(self, value: Array) -> Array:
        """The part of an ordinary report's log probability that the mean does not enter."""
        if self.size is None:
            return -gammaln(value + 1)
        return (
            gammaln(value + self.size) - gammaln(self.size) - value * jnp.log(self.size) - gammaln(value + 1)
        )

    def kernel(self, value: Array) -> Array:
        """The rest of it."""
        if self.size is None:
            return value * jnp.log(self.expected) - self.expected
        return value * jnp.log(self.expected) - (value + self.size) * jnp.log1p(self.expected / self.size)

    def slope_and_curvature(self, value: Array) -> tuple[Array, Array]:
        """The first derivative of `kernel` in the log of the mean, and minus the second."""
        if self.size is None:
            return value - self.expected, self.expected
        share = 1 / (1 + self.expected / self.size)
        return (value - self.expected) * share, (1 + value / self.size) * self.expected * share**2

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
        ordinary = jnp.log(1 - self.outlier_rate) + self.constant(value) + self.kernel(value)
        outlier = self.expected / (self.expected + value) / (self.expected + value + 1)
        return jnp.logaddexp(ordinary, jnp.log(self.outlier_rate * outlier))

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
