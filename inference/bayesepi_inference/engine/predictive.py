"""What the draws predict: the days to come and the past reports again; and what the priors do."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from bayesepi_models.model import Model, events, stepped
from bayesepi_models.simulation import from_the_prior, simulate

from ..programs import Program, random_keys
from .events import choose
from .posterior import Ending

_AT_ONCE = 256  # paths in a call, so that any number of draws shares one program
_LEAST_PATHS = 1000


def forecast(
    ending: Ending, reported: Mapping[str, NDArray], days: int, *, seed: int = 0, paths: int | None = None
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
    paths = paths or draws * -(-_LEAST_PATHS // draws)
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


def before_the_data(model: Model, *, seed: int, draws: int) -> tuple[dict[str, NDArray], dict[str, NDArray]]:
    """The reports and the quantities under the priors, each (draw, day)."""
    keys = random_keys(seed, draws + -draws % _AT_ONCE).reshape(-1, _AT_ONCE, 2)
    return jax.tree.map(
        lambda *parts: np.vstack(parts)[:draws], *_from_the_prior.each([(x, model) for x in keys])
    )


@Program
def _from_the_prior(keys: Array, model: Model) -> tuple:
    return jax.vmap(lambda key: from_the_prior(key, model)[1][2:])(keys)


def replicated(ending: Ending, name: str, means: NDArray, *, seed: int) -> NDArray:
    """New reports of a measured state, with the day's own noise and events, (draw, day) as the `means` of its step."""
    return _replicated(random_keys(seed, len(means)), ending.params, means, ending.model, name=name)


@Program
def _replicated(keys: Array, params: dict[str, Array], means: Array, model: Model, *, name: str) -> Array:
    place, site = next((place, site) for place, site in enumerate(model.sites) if site.name == name)
    days, unused = jnp.arange(means.shape[1]), model.split(jnp.zeros(model.size))

    def one_day(params: dict[str, Array], key: Array, day: Array, mean: Array) -> Array:
        odds, shifts, variances = (x[0, place] for x in events(model, params, day[None]))
        first, second, third = jax.random.split(key, 3)
        kind, usual = (
            choose(jax.random.uniform(first), odds),
            stepped(site, model.now(params, day, unused))[1],
        )
        value = mean + shifts[kind] + jnp.sqrt(usual + variances[kind]) * jax.random.normal(second)
        assert site.state.law
        return site.state.law(model.now(params, day, unused | {name: value[None]}).of(site.part)).sample(
            third
        )

    def one_draw(draw: tuple[Array, dict[str, Array], Array]) -> Array:
        key, own, means = draw
        return jax.vmap(partial(one_day, model.priors | own))(jax.random.split(key, len(days)), days, means)

    return jax.lax.map(one_draw, (keys, params, means))
