"""The piecewise SIR model of Bai, Safikhani and Michailidis, with neighbours and VAR errors, in NumPyro.

Each day has two flows, new infections and removals:

    flow = rate[segment] * exposure + effect * spatial + sd * w,

where w is a stationary VAR of unit variance, and sd grows with the number infected. Each change of segment
may fall on any day of its own window. The windows are far enough apart that their dates are independent given
the rest, so they are summed out exactly.
"""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float, Int

from .priors import Other, Priors, Table, drawn

COPIED_NOISE = 0.1  # added to the guess of a flow's relative noise, which totals of several days hide
MAX_SHIFT = 10  # days that a change may move either way
# The paper's values of a, for each form of under-reporting.
REPORTING_GRIDS = {
    "quadratic": (0.1, 0.15, 0.2, 0.25, 0.3),
    "exponential": (0.005, 0.01, 0.05, 0.1, 0.5, 1.0),
}
RATES = "transmission_rates", "recovery_rates"
_POSITIVE, _REAL, _SHARE = (
    dist.constraints.positive,
    dist.constraints.real,
    dist.constraints.open_interval(0, 1),
)
PRIORS: Table = {
    RATES[0]: Other(
        "new cases a day for each infected person, in each segment",
        dist.Exponential,
        (1,),
        _POSITIVE,
        holdable=False,
    ),
    RATES[1]: Other(
        "share of the infected who are removed each day, in each segment",
        dist.Exponential,
        (1,),
        _POSITIVE,
        holdable=False,
    ),
    "neighbour_effect": Other(
        "cases here for each one among the neighbours the day before", dist.Normal, (0, 1), _REAL
    ),
    "log_noise": Other(
        "log of a segment's noise, against a rough estimate of it", dist.Normal, (0, 1), _REAL
    ),
    "power_share": Other(
        "the noise grows with the number infected, to 1.5 times this power", dist.Beta, (2, 2), _SHARE
    ),
    "correlation_share": Other(
        "(1 + the correlation of the errors in infections and removals) / 2", dist.Beta, (2, 2), _SHARE
    ),
}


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


def reported_share(form: str, a: float, days: int, *, b: float, complete: int) -> np.ndarray:
    """1 - u(t) for t = 1 to `days`. The quadratic form reaches 1 on day `complete`."""
    t = np.arange(1, days + 1)
    if form == "exponential":
        return 1 / (1 + b * np.exp(-a * (t - 1)))
    return np.minimum((t + a * complete) / ((1 + a) * complete), 1) ** 2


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


class Design(NamedTuple):
    """The argument of `sir_model`."""

    flows: Flows
    windows: Windows
    guess: Guess
    in_use: Bool[Array | np.ndarray, " lags"]  # of the VAR
    # If they are not reported, removals only echo earlier infections, and are not in the VAR.
    reported: Bool[Array | np.ndarray, ""]
    priors: Priors


class BothRates(dist.Distribution):
    """Each segment's two rates, under a prior each."""

    arg_constraints: ClassVar[dict[str, Any]] = {}
    support = dist.constraints.positive
    pytree_data_fields = ("each",)

    def __init__(self, priors: Priors, segments: int) -> None:
        self.each = tuple(priors[name] for name in RATES)
        super().__init__((segments, 2), validate_args=False)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        pairs = zip(self.each, jnp.unstack(value, axis=-1), strict=True)
        return jnp.stack([jnp.where(prior.support(x), prior.log_prob(x), -jnp.inf) for prior, x in pairs], -1)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        pairs = zip(self.each, jax.random.split(key), strict=True)
        return jnp.stack(
            [prior.sample(own, (*sample_shape, self.batch_shape[0])) for prior, own in pairs], -1
        )


class DailyFlows(dist.Distribution):
    """All the days' flows, given each day's exposure, with the dates summed out."""

    arg_constraints: ClassVar[dict[str, Any]] = {}
    support = dist.constraints.real_matrix
    pytree_data_fields = ("parameters", "design")

    def __init__(self, parameters: Parameters, design: Design) -> None:
        self.parameters, self.design = parameters, design
        super().__init__((), np.shape(design.flows.observed), validate_args=False)

    def log_prob_and_dates(self, value: Any) -> tuple[Array, Array]:
        flows, windows, guess, *_ = self.design
        return log_likelihood(
            self.parameters, flows._replace(observed=value), windows, jnp.asarray(guess.infected)
        )

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return self.log_prob_and_dates(value)[0]

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        drawn = jax.vmap(self._draw)(jax.random.split(key, int(np.prod(sample_shape))))
        return drawn.reshape(*sample_shape, *self.event_shape)

    def _draw(self, key: Array) -> Array:
        (flows, windows, guess, *_), now, keys = self.design, self.parameters, jax.random.split(key)
        dates = windows.earliest + jax.random.categorical(keys[0], jnp.log(1.0 * windows.allowed))
        segment = jnp.sum(jnp.arange(len(flows.known))[:, None] >= dates, axis=1)

        def step(recent: Array, day: tuple) -> tuple[Array, Array]:
            error = day[0] * (jnp.einsum("lij,lj->i", now.coefficients, recent) + day[1])
            return jnp.vstack([error, recent[:-1]]), error

        shocks = jax.random.normal(keys[1], self.event_shape) @ now.shock_root.T
        errors = jax.lax.scan(step, jnp.zeros((len(now.coefficients), 2)), (flows.known, shocks))[1]
        sd = noise_sd(
            now.noise[segment], now.power, flows.exposure[:, 1:], jnp.asarray(guess.infected)[segment, None]
        )
        return now.rates[segment] * flows.exposure + now.effect * flows.spatial + sd * errors


def parameter_priors(noise_guess: Any, priors: Priors) -> tuple[Array, Array, Array, Array]:
    """Each segment's rates, the neighbours' effect, each segment's noise and the power of the infected in it."""
    rates = numpyro.sample("rates", BothRates(priors, len(noise_guess)))
    numpyro.deterministic("transmission_rates", rates[:, 0])
    numpyro.deterministic("recovery_rates", rates[:, 1])
    effect = drawn(priors, "neighbour_effect")
    noise = noise_guess * jnp.exp(drawn(priors, "log_noise", noise_guess.shape))
    power = 1.5 * drawn(priors, "power_share", (2,))
    return rates, effect, numpyro.deterministic("noise", noise), numpyro.deterministic("noise_power", power)


def sir_model(design: Design) -> None:
    """The NumPyro model."""
    priors, lags = parameter_priors(design.guess.noise, design.priors), len(design.in_use)
    correlation = 2 * drawn(design.priors, "correlation_share") - 1
    spread = jnp.where(jnp.arange(lags) == 0, 1, 0.3)[:, None, None]
    partial = numpyro.sample("partial", dist.Normal(0, spread).expand([lags, 2, 2]))
    used = design.in_use[:, None, None] * (design.reported | np.array([[True, False], [False, False]]))
    coefficients, root = stationary_var(partial * used, correlation * design.reported)
    var = numpyro.deterministic("coefficients", coefficients), numpyro.deterministic("shock_root", root)
    law = DailyFlows(Parameters(*priors, *var), design)
    flows = numpyro.sample("flows", law, obs=design.flows.observed)
    numpyro.deterministic("date_probability", law.log_prob_and_dates(flows)[1])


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
