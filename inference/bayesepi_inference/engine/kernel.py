"""An exact MCMC kernel for any list of parts, in the coordinates that `steering` describes."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, Float
from numpyro.infer.mcmc import MCMCKernel

from ..sampling import BLOCK, check_start, normals
from .expansion import flat, summarised
from .moves import (
    Position,
    Shape,
    Strides,
    Turn,
    followed,
    new_noise,
    new_readings,
    new_scales,
    placed,
    same_path,
)
from .scales import params_of, prior_information
from .settling import Problem, Settled, settle
from .solve import BySteps

_MOVES = new_readings, new_scales, new_noise, same_path
_TUNED = {new_scales: 0.35, new_noise: 0.7}  # the share that should pass, for each of the `Strides`
_CYCLE = np.array([0, 1, 1, 2, 1, 3, 1, 0, 1, 1, 2, 1])


class Point(NamedTuple):
    position: Position
    values: BySteps
    log_weight: Array


class State(NamedTuple):
    z: dict[str, Array]
    i: Array
    warmup: Array
    point: Point
    shape: Shape
    strides: Float[Array, " tuned"]  # warm-up tunes them
    rng_key: Array


class HiddenKernel(MCMCKernel):
    """Samples the default posterior of Rt. It needs float64, and about 500 sweeps of warm-up.

    A sweep makes one of the `moves`. The expansion only shapes the offer, which the exact model accepts or refuses.

        mcmc = MCMC(HiddenKernel(), num_warmup=500, num_samples=4000)
        mcmc.run(key, model.numpyro_model().outbreak)
    """

    @property
    def sample_field(self) -> str:
        return "z"

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: tuple, model_kwargs: Any
    ) -> State:
        check_start("HiddenKernel", rng_key)
        problem, keys = jax.tree.map(jnp.asarray, model_args[0]), jax.random.split(rng_key, 3)
        return first_state(keys[1:], problem, settle(keys[0], problem), num_warmup)

    def sample(self, state: State, model_args: tuple, model_kwargs: Any) -> State:
        problem, keys = jax.tree.map(jnp.asarray, model_args[0]), jax.random.split(state.rng_key, 3)
        now, move = state.point, jnp.asarray(_CYCLE)[_in_every_lane(state.i % BLOCK) % len(_CYCLE)]
        # Each call for random numbers adds much to the time that compiling takes.
        coins, normal = jnp.split(normals(keys[0], 2 + len(now.values)), [2])
        turn = Turn(
            problem,
            now.position,
            now.values,
            state.shape,
            Strides(*state.strides),
            keys[1],
            normal,
            ndtr(coins[0]),
        )
        position, log_ratio = jax.lax.switch(move, _MOVES, turn)
        offer = Point(position, *followed(problem.model, position))
        acceptance = jnp.exp(jnp.minimum(offer.log_weight - now.log_weight + log_ratio, 0))
        acceptance = jnp.nan_to_num(acceptance) * jnp.isfinite(offer.log_weight)
        point = jax.lax.cond(ndtr(coins[1]) < acceptance, lambda: offer, lambda: now)

        tuning = (state.i < state.warmup) & (move == np.array([_MOVES.index(x) for x in _TUNED]))
        misses = acceptance - np.array(list(_TUNED.values()))
        strides = state.strides * jnp.exp(tuning * 4 / jnp.sqrt(state.i + 40.0) * misses)
        return State(
            _sites(problem, point),
            state.i + 1,
            state.warmup,
            point,
            state.shape,
            strides.clip(0.02, 1),
            keys[2],
        )


def first_state(keys: Array, problem: Problem, settled: Settled, warmup: int) -> State:
    model = problem.model
    # As many events as are expected, each near where it is likely.
    due = jnp.floor(jnp.cumsum(1 - settled.probability[..., 0], 0) + jax.random.uniform(keys[0]))
    kinds = (jnp.diff(due, axis=0, prepend=0) > 0) * (1 + settled.probability[..., 1:].argmax(-1))
    position = placed(model, settled.scales, settled.paths, kinds, jnp.zeros(len(settled.paths)))
    point, prior = Point(position, *followed(model, position)), prior_information(model, settled.scales)
    shape = Shape(settled.paths, settled.scales, settled.information - prior, prior)
    counters = jnp.asarray(0, int), jnp.asarray(warmup, int)
    return State(_sites(problem, point), *counters, point, shape, jnp.full(len(_TUNED), 0.5), keys[1])


@jax.custom_batching.custom_vmap
def _in_every_lane(place: Array) -> Array:
    """Chains side by side are at one place in their blocks. Unless JAX knows that, each sweep makes all the moves."""
    return place


@_in_every_lane.def_vmap
def _from_the_first_lane(_size: int, _batched: list[bool], places: Array) -> tuple[Array, bool]:
    return places[0], False


def _sites(problem: Problem, point: Point) -> dict[str, Array]:
    model, at = problem.model, point.position
    params, states, quantities = summarised(model, params_of(model, at.scales), point.values, problem.today)
    return params | quantities | {"event": at.kinds.astype(jnp.int8), "last_states": flat(model, states)}
