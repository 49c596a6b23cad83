"""The Gaussian expansion of a model: each step linearised, and each law made quadratic, along some paths.

The steps are the starting values, and then each day's sites in turn. In the solve's state, each of the model's states
is a ring: a new value overwrites the oldest, and nothing else moves.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, ArrayLike, Float
from numpy.typing import NDArray

from bayesepi_models.model import (
    BySite,
    Model,
    Path,
    Site,
    Weights,
    events,
    linear_start,
    log_likelihood,
    started,
    stepped,
    with_value,
)
from bayesepi_models.parts import Now, Params, States

from .solve import BySteps, Linear, Rows

Paths = Float[Array, "steps paths"]


class Draw(NamedTuple):
    """What is kept of a path. The whole of it would take too much memory."""

    params: dict[str, Array]  # those that the series learns
    states: States  # at the end of the last day
    quantities: dict[str, Float[Array, " days"]]


def as_path(model: Model, values: BySteps) -> Path:
    return Path(values[: model.size], values[model.size :].reshape(model.days, -1))


def as_steps(start: Array, daily: Array) -> Array:
    return jnp.concatenate([start, daily.reshape(-1, *daily.shape[2:])])


def after_start(model: Model, daily: BySite) -> BySteps:
    return as_steps(jnp.zeros(model.size), daily)


def summarised(model: Model, params: Params, values: BySteps, today: ArrayLike) -> Draw:
    path = as_path(model, values)
    found = model.quantities(params, path)
    quantities = {name: x.clip(-1e30, 1e30).astype(jnp.float32) for name, x in found.items()}
    own = {name: params[name] for name in model.free}
    return Draw(own, model.states_before(path, today + 1), quantities | {"log_rt": found["log_rt"]})


def flat(model: Model, states: States) -> Float[Array, " state"]:
    return jnp.concatenate([states[site.name] for site in model.states])


def along(model: Model, params: Params, path: Path, at: Callable[[Site, Now, Array], Any]) -> Any:
    """`at(site, what it saw, its new value)` for each day and site, as arrays (day, site, ...)."""

    def one_day(day: Array, values: Array) -> Any:
        now, found = model.now(params, day, model.states_before(path, day)), []
        for site, value in zip(model.sites, values, strict=True):
            found.append(at(site, now, value))
            now = with_value(now, site, value)
        return jax.tree.map(lambda *sites: jnp.stack(sites), *found)

    return jax.vmap(one_day)(jnp.arange(model.days), path.values)


def terms(
    model: Model, params: Params, weights: Weights, values: BySteps
) -> tuple[BySteps, BySteps, BySteps]:
    """Each step's mean and variance, with events of these weights, and its log likelihood."""

    def at(site: Site, now: Now, value: Array) -> tuple[Array, ...]:
        return *stepped(site, now), log_likelihood(site, with_value(now, site, value))

    path = as_path(model, values)
    (mean, variance, likelihood), first = along(model, params, path, at), started(model, params, path.start)
    added = events(model, params).mixed(weights)
    return (
        as_steps(first[0], mean + added[0]),
        as_steps(first[1], variance + added[1]),
        after_start(model, likelihood),
    )


def loadings(
    model: Model, params: Params, weights: Weights, values: BySteps, among: Mapping[str, Array]
) -> Float[Array, "steps params"]:
    """How each step's mean moves with the params that are `among` these, in the order of their names."""
    flattened, unflattened = ravel_pytree(dict(among))
    return jax.jacfwd(lambda x: terms(model, {**params, **unflattened(x)}, weights, values)[0])(flattened)


def expand(model: Model, params: Params, paths: Paths) -> Linear:
    """The mean of the expansions along the paths. If they scatter as the posterior does, it allows for curvature."""

    def at(site: Site, now: Now, value: Array) -> tuple[Array, ...]:
        def step(states: dict[str, Array]) -> tuple[Array, Array]:
            return stepped(site, model.now(params, now.day, states))

        (mean, variance), row = jax.value_and_grad(step, has_aux=True)(now.states)
        law = jax.grad(lambda x: log_likelihood(site, with_value(now, site, x)))
        slope, curvature = jax.jvp(law, (value,), (jnp.ones(()),))
        weight = jnp.maximum(-curvature, abs(slope))  # so that no report pulls by more than 1
        row = flat(model, row)
        return row, mean - row @ flat(model, now.states), variance, weight, slope + weight * value

    each = jax.vmap(lambda x: along(model, params, as_path(model, x), at), 1)(paths)
    row, offset, variance, weight, pull = (x.mean(0) for x in each)
    first_row, first_offset, first_variance = linear_start(model, params)
    return Linear(
        slot=jnp.asarray(_slots(model)),
        row=reordered(model, as_steps(first_row, row)),
        offset=as_steps(first_offset, offset),
        variance=as_steps(first_variance, variance),
        weight=after_start(model, weight),
        pull=after_start(model, pull),
    )


def reordered(model: Model, rows: Rows) -> Rows:
    """From newest first to the rings' order, or back again."""
    return jnp.take_along_axis(rows, _places(model), 1, mode="promise_in_bounds")


def _places(model: Model) -> NDArray:
    """(step, lag of each state): where that value is kept, as the step begins."""
    names, places, base = [site.name for site in model.sites], [], 0
    for name, _, state in model.states:
        taken = np.zeros((model.days, len(names)), int)
        if name in names:
            taken += np.arange(model.days)[:, None] + (np.arange(len(names)) > names.index(name))
        places.append(
            base
            + (np.pad(taken.ravel(), (model.size, 0))[:, None] - 1 - np.arange(state.memory)) % state.memory
        )
        base += state.memory
    return np.concatenate(places, 1, dtype=np.int32)


def _slots(model: Model) -> NDArray:
    places, ends = _places(model), np.cumsum([site.state.memory for site in model.states])
    oldest = [end - 1 for end, site in zip(ends, model.states, strict=True) if site.state.step]
    return np.r_[places[0], places[np.arange(ends[-1], len(places)), np.tile(oldest, model.days)]]
