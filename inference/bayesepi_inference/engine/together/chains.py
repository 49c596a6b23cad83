"""Exact chains for many regions.

In each turn every region makes some sweeps of `HiddenKernel`, given the shared values. New values are then offered from
the regions' Gaussians. Each region keeps its noise, so that its path moves with them, and the exact model accepts or
refuses the offer. Last, the centres of the scales are redrawn.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array
from numpy.typing import NDArray

from bayesepi_models.model import Kinds
from bayesepi_models.sharing import Sharing, Values

from ...programs import Program, stack
from ...programs.stacks import RunStack
from ...sampling import BLOCK, Draws, normals
from ..expansion import loadings
from ..kernel import HiddenKernel, Point, State, first_state
from ..moves import Position, followed, placed
from ..scales import Scales, params_of
from ..settling import Problem, Settled
from ..solve import BySteps
from . import pooling
from .settling import AllSettled
from .shared import Message, Reading, given, message_of, reread
from .table import Centres, Together, summed

SHARED = -1  # in place of a region's number
_SWEEPS = 6  # in a turn
_ACCEPTANCE = 0.6  # that warm-up aims for


class Rest(NamedTuple):
    """A region between two turns. Its expansion and solve are large, and change with the shared values."""

    scales: Scales
    kinds: Kinds
    noise: BySteps
    state: State  # without its point

    def position(self, problem: Problem) -> Position:
        return placed(problem.model, self.scales, self.state.shape.paths, self.kinds, self.noise)


class _Chain:
    def __init__(
        self, run: RunStack, together: Together, joint: AllSettled, rng: np.random.Generator
    ) -> None:
        self.run, self.sharing, self.priors, self.joint, self.rng = (
            run,
            together.sharing,
            together.centres,
            joint,
            rng,
        )
        self.values, self.reading, self.centres, self.angle = joint.shared, joint.reading, joint.centres, 1.0
        self.regions = [
            run(_start, self._keys(len(x.scales)), problem, x)
            for problem, x in zip(self._problems(self.values, self.centres), joint.settled, strict=True)
        ]

    def turn(self, number: int) -> Draws:
        sites, weight, message = self._sweep()
        sites |= {
            f"{SHARED} values": self.values,
            f"{SHARED} scales": np.asarray(self.reading.scales),
            f"{SHARED} centres": np.array(list(self.centres.values())),
        }
        steps = self.sharing, message, self.reading, self.values, self.angle
        reading, values, expected = _offer(self._keys(1)[0], *steps)
        pairs = zip(self._problems(values, self.centres), self.regions, strict=True)
        gain = sum(self.run(_log_weight, *pair).sum() for pair in pairs) - weight - expected
        acceptance = np.exp(min(gain, 0)) if np.isfinite(gain) else 0.0
        if self.rng.random() < acceptance:
            self.reading, self.values = reading, values
        if number < BLOCK:
            self.angle = min(self.angle * np.exp((acceptance - _ACCEPTANCE) / np.sqrt(number + 4)), np.pi / 2)
        scales = [
            pooling.Scales(list(x.problem.model.free), own.scales)
            for x, own in zip(self.joint.stacks, self.regions, strict=True)
        ]
        self.centres = pooling.redrawn(self.rng, self.priors, self.centres, scales)
        return sites

    def _sweep(self) -> tuple[Draws, float, Message]:
        sites, totals, reference = dict[str, NDArray](), [], self.sharing.split(self.joint.shared)
        problems = self._problems(self.values, self.centres)
        for place, (own, problem) in enumerate(zip(self.joint.stacks, problems, strict=True)):
            self.regions[place], found, total = self.run(
                _turn, problem, self.regions[place], own.for_each(reference)
            )
            sites |= {f"{x} {name}": found[name][row] for row, x in enumerate(own.regions) for name in found}
            totals.append(total)
        weight, message = summed(totals)
        return sites, weight, message

    def _problems(self, values: NDArray, centres: Centres) -> list[Problem]:
        return [x.given(self.sharing.split(values), self.priors, centres) for x in self.joint.stacks]

    def _keys(self, number: int) -> NDArray:
        return self.rng.integers(2**32, size=(number, 2), dtype=np.uint32)


def blocks(run: RunStack, together: Together, joint: AllSettled, chains: int, seed: int) -> Iterator[Draws]:
    """The first is the warm-up. Each name begins with its region's number."""
    each = [_Chain(run, together, joint, rng) for rng in np.random.default_rng(seed).spawn(chains)]
    for first in count(step=BLOCK):
        yield stack([stack([chain.turn(first + number) for number in range(BLOCK)]) for chain in each])


def of_region(sites: Draws, number: int) -> Draws:
    return {name.removeprefix(f"{number} "): x for name, x in sites.items() if name.startswith(f"{number} ")}


def _at_rest(state: State) -> Rest:
    at = state.point.position
    return Rest(at.scales, at.kinds, at.noise, state._replace(z={}, point=None))  # type: ignore[arg-type]


@Program
def _start(key: Array, problem: Problem, settled: Settled) -> Rest:
    return _at_rest(first_state(jax.random.split(key), problem, settled, BLOCK * _SWEEPS))


@Program
def _turn(
    problem: Problem, rest: Rest, reference: Values
) -> tuple[Rest, dict[str, Array], tuple[Array, Message]]:
    """The message is made at fixed `reference` values, so that it is the same on the way back."""
    position = rest.position(problem)
    state = rest.state._replace(point=Point(position, *followed(problem.model, position)))

    def sweep(state: State, _: None) -> tuple[State, dict[str, Array]]:
        state = HiddenKernel().sample(state, (problem,), {})
        return state._replace(z={}), state.z

    state, sites = jax.lax.scan(sweep, state, length=_SWEEPS)
    rest, there = _at_rest(state), problem.under(reference)
    at, model = rest.position(there), there.model
    weights, path = at.table.weights(at.kinds), state.shape.paths.mean(1)
    moved = loadings(model, params_of(model, at.scales), weights, path, reference)
    message = message_of(at.solved, moved, ravel_pytree(reference)[0])[0]
    return rest, {name: x[-1] for name, x in sites.items()}, (state.point.log_weight, message)


@Program
def _log_weight(problem: Problem, rest: Rest) -> Array:
    return followed(problem.model, rest.position(problem))[1]


@Program
def _offer(
    key: Array, sharing: Sharing, message: Message, reading: Reading, values: Array, angle: Array
) -> tuple[Reading, Array, Array]:
    """With what the message expects it to add to the log weight. Half of the offers keep their reading."""
    keys, now = jax.random.split(key), given(sharing, message, reading)
    coin, fresh = jnp.split(normals(keys[0], 1 + len(values)), [1])
    noise = jnp.cos(angle) * jnp.linalg.solve(now.root, values - now.mean) + jnp.sin(angle) * fresh
    reading, now = jax.lax.cond(
        coin[0] > 0, lambda: reread(keys[1], sharing, message, reading, now, 4), lambda: (reading, now)
    )
    offer = now.mean + now.root @ noise
    return reading, offer, message.at(offer) - message.at(values)
