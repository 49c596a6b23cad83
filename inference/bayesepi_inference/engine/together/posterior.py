"""Joint draws of all the regions, exact or quick. Draw k of each region has the same shared values."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from bayesepi_models.model import event_names
from bayesepi_models.priors import constrained
from bayesepi_models.sharing import Sharing, Values

from ... import progress
from ...programs import Program, random_keys
from ...programs.lanes import Machine
from ...programs.stacks import running_stacks
from ...sampling import Draws, normals, until_converged
from ..posterior import Posterior, Watch, from_approximation, from_chains, watched
from ..quick import KEYS, Approximation, Held, drawn_about
from ..settling import Problem, Settled
from .chains import SHARED, blocks, of_region
from .settling import DRAWING, ROUNDS, settle
from .shared import Message, Reading, given, reread
from .table import Together, one_of, stacks_of

_STACK = 64  # regions at a time on a CPU, which bounds the memory
_STEPS = 4  # between the readings of what is shared
Keep = Callable[[int, Posterior], None]  # it is handed each region's number and posterior


class SharedDraws(NamedTuple):
    """The draws are on a first axis, one chain after another."""

    scales: Draws  # of the shared series, and the centres of the regions' own
    values: Values  # with those that only a forecast looks at


def approximate(
    machine: Machine, together: Together, watches: Sequence[Watch], keep: Keep, *, seed: int, draws: int
) -> SharedDraws:
    sharing, problems = together
    keys = random_keys(seed + 1, len(problems) + 2)
    with running_stacks(machine) as run:
        joint = settle(run, together, list(stacks_of(problems, max(machine.lanes, _STACK))), seed)
        scales, known = _shared_draws(keys[-1], sharing, joint.message, joint.reading, draws=draws)
        common = _common(
            keys[-2], sharing, scales, known, {x: np.full(draws, y) for x, y in joint.centres.items()}
        )
        shared, priors, count = sharing.split(joint.shared), together.centres, len(joint.stacks)
        held = Held(sharing.split(known), sharing.split(joint.formerly))
        while joint.stacks:  # what is no longer needed makes room for the draws
            whole = len(ROUNDS) + DRAWING
            progress.report("Fitting the regions", whole + DRAWING * len(joint.stacks) // -count, whole)
            stack, settled = joint.stacks.pop(), joint.settled.pop()
            problem = stack.given(shared, priors, joint.centres)
            found = run(_drawn, keys[stack.regions], problem, settled, stack.for_each(held))
            names = event_names(one_of(problem, 0).model)
            for place, region in enumerate(stack.regions):
                own = from_approximation(one_of(problem, place), one_of(found, place), watches[region], names)
                keep(region, _with(common, own))
    return common


def sample(
    machine: Machine,
    together: Together,
    watches: Sequence[Watch],
    keep: Keep,
    *,
    seed: int,
    chains: int,
    draws: int,
    max_draws: int | None,
) -> SharedDraws:
    sharing, problems = together

    def log_rt(sites: Draws, which: int) -> list[NDArray]:
        pairs = enumerate(zip(problems, watches, strict=True))
        return [
            watched(problem, of_region(sites, number), watch)[which] for number, (problem, watch) in pairs
        ]

    def headline(sites: Draws) -> list[NDArray]:
        series = sharing.split(of_region(sites, SHARED)["values"])
        return [*log_rt(sites, 1), *(series[part.shares] for part in sharing.parts if part.watched)]

    with running_stacks(machine) as run:
        joint = settle(run, together, list(stacks_of(problems, max(machine.lanes, _STACK))), seed)
        source = blocks(run, together, joint, chains, seed)
        found = until_converged(source, 1, lambda x: log_rt(x, 0), headline, draws, max_draws)
    shared = {name: np.concatenate(x) for name, x in of_region(found.draws, SHARED).items()}
    centres = dict(zip(joint.centres, shared["centres"].T, strict=True))
    common = _common(random_keys(seed + 1, 1)[0], sharing, shared["scales"], shared["values"], centres)
    mean, priors = sharing.split(shared["values"].mean(0)), together.centres
    for stack in joint.stacks:
        problem = stack.given(mean, priors, joint.centres)
        for place, region in enumerate(stack.regions):
            own = from_chains(one_of(problem, place), found._replace(draws=of_region(found.draws, region)))
            keep(region, _with(common, own))
    return common


def _common(key: NDArray, sharing: Sharing, scales: NDArray, known: NDArray, centres: Draws) -> SharedDraws:
    params, values = _run_on(_evenly(key, len(known), sharing.ahead), sharing, scales, known)
    return SharedDraws(params | {name: np.exp(x) for name, x in centres.items()}, values)


def _with(common: SharedDraws, own: Posterior) -> Posterior:
    return own._replace(ending=own.ending._replace(params=own.ending.params | common.values))


@Program
def _shared_draws(key: Array, sharing: Sharing, message: Message, reading: Reading, *, draws: int) -> tuple:
    """Their scales and values, in pairs on opposite sides of a reading's mean."""
    keys = jax.random.split(key, 1 + -(-draws // 2))

    def pair(before: Any, chance: tuple[Array, Array]) -> tuple[Any, tuple[Array, ...]]:
        reading, now = reread(chance[0], sharing, message, before[0], before[1], _STEPS)
        return (reading, now), (reading.scales, now.mean, now.root @ chance[1])

    chances = keys[1:], normals(keys[0], len(keys) - 1, sharing.size)
    scales, mean, apart = jax.lax.scan(pair, (reading, given(sharing, message, reading)), chances)[1]
    return jnp.tile(scales, (2, 1))[:draws], jnp.vstack([mean + apart, mean - apart])[:draws]


def _evenly(key: NDArray, draws: int, size: int) -> NDArray:
    """Uniforms (draw, 2, size): a Latin hypercube, and the same with opposite shocks.

    Every region has the same few futures of what is shared, so their chance error would not average out.
    """
    rng, half = np.random.default_rng(key), -(-draws // 2)
    strata = rng.permuted(np.tile(np.arange(half)[:, None, None], (1, 2, size)), axis=0)
    uniforms = (strata + rng.uniform(1e-9, 1 - 1e-9, strata.shape)) / half
    return np.vstack([uniforms, np.stack([uniforms[:, 0], 1 - uniforms[:, 1]], 1)])[:draws]


@Program
def _run_on(uniforms: Array, sharing: Sharing, scales: Array, known: Array) -> tuple[Values, Values]:
    def one(uniforms: Array, scales: Array, known: Array) -> tuple[Values, Values]:
        params = constrained(sharing.priors, scales)
        return {name: params[name] for name in sharing.free}, sharing.run_on(
            uniforms, params, sharing.split(known)
        )

    return jax.vmap(one)(uniforms, scales, known)


@Program
def _drawn(key: Array, problem: Problem, settled: Settled, held: Held) -> Approximation:
    return drawn_about(
        jax.random.split(key, KEYS), problem, settled, len(next(iter(held.draws.values()))), held
    )
