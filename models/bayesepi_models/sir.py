"""The piecewise SIR model of Bai, Safikhani and Michailidis, with neighbours and VAR errors, in NumPyro.

Each day has two flows, new infections and removals:

    flow = rate[segment] * exposure + effect * spatial + sd * w,

where w is a stationary VAR of unit variance, and sd grows with the number infected. Each change of segment
may fall on any day of its own window. The windows are far enough apart that their dates are independent given
the rest, so they are summed out exactly.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float, Int


class Flows(NamedTuple):
    observed: Float[Array | np.ndarray, "days 2"]  # new infections and removals
    exposure: Float[Array | np.ndarray, "days 2"]  # S I / N and I
    spatial: Float[Array | np.ndarray, "days 2"]
    known: Bool[Array | np.ndarray, " days"]


class Windows(NamedTuple):
    earliest: Int[Array | np.ndarray, " changes"]  # past the last day for a change that is only padding
    allowed: Bool[Array | np.ndarray, "changes dates"]  # the dates from `earliest` on; the first always is


class Guess(NamedTuple):
    """Rough estimates, which scale the sampler's coordinates and centre the noise's prior."""

    rates: Float[Array | np.ndarray, "segments 2"]
    rate_sd: Float[Array | np.ndarray, "segments 2"]
    noise: Float[Array | np.ndarray, "segments 2"]
    infected: Float[Array | np.ndarray, " segments"]  # the number at which the noise has that size


class Parameters(NamedTuple):
    rates: Float[Array, "segments 2"]
    effect: Float[Array, ""]
    noise: Float[Array, "segments 2"]
    power: Float[Array, " 2"]
    coefficients: Float[Array, "lags 2 2"]
    shock_root: Float[Array, "2 2"]  # the lower Cholesky factor of the covariance of the VAR's shocks


def noise_sd(noise: Any, power: Any, infected: Any, typical: Any) -> Any:
    """For NumPy and JAX alike. The constants allow for rounding, and for imports while few are infected."""
    return (noise**2 * ((infected + 10) / (typical + 10)) ** (2 * power) + 0.25) ** 0.5


def stationary_var(free: Float[Array, "lags 2 2"], correlation: Array) -> tuple[Array, Array]:
    """Map any matrices to a stationary VAR of unit variances: its coefficients and its shocks' root.

    The matrices become partial autocorrelations (Ansley and Kohn 1986), and those go through Whittle's
    recursion, which keeps a forward and a backward autoregression side by side.
    """
    lags = jnp.arange(len(free))

    def step(state: tuple[Array, Array], lag: Array) -> tuple[tuple[Array, Array], None]:
        coefficients, variances = state
        partial = _times(_lower_inverse(_root(jnp.eye(2) + _times(free[lag], free[lag].T))), free[lag])
        roots = _root(variances)
        scaled = _times(roots, jnp.stack([partial, partial.T]))
        newest = _times(scaled, _lower_inverse(roots[::-1]))[:, None]
        earlier = coefficients - _times(newest, coefficients[::-1, lag - 1 - lags])
        place = (lags - lag)[:, None, None]
        coefficients = jnp.where(place < 0, earlier, jnp.where(place == 0, newest, 0))
        return (coefficients, variances - _times(scaled, scaled.mT)), None

    variance = jnp.eye(2) + correlation * (1 - jnp.eye(2))
    start = jnp.zeros((2, *free.shape)), jnp.stack([variance, variance])
    coefficients, variances = jax.lax.scan(step, start, lags)[0]
    return coefficients[0], _root(variances[0])


def log_likelihood(
    parameters: Parameters, flows: Flows, windows: Windows, typical: Any
) -> tuple[Float[Array, ""], Float[Array, "changes dates"]]:
    """The likelihood with the dates summed out under uniform priors, and the dates' probabilities.

    A day that is not known has no term, and as a lag its error is taken as zero.
    """
    days, order, dates = len(flows.known), len(parameters.coefficients), windows.allowed.shape[1]
    known, latest = flows.known[:, None], windows.earliest + windows.allowed.sum(1) - 1
    whiten = _lower_inverse(parameters.shock_root)
    filters = _times(whiten, jnp.concatenate([jnp.eye(2)[None], -parameters.coefficients]))

    def terms(changes: Any) -> tuple[Array, Array]:
        """What each lag adds to a day's whitened shock, and the day's log scale."""
        segment = jnp.sum(jnp.arange(days)[:, None] >= changes, axis=1)
        sd = noise_sd(
            parameters.noise[segment], parameters.power, flows.exposure[:, 1:], typical[segment, None]
        )
        expected = parameters.rates[segment] * flows.exposure + parameters.effect * flows.spatial
        errors = jnp.pad(known * (flows.observed - expected) / sd, [(order, 0), (0, 0)]).T
        by_lag = jnp.stack([errors[:, order - lag : days + order - lag] for lag in range(order + 1)])
        return filters @ by_lag, jnp.log(sd.prod(1) * 2 * jnp.pi / jnp.diag(whiten).prod())

    # A day's term depends on a date only through how many of its lags, from 0 on, come after the change.
    (late, late_scale), (early, early_scale) = terms(latest), terms(windows.earliest)
    moved = jnp.arange(order + 2)[:, None] > jnp.arange(order + 1)
    shocks = late.sum(0) + jnp.tensordot(1.0 * moved, early - late, 1)
    density = flows.known * (
        -jnp.sum(shocks**2, axis=1) / 2 - jnp.where(moved[:, :1], early_scale, late_scale)
    )

    offsets = np.arange(dates + order)
    near = windows.earliest[:, None] + offsets
    owned = near < jnp.minimum(latest + order, days)[:, None]
    gain = jnp.where(owned, (density - density[0])[:, jnp.minimum(near, days - 1)], 0)
    count = np.clip(offsets - np.arange(dates)[:, None] + 1, 0, order + 1)
    by_date = jnp.einsum("kct,dtk->cd", gain, np.eye(order + 2)[count])
    by_date = jnp.where(windows.allowed, by_date - jnp.log(windows.allowed.sum(1, keepdims=True)), -jnp.inf)
    return density[0].sum() + jax.nn.logsumexp(by_date, axis=1).sum(), jax.nn.softmax(by_date, axis=1)


def sir_model(data: tuple[Flows, Windows, Guess, Bool[Array, " lags"]]) -> None:
    """The NumPyro model. The last of `data` says which lags of the VAR are in use."""
    flows, windows, guess, in_use = data
    # The rates' prior is Exponential(1). A softplus is linear away from zero, and so keeps their shape.
    free = numpyro.sample("free_rates", dist.Normal(0, 1).expand(guess.rates.shape).mask(False))
    place = free + guess.rates / guess.rate_sd
    rates = guess.rate_sd * jax.nn.softplus(place)
    numpyro.factor("rate_prior", jnp.sum(jax.nn.log_sigmoid(place) - rates))
    effect = numpyro.sample("effect", dist.Normal(0, 1))
    noise = guess.noise * jnp.exp(numpyro.sample("log_noise", dist.Normal(0, 1).expand(guess.noise.shape)))
    power = 1.5 * numpyro.sample("power_share", dist.Beta(2, 2).expand([2]))
    correlation = 2 * numpyro.sample("correlation_share", dist.Beta(2, 2)) - 1
    spread = jnp.where(jnp.arange(len(in_use)) == 0, 1, 0.3)[:, None, None]
    partial = numpyro.sample("partial", dist.Normal(0, spread).expand([len(in_use), 2, 2]))
    parameters = Parameters(
        rates, effect, noise, power, *stationary_var(partial * in_use[:, None, None], correlation)
    )
    total, date_probability = log_likelihood(parameters, flows, windows, guess.infected)
    numpyro.factor("flows", total)
    for name in ("rates", "noise", "power", "coefficients", "shock_root"):
        numpyro.deterministic(name, getattr(parameters, name))
    numpyro.deterministic("date_probability", date_probability)


# Matrices of 2 by 2 are far quicker in plain arithmetic than through LAPACK.


def _times(left: Array, right: Array) -> Array:
    return left[..., :, :1] * right[..., :1, :] + left[..., :, 1:] * right[..., 1:, :]


def _lower(first: Array, below: Array, second: Array) -> Array:
    return jnp.stack([first, 0 * first, below, second], axis=-1).reshape(*first.shape, 2, 2)


def _root(matrix: Array) -> Array:
    first = jnp.sqrt(matrix[..., 0, 0])
    below = matrix[..., 1, 0] / first
    return _lower(first, below, jnp.sqrt(matrix[..., 1, 1] - below**2))


def _lower_inverse(root: Array) -> Array:
    first, second = 1 / root[..., 0, 0], 1 / root[..., 1, 1]
    return _lower(first, -root[..., 1, 0] * first * second, second)
