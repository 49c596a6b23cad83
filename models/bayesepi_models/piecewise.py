"""A piecewise linear trend with an unknown set of changes, seen through autoregressive errors.

    y_t = f_t + regressors_t . effects + scale_t u_t,        u_t = autocorrelation u_{t-1} + noise e_t.

On a day with a change the slope moves, and perhaps the level, by Gaussian amounts in proportion to `size`.
The errors start afresh, from their stationary distribution, after a missing day. Contact trends and growth
phases are both this model.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Bool, Float, Int
from numpy.typing import NDArray

from .priors import Free, Other, Positive, Priors, Table, constrained, log_density

LEAST_NOISE = np.exp(-7.0)  # keeps the posterior proper for a series without noise
DAYS_A_CHANGE = 30  # on average, under the default prior
LARGEST_SHOCK = 5.0  # in a forecast, in units of its scale: the exponential of Student's t has no mean


class Scales(NamedTuple):
    """The parts of a `Series` that each method works out from its data."""

    scale: NDArray
    change_scale: NDArray
    regressors: NDArray
    concentration: NDArray  # of the autocorrelation's usual prior, about zero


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
    priors: Priors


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


def prior_table(scales: Scales, change: str = "") -> Table:
    """The noise and the changes are measured against the `scales`, so that one prior suits any series.

    `change` is what a size of 1 stands for.
    """
    change = change or f"{scales.change_scale[-1]:.2g} a day"
    return {
        "noise": Positive(
            "sd of a day's error, as a multiple of the series' own roughness about then", 1.0, 1.5
        ),
        "autocorrelation_share": Other(
            "(1 + the correlation of one day's error with the next) / 2, so that 0.5 is none",
            dist.Beta,
            (float(scales.concentration),) * 2,
            dist.constraints.open_interval(0, 1),
        ),
        "size": Positive(f"sd of a change in the slope, as a multiple of {change}", 1.0, 1.5),
    }


def plain_scales(y: NDArray) -> Scales:
    """For a series in unknown units: constant scales that grow with it, and no regressors."""
    seen = y[~np.isnan(y)]
    noise = max(np.abs(np.diff(seen, 2)).mean() / 2, 1e-3 * seen.std()) or 1e-6 * max(abs(seen[0]), 1)
    change = max(4 * seen.std() / len(y), noise / 10)
    return Scales(np.full(len(y), noise), np.full(len(y), change), np.zeros((len(y), 0)), np.array(1.0))


def local_mean(values: NDArray, window: int) -> NDArray:
    """A centred running mean of absolute values, carried across those that are missing."""
    seen = np.flatnonzero(~np.isnan(values))
    totals, sizes = (np.convolve(x, np.ones(window)) for x in (np.abs(values[seen]), np.ones(len(seen))))
    return np.interp(np.arange(len(values)), seen, (totals / sizes)[(window - 1) // 2 :][: len(seen)])


def weekday_contrasts(days: int) -> NDArray:
    return np.eye(7)[np.arange(days) % 7] - 1 / 7


def kinds_of_change(kinds: NDArray, prior: str, rate: float) -> tuple[NDArray, NDArray]:
    """The kinds and their log prior. A day has a change at `rate` if that is "sparse", and otherwise a kink."""
    if prior != "sparse":
        return kinds[1:2], np.zeros(1)
    return kinds, np.log([1 - rate, *[rate / (len(kinds) - 1)] * (len(kinds) - 1)])


def series_of(y: NDArray, scales: Scales, kinds: NDArray, log_prior: NDArray, priors: Priors) -> Series:
    """`y` is NaN on missing days, and its last value is near zero."""
    (scale, change, regressors, _), seen = scales, ~np.isnan(y)
    widest = [10 * (np.ptp(y[seen]) + scale.max()), 10 * change.max() + np.abs(np.diff(y[seen])).mean()]
    change = np.r_[0, change[1:-1], 0]  # the data cannot show a kink on the first or last day
    fields = (
        np.nan_to_num(y),
        seen,
        regressors,
        scale,
        change,
        kinds,
        log_prior,
        np.square(widest),
        priors,
    )
    return Series._make(fields)


def parameters_of(values: Priors) -> Parameters:
    return Parameters(values["noise"], 2 * values["autocorrelation_share"] - 1, values["size"])


def constrain(series: Series, free: Free) -> Parameters:
    return parameters_of(constrained(series.priors, free))


def log_prior(series: Series, free: Free) -> Array:
    """The prior of the parameters, as a density of their unconstrained values."""
    return jnp.where(constrain(series, free).noise > LEAST_NOISE, log_density(series.priors, free), -jnp.inf)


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
