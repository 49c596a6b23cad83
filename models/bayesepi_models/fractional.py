"""Hartl's fractional unobserved-components model: its filter, smoother, objectives and priors.

A series is y = design @ b + x + u, with white noise u, and P x = eta, where P is the lower triangular
Toeplitz matrix of the weights of (1 - L)^d. With q = var(eta) / var(u), the covariance of P (x + u) is
var(u) (q I + P P'). That matrix has displacement rank two, so the generalised Schur algorithm finds its
Cholesky factor C by one rotation a day. The same rotations generate the rows of W = C^-1 P, which maps a
series to its standardised prediction errors. No matrix is stored: time is O(n^2) and memory O(n).

A missing day has a dummy in the design. Integrating that out takes the day out of the likelihood exactly.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from .loops import scan
from .priors import Other, Priors, Table, drawn

MAX_D = 2.5
LOG_Q_RANGE = (-16.0, 10.0)  # from a path too calm to see, to noise too small to see
_WIDE = 1000.0
# The two sds are given by their size and their shares, since the data fix the first far better than the second.
PRIORS: Table = {
    "d": Other(
        "memory of the trend: 1 is a random walk, and 2 a smooth curve",
        dist.Uniform,
        (0, MAX_D),
        dist.constraints.interval(0, MAX_D),
    ),
    "size": Other(
        "sd of a day's shock and noise together, as a multiple of the series' own daily change",
        dist.HalfNormal,
        (1,),
        dist.constraints.positive,
    ),
    "shock_share": Other(
        "share of their variance that is a shock to the trend, and not noise",
        dist.Beta,
        (0.5, 0.5),
        dist.constraints.unit_interval,
    ),
}


class Series(NamedTuple):
    """A padded series and its design: seven columns that repeat weekly, then the missing days' dummies."""

    values: Float[Array | np.ndarray, " days"]  # any finite number on a missing day
    inside: Bool[Array | np.ndarray, " days"]  # False on the padding, which comes last
    weekly: Float[Array | np.ndarray, "7 7"]  # the first week of the design; a column of zeros is not in use
    missing: Int[Array | np.ndarray, " gaps"]  # positions, padded with -1


class Filtered(NamedTuple):
    errors: Float[Array, " days"]  # W y
    design: Float[Array, "days columns"]  # W times the design
    spread: Float[Array, " days"]  # the sd of each prediction error, in units of the sd of u
    rotations: Float[Array, "days 2"]


class Regression(NamedTuple):
    """Generalised least squares on the design. Everything is in units of the sd of u."""

    coefficients: Float[Array, " columns"]
    residuals: Float[Array, " days"]
    root: Float[Array, "columns columns"]  # the lower Cholesky factor of the coefficients' precision
    freedom: Float[Array, ""]


class Smoothed(NamedTuple):
    path: Float[Array, " days"]  # x
    coefficients: Float[Array, " columns"]


def weights(d: ArrayLike, length: int) -> Float[Array, " length"]:
    """The coefficients of (1 - L)^d."""
    lags = jnp.arange(1, length)
    # Not cumprod, whose derivative takes seconds to compile.
    later = scan(lambda weight, ratio: (weight * ratio,) * 2, jnp.ones(()), (lags - d - 1) / lags)[1]
    return jnp.concatenate([jnp.ones(1), later])


def simulate(
    key: Array, d: ArrayLike, shock_sd: ArrayLike, noise_sd: ArrayLike, days: int
) -> tuple[Float[Array, " days"], Float[Array, " days"]]:
    """A path x, and its noisy measurement x + u."""
    shocks, noise = jax.random.normal(key, (2, days))
    path = _convolve(weights(-jnp.asarray(d), days), shocks) * shock_sd
    return path, path + noise_sd * noise


