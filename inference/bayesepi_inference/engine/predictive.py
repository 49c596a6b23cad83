"""What the draws predict: the days to come, and each past report given all else."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Float
from numpy.typing import NDArray

from bayesepi_models.model import Model, events, log_likelihood, stepped
from bayesepi_models.simulation import simulate

from ..programs import Program, random_keys
from .events import choose
from .posterior import Ending

_AT_ONCE = 256  # paths in a call, so that any number of draws shares one program
_LEAST_PATHS = 1000
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
_NEWTON_STEPS = 8


def forecast(
    ending: Ending, reported: Mapping[str, NDArray], days: int, *, seed: int = 0
) -> tuple[dict[str, NDArray], dict[str, NDArray]]:
    """The reports and the quantities, each (path, day). Path i runs on from draw i, modulo their number.

    `reported` marks the days on which each measured state has a report, from tomorrow on.
    """
    model, today, params, states = ending
    draws, horizon = len(next(iter(states.values()))), max(16, 1 << (days - 1).bit_length())
    # Their length does not depend on `today`, so that tomorrow's file reuses today's program.
    reports: dict[str, Any] = {
        name: np.insert(model.reports[name], today + 1, np.where(np.resize(marked, horizon), 1, np.nan))
        for name, marked in reported.items()
    }
    paths = draws * -(-_LEAST_PATHS // draws)
    chunks = np.arange(paths + -paths % _AT_ONCE).reshape(-1, _AT_ONCE)
    keys, shared = (
        random_keys(seed, chunks.size),
        (model._replace(reports=reports), today + 1 + np.arange(horizon)),
    )
    calls = [
        (
            keys[own],
            *jax.tree.map(partial(np.take, indices=own, axis=0, mode="wrap"), (params, states)),
            *shared,
        )
        for own in chunks
    ]
    return jax.tree.map(lambda *parts: np.vstack(parts)[:paths, :days], *_run_on.each(calls))


@Program
def _run_on(
    keys: Array, params: dict[str, Array], states: dict[str, Array], model: Model, days: Array
) -> tuple:
    return jax.vmap(lambda key, own, states: simulate(key, model, model.priors | own, states, days)[2:])(
        keys, params, states
    )


def pointwise(
    ending: Ending, name: str, means: NDArray, near: NDArray, *, seed: int
) -> tuple[NDArray, NDArray]:
    """Replicated reports of a measured state, and their log likelihoods, each (draw, day) as the `means` of its step.

    The day's own noise and events are integrated out, by quadrature about the mode. `near` is a rough value of the
    state on each day.
    """
    return _pointwise(random_keys(seed, len(means)), ending.params, means, near, ending.model, name=name)


@Program
def _pointwise(
    keys: Array, params: dict[str, Array], means: Array, near: Array, model: Model, *, name: str
) -> tuple[Array, Array]:
    place, site = next((place, site) for place, site in enumerate(model.sites) if site.name == name)
    days, unused = jnp.arange(len(near)), model.split(jnp.zeros(model.size))

    def one_day(
        params: dict[str, Array], key: Array, day: Array, mean: Array, near: Array
    ) -> tuple[Array, Array]:
        def at(value: Array) -> Any:
            return model.now(params, day, unused | {name: value[None]})

        def log_evidence(mean: Array, variance: Array) -> Array:
            def density(value: Array) -> Array:
                return log_likelihood(site, at(value)) + norm.logpdf(value, mean, jnp.sqrt(variance))

            def newton(value: Array, _: None) -> tuple[Array, Array]:
                slope, curvature = jax.jvp(jax.grad(density), (value,), (jnp.ones(()),))
                precision = jnp.maximum(-curvature, 1 / variance)
                return value + (slope / precision).clip(-2, 2), precision**-0.5

            mode, sds = jax.lax.scan(newton, near.astype(float), length=_NEWTON_STEPS)
            return jax.nn.logsumexp(
                jax.vmap(density)(mode + sds[-1] * _NODES) + _NODES**2 / 2, b=sds[-1] * _WEIGHTS
            )

        odds, shifts, variances = (x[0, place] for x in events(model, params, day[None]))
        centres, variances = mean + shifts, stepped(site, at(jnp.zeros(())))[1] + variances
        first, second, third = jax.random.split(key, 3)
        kind = choose(jax.random.uniform(first), odds)
        value: Float[Array, ""] = centres[kind] + jnp.sqrt(variances[kind]) * jax.random.normal(second)
        assert site.state.law
        replicated = site.state.law(at(value).of(site.part)).sample(third)
        return replicated, jax.nn.logsumexp(
            jax.nn.log_softmax(odds) + jax.vmap(log_evidence)(centres, variances)
        )

    def one_draw(draw: tuple[Array, dict[str, Array], Array]) -> tuple[Array, Array]:
        key, own, means = draw
        return jax.vmap(partial(one_day, model.priors | own))(
            jax.random.split(key, len(days)), days, means, near
        )

    return jax.lax.map(one_draw, (keys, params, means))
