"""A partially collapsed Gibbs sampler for `bayesepi_models.piecewise`.

One sweep redraws the changes, then the parameters by Metropolis steps, all with the trend integrated
out. It then draws the trend exactly, and given the trend the regression effects and the mixing variables that
make innovations Student's t and kinks Laplace.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, random
from jax.scipy.linalg import cho_solve, solve_triangular
from numpyro.infer.mcmc import MCMCKernel

from bayesepi_models.piecewise import Series, Whitened, change_variances, constrain, log_prior, whiten
from bayesepi_models.priors import at_the_means

from .. import statespace
from .changes import log_evidence, redraw

_ACCEPTANCE = 0.44  # the best rate for a random walk in one dimension
_ADAPTATION = 0.05


class State(NamedTuple):
    z: dict[str, Array]  # what is kept of each draw
    free: Array  # the parameters, unconstrained
    precision: Array  # of each innovation, relative to the rest
    stretch: Array  # of each kink's variance
    steps: Array
    warmup: Array  # sweeps left in which `steps` adapt
    rng_key: Array


class PiecewiseGibbs(MCMCKernel):
    """The kernel. Its model's one argument is a `Series`.

    Args:
        prior: "sparse" for changes on a few days; "gaussian" or "laplace" for a kink on every day.
        tails: The innovations' degrees of freedom, an even number, or None for Gaussian innovations.
    """

    sample_field = "z"

    def __init__(self, *, prior: str, tails: int | None) -> None:
        self._prior, self._tails = prior, tails

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: tuple, model_kwargs: Any
    ) -> State:
        (series,), (rng_key, free_key, kind_key) = model_args, random.split(rng_key, 3)
        days, means = len(series.y), at_the_means(series.priors)
        free = means + random.uniform(free_key, means.shape, minval=-0.5, maxval=0.5)
        kind = random.categorical(kind_key, series.log_prior, shape=(days,)) * (series.change_scale > 0)
        z = constrain(series, free)._asdict() | {
            "kind": kind.astype(jnp.int8),
            "trend": jnp.zeros(days),
            "slope": jnp.zeros(days),
            "effects": jnp.zeros(series.regressors.shape[1]),
        }
        return State(
            z,
            free,
            jnp.ones(days),
            jnp.ones(days),
            jnp.full(len(free), 0.3),
            num_warmup * jnp.ones((), int),
            rng_key,
        )

    def sample(self, state: State, model_args: tuple, model_kwargs: Any) -> State:
        (series,), (rng_key, *keys) = model_args, random.split(state.rng_key, 7)
        y = series.y - series.regressors @ state.z["effects"]
        kind = state.z["kind"]
        parameters = constrain(series, state.free)
        if self._prior == "sparse":
            kind = redraw(
                keys[0], series, whiten(series, parameters, state.precision), y, parameters.size, kind
            )

        def given(free: Array) -> tuple[Whitened, Array]:
            parameters = constrain(series, free)
            variances = change_variances(series, parameters.size, kind) * state.stretch[:, None]
            return whiten(series, parameters, state.precision), variances

        def density(free: Array) -> Array:
            whitened, variances = given(free)
            return log_prior(series, free) + log_evidence(series, whitened, y, variances)

        free, accepted = _metropolis(keys[1], density, state.free, state.steps)
        steps = state.steps * jnp.exp((state.warmup > 0) * _ADAPTATION * (accepted - _ACCEPTANCE))
        parameters, (whitened, variances) = constrain(series, free), given(free)
        path = _draw_trend(keys[2], series, whitened, y, variances)
        effects, kinks = _draw_effects(keys[3], series, whitened, path.path), path.kinks
        precision, stretch = state.precision, state.stretch
        if self._tails is not None:
            errors = whitened.filtered(series.y - series.regressors @ effects - path.path)
            precision = _draw_precision(keys[4], whitened.weight / precision * errors**2, self._tails)
        if self._prior == "laplace":
            stretch = _draw_stretch(keys[5], kinks, variances[:, 1] / stretch)
        drawn = {
            "kind": kind,
            "trend": path.path,
            "slope": path.differences[:, 1],
            "effects": effects,
        }
        return State(parameters._asdict() | drawn, free, precision, stretch, steps, state.warmup - 1, rng_key)


def _metropolis(
    key: Array, density: Callable[[Array], Array], free: Array, steps: Array
) -> tuple[Array, Array]:
    """A random-walk step on each entry in turn. A first step of zero finds the current density."""
    walk_key, accept_key = random.split(key)
    moves = jnp.vstack([jnp.zeros(len(free)), jnp.diag(steps * random.normal(walk_key, free.shape))])

    def step(now: tuple[Array, Array], offer: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (free, current), (move, uniform) = now, offer
        offered = density(free + move)
        accept = jnp.log(uniform) < offered - current
        return (free + accept * move, jnp.where(accept, offered, current)), accept

    (free, _), accepted = jax.lax.scan(
        step, (free, jnp.array(-jnp.inf)), (moves, random.uniform(accept_key, (len(moves),)))
    )
    return free, accepted[1:]


def _draw_trend(
    key: Array, series: Series, whitened: Whitened, y: Array, variances: Array
) -> statespace.Draw:
    loading = jnp.stack([jnp.ones_like(y), -whitened.carry], axis=1)
    pull = whitened.weight * whitened.filtered(y)
    gaussian = statespace.solve(
        whitened.weight, pull, variances, degree=1, start_variance=series.start_variance, loading=loading
    )
    return gaussian.draw(random.normal(key, variances.shape))


def _draw_effects(key: Array, series: Series, whitened: Whitened, trend: Array) -> Array:
    regressors = whitened.filtered(series.regressors.T)
    if len(regressors) == 0:
        return jnp.zeros(0)
    weighted = regressors * whitened.weight
    root = jnp.linalg.cholesky(jnp.eye(len(regressors)) + weighted @ regressors.T)
    mean = cho_solve((root, True), weighted @ whitened.filtered(series.y - trend))
    return mean + solve_triangular(root.T, random.normal(key, mean.shape))


def _draw_precision(key: Array, squares: Array, tails: int) -> Array:
    """A chi-square with tails + 1 degrees of freedom, from uniforms and a normal, which avoids rejection."""
    even_key, odd_key = random.split(key)
    uniform = 1 - random.uniform(even_key, (tails // 2, len(squares)))
    return (random.normal(odd_key, squares.shape) ** 2 - 2 * jnp.log(uniform.prod(0))) / (tails + squares)


def _draw_stretch(key: Array, kinks: Array, variance: Array) -> Array:
    """Under a unit exponential prior its inverse is inverse Gaussian (Michael, Schucany and Haas 1976)."""
    normal_key, uniform_key = random.split(key)
    centre = jnp.abs(kinks) / jnp.sqrt(2 * jnp.where(variance > 0, variance, 1))
    square = random.normal(normal_key, kinks.shape) ** 2 / 4
    larger = centre + square + jnp.sqrt(square * (square + 2 * centre))
    keep = random.uniform(uniform_key, kinks.shape) * (larger + centre) <= larger
    return jnp.where(keep, larger, centre**2 / larger)