def fractional_filter(d: ArrayLike, q: ArrayLike, series: Series) -> Filtered:
    """Whiten the series and its design."""
    values, inside, weekly, missing = map(jnp.asarray, series)
    days = jnp.arange(len(values))

    # Row t of W has t + 1 entries and column t of C has n - t. They take the same rotations and shifts, so
    # they share one vector, with the pivot at t + 1. Carrying the pivot stops XLA from finding it again for
    # every entry.
    def step(state: tuple, day: Array) -> tuple[tuple, tuple]:
        first, second, rest, rotation, spread = state
        first, second = _rotate(first, second, rotation)
        error = rest[day] / spread  # forward substitution, as a sum over the row would not fuse
        dummies = jnp.where((missing >= 0) & (missing <= day), first[missing], 0)
        state = _delay(first), second, rest - error * first[1:], *_givens(first[day + 1], second[day + 2])
        return state, (error, dummies, spread, rotation)

    # For a column that repeats weekly, the row need only be known summed by weekday.
    def weekly_step(pair: tuple[Array, Array], rotation: Array) -> tuple[tuple[Array, Array], Array]:
        first, second = _rotate(*pair, rotation)
        return (jnp.roll(first, 1), second), first

    first, second = jnp.append(1.0, weights(d, len(days))), jnp.zeros(len(days) + 1).at[1].set(jnp.sqrt(q))
    start = first, second, _convolve(first[1:], values), *_givens(first[1], second[1])
    errors, dummies, spread, rotations = scan(step, start, days)[1]
    by_weekday = scan(weekly_step, (jnp.eye(7)[0], jnp.zeros(7)), rotations)[1]
    design = jnp.concatenate([by_weekday @ weekly, dummies], axis=1)
    return Filtered(errors * inside, design * inside[:, None], jnp.where(inside, spread, 1), rotations)


def regress(filtered: Filtered, series: Series) -> Regression:
    used = jnp.concatenate([jnp.any(series.weekly != 0, axis=0), series.missing >= 0])
    root = jnp.linalg.cholesky(filtered.design.T @ filtered.design + jnp.diag(1.0 * ~used))
    coefficients = jax.scipy.linalg.cho_solve((root, True), filtered.errors @ filtered.design)
    residuals = filtered.errors - filtered.design @ coefficients
    return Regression(coefficients, residuals, root, jnp.sum(series.inside) - used.sum())


def sum_of_squares(d: ArrayLike, q: ArrayLike, series: Series) -> Float[Array, ""]:
    """The CSS objective (12), the mean squared prediction error, of a series with no weekly design.

    Missing days take their expected values, which makes the errors next to them too small. The factor that
    corrects this is the likelihood's own, and is 1 when no day is missing.
    """
    filtered = fractional_filter(d, q, series)
    fit = regress(filtered, series)
    skipped = jnp.where(series.missing >= 0, filtered.spread[series.missing], 1)
    correction = jnp.exp(2 * (jnp.log(jnp.diag(fit.root)).sum() + jnp.log(skipped).sum()) / fit.freedom)
    return jnp.sum((filtered.spread * fit.residuals) ** 2) / fit.freedom * correction


def evidence(d: ArrayLike, q: ArrayLike, series: Series) -> Float[Array, " 3"]:
    """What the likelihood needs: the log sum of squares, half the log determinant, the degrees of freedom."""
    filtered = fractional_filter(d, q, series)
    fit = regress(filtered, series)
    half_log_det = jnp.log(filtered.spread).sum() + jnp.log(jnp.diag(fit.root)).sum()
    return jnp.stack([jnp.log(jnp.sum(fit.residuals**2)), half_log_det, fit.freedom])


def log_likelihood(evidence: Float[Array, " 3"], noise_variance: ArrayLike) -> Float[Array, ""]:
    """The exact Gaussian likelihood, with the path and (under a flat prior) the design integrated out."""
    log_squares, half_log_det, freedom = evidence
    misfit = jnp.exp(log_squares) / noise_variance
    return -half_log_det - (freedom * jnp.log(2 * jnp.pi * noise_variance) + misfit) / 2


def smooth(d: ArrayLike, q: ArrayLike, series: Series) -> Smoothed:
    """The expected path given the whole series (13): the series less its design and its expected noise."""
    filtered = fractional_filter(d, q, series)
    fit = regress(filtered, series)
    noise = _over_rows(filtered, lambda row, error: row * error, fit.residuals)
    return Smoothed(series.values - _design(series) @ fit.coefficients - noise, fit.coefficients)


def path_variance(d: ArrayLike, q: ArrayLike, series: Series) -> Float[Array, " days"]:
    """The variance of the path given the whole series, in units of var(u)."""
    filtered = fractional_filter(d, q, series)
    explained = _over_rows(filtered, lambda row, inside: row**2 * inside, jnp.asarray(series.inside))
    leverage = _design(series) - _over_rows(filtered, jnp.outer, filtered.design)
    from_design = jax.scipy.linalg.solve_triangular(regress(filtered, series).root, leverage.T, lower=True)
    return 1 - explained + jnp.sum(from_design**2, axis=0)


def draw_path(key: Array, d: ArrayLike, shock_sd: Array, noise_sd: Array, series: Series) -> Smoothed:
    """An exact draw of the path and the coefficients, by Durbin and Koopman's simulation smoother."""
    path, measured = simulate(key, d, shock_sd, noise_sd, len(series.values))
    rest = smooth(d, (shock_sd / noise_sd) ** 2, series._replace(values=series.values - measured))
    return rest._replace(path=path + rest.path)


