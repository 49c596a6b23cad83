"""A piecewise linear trend with an unknown set of changes, seen through autoregressive errors.

    y_t = f_t + regressors_t . effects + scale_t u_t,        u_t = autocorrelation u_{t-1} + noise e_t.

On a day with a change the slope moves, and perhaps the level, by Gaussian amounts in proportion to `size`.
The errors start afresh, from their stationary distribution, after a missing day. Contact trends and growth
phases are both this model.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Bool, Float, Int

SPREAD = 1.5  # prior sd of the logarithms of `noise` and `size`, whose medians are 1
LEAST_LOG_NOISE = -7.0  # keeps the posterior proper for a series without noise


class Series(NamedTuple):
    """The data and the constants of the prior. Padding has no observations, scale of change or changes."""

    y: Float[Array, " days"]  # any number on a missing day
    seen: Bool[Array, " days"]
    regressors: Float[Array, "days effects"]  # their effects are standard normal
    scale: Float[Array, " days"]  # of the errors
    change_scale: Float[Array, " days"]
    kinds: Float[Array, "kinds 2"]  # relative variances of the jump and the kink; the first kind is no change
    log_prior: Float[Array, " kinds"]  # of each kind, on a day whose `change_scale` is positive
    start_variance: Float[Array, " 2"]  # of the first level and slope, whose means are zero
    concentration: Float[Array, ""]  # (1 + autocorrelation) / 2 is Beta with this for both shapes


class Parameters(NamedTuple):
    noise: Array
    autocorrelation: Array
    size: Array


class Whitened(NamedTuple):
    """Day t says that f_t - carry_t f_{t-1} is near `filtered(y)`, with precision `weight`, independently."""

    carry: Float[Array, " days"]
    weight: Float[Array, " days"]

    def filtered(self, values: Array) -> Array:
        """Apply the autoregressive filter along the last axis."""
        return values - self.carry * jnp.roll(values, 1, axis=-1)


def constrain(free: Float[Array, " 3"]) -> Parameters:
    return Parameters(jnp.exp(free[0]), jnp.tanh(free[1]), jnp.exp(free[2]))


def log_prior(series: Series, free: Float[Array, " 3"]) -> Array:
    """The prior of the parameters, as a density of their unconstrained values."""
    density = -(free[0] ** 2 + free[2] ** 2) / (2 * SPREAD**2)
    density -= 2 * series.concentration * jnp.logaddexp(free[1], -free[1])
    return jnp.where(free[0] > LEAST_LOG_NOISE, density, -jnp.inf)


def whiten(series: Series, parameters: Parameters, precision: ArrayLike = 1.0) -> Whitened:
    """`precision` is each innovation's gamma-distributed factor, which makes it Student's t."""
    follows = jnp.concatenate([jnp.zeros(1, bool), series.seen[:-1]])
    share = jnp.where(follows, 1, 1 - parameters.autocorrelation**2)
    weight = series.seen * share * precision / (parameters.noise * series.scale) ** 2
    return Whitened(follows * parameters.autocorrelation * series.scale / jnp.roll(series.scale, 1), weight)


def change_variances(series: Series, size: Array, kind: Int[Array, " days"]) -> Float[Array, "days 2"]:
    return series.kinds[kind] * (size * series.change_scale[:, None]) ** 2


def innovations(whitened: Whitened, tails: int | None) -> dist.Distribution:
    """The distribution of the filtered errors; `tails` is the degrees of freedom, or None for Gaussian."""
    scale = jnp.where(whitened.weight > 0, whitened.weight, 1) ** -0.5
    return dist.Normal(0, scale) if tails is None else dist.StudentT(tails, 0, scale)