def parameter_priors(scale: ArrayLike, priors: Priors) -> tuple[Array, Array, Array]:
    """d, and the standard deviations of the shocks and the noise. `scale` is the data's daily change."""
    least, most = jax.nn.sigmoid(jnp.array(LOG_Q_RANGE))
    share, size = least + (most - least) * drawn(priors, "shock_share"), scale * drawn(priors, "size")
    shock_sd = numpyro.deterministic("shock_sd", size * jnp.sqrt(share))
    return drawn(priors, "d"), shock_sd, numpyro.deterministic("noise_sd", size * jnp.sqrt(1 - share))


def prior_scale(values: np.ndarray) -> float:
    """The root mean square of the daily changes, where missing days (NaN) lie on a line."""
    seen = np.flatnonzero(~np.isnan(values))
    return float(
        np.sqrt(np.mean(np.diff(np.interp(np.arange(seen[0], seen[-1] + 1), seen, values[seen])) ** 2))
    )


def fractional_model(series: Series, scale: float, priors: Priors) -> None:
    """The NumPyro model of an unpadded series, with the path integrated out by dense algebra.

    The flat priors of the mean and the weekday effects are wide normals here, so that they can be drawn from.
    """
    d, shock_sd, noise_sd = parameter_priors(scale, priors)
    days = np.arange(len(series.values))
    seen = np.setdiff1d(days, series.missing)
    mean = numpyro.sample("mean", dist.Normal(series.values[0], _WIDE * scale))
    if (weekdays := np.asarray(series.weekly)[:, 1:][:, np.any(series.weekly, axis=0)[1:]]).size:
        contrasts = numpyro.sample(
            "weekday_contrasts", dist.Normal(0, _WIDE * scale).expand(weekdays.shape[1:])
        )
        mean = mean + (weekdays @ contrasts)[seen % 7]
    memory, lags = jnp.cumprod(jnp.append(1, (days[:-1] + d) / days[1:])), seen[:, None] - days
    causes = jnp.hstack([shock_sd * jnp.where(lags >= 0, memory[lags], 0), noise_sd * jnp.eye(len(seen))])
    root = jnp.linalg.qr(causes.T)[1].T  # unlike a Cholesky factor of the product, this keeps its digits
    law = dist.MultivariateNormal(mean, scale_tril=root * jnp.sign(jnp.diag(root)), validate_args=False)
    numpyro.sample("y", law, obs=series.values[seen])


def evidence_model(evidence_at: Callable[[Array, Array], Array], scale: ArrayLike, priors: Priors) -> None:
    """The same posterior of d and the variances, where `evidence_at(d, q)` is `evidence` for the data."""
    d, shock_sd, noise_sd = parameter_priors(scale, priors)
    numpyro.factor("series", log_likelihood(evidence_at(d, (shock_sd / noise_sd) ** 2), noise_sd**2))


def _convolve(first: Array, second: Array) -> Array:
    size = 2 * len(first)
    return jnp.fft.irfft(jnp.fft.rfft(first, size) * jnp.fft.rfft(second, size))[: len(first)]


def _givens(first: Array, second: Array) -> tuple[Array, Array]:
    length = jnp.sqrt(first**2 + second**2)
    return jnp.stack([first, second]) / length, length


def _rotate(first: Array, second: Array, rotation: Array) -> tuple[Array, Array]:
    return rotation[0] * first + rotation[1] * second, rotation[0] * second - rotation[1] * first


def _delay(row: Array) -> Array:
    return jnp.concatenate([jnp.zeros(1), row[:-1]])


def _design(series: Series) -> Float[Array, "days columns"]:
    days = jnp.arange(len(series.values))
    return jnp.concatenate([jnp.asarray(series.weekly)[days % 7], days[:, None] == series.missing], axis=1)


def _over_rows(filtered: Filtered, term: Callable[[Array, Array], Array], by_day: Array) -> Array:
    """The sum over days t of term(row t of W, by_day[t])."""

    def step(state: tuple, day: tuple[Array, Array]) -> tuple[tuple, None]:
        first, second = _rotate(state[0], state[1], day[0])
        return (_delay(first), second, state[2] + term(first, day[1])), None

    zeros = jnp.zeros(len(by_day))
    return scan(step, (zeros.at[0].set(1), zeros, term(zeros, by_day[0])), (filtered.rotations, by_day))[0][2]
