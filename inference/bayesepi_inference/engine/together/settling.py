"""Where the joint posterior lies. Each of the usual rounds is followed by a step in what the regions share."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array
from numpy.typing import NDArray

from bayesepi_models.sharing import Sharing, Values

from ... import progress
from ...programs import Program, random_keys
from ...programs.stacks import RunStack
from ..expansion import loadings, terms
from ..scales import params_of
from ..settling import (
    DAMPING,
    Problem,
    Settled,
    advanced,
    expansion_of,
    moves_scales,
    path_noise,
    unsettled,
)
from ..solve import smooth
from . import pooling
from .shared import Message, Reading, first_reading, given, message_of, reread
from .table import Centres, Stack, Together, summed

# The usual rounds, by number. Those that move the scales come sooner, since the paths take longer to follow them.
ROUNDS = 0, 1, 2, 4, 4, 7, 8, 10, 9, 11, 11
_RATES = np.repeat([1, 0.6, 0.35], [5, 3, 3])  # the later rounds average over the chance in the readings
DRAWING = 4  # rounds, that the draws take as long as
_HEAD_START = 6  # times as many readings, in the first rounds
_READINGS, _STEPS = 8, 4  # of what is shared, in a round; and the steps between them


class AllSettled(NamedTuple):
    stacks: list[Stack]
    settled: list[Settled]  # by stack
    centres: Centres
    shared: NDArray  # given which the regions were last solved
    formerly: NDArray  # and in the round before
    message: Message
    reading: Reading


def settle(run: RunStack, together: Together, stacks: list[Stack], seed: int) -> AllSettled:
    sharing, priors, size = together.sharing, together.centres, together.sharing.size
    keys, pooled = random_keys(seed, len(together.problems) + len(ROUNDS)), pooling.Recentring(priors)
    shared = mean = np.zeros(size)
    covariance, reading = np.zeros((size, size)), _first_reading(sharing)
    settled = [run(_unsettled, x.given(sharing.split(mean), priors, pooled.centres)) for x in stacks]
    messages = [x.for_each(Message(mean, covariance)) for x in stacks]  # type: ignore[arg-type]
    for done, number in enumerate(ROUNDS):
        progress.report("Fitting the regions", done, len(ROUNDS) + DRAWING)
        formerly, shared, before, curvatures = shared, mean, [x.scales for x in settled], []
        for place, stack in enumerate(stacks):
            common = stack.for_each((number, values := sharing.split(shared), covariance))
            own = (
                keys[stack.regions],
                stack.given(values, priors, pooled.centres),
                settled[place],
                messages[place],
            )
            settled[place], messages[place], across = run(_one_round, *own, *common)
            curvatures.append(pooling.Curvature(settled[place].information, across))
        message = summed(messages)
        # What is shared gets a start, or each region would take a common fault for its own.
        for key in random_keys(int(keys[-1 - done, 0]), _HEAD_START if number < 2 else 1):
            reading, mean, covariance = _moments(key, sharing, message, reading)
        mean = shared + _RATES[done] * (mean - shared)
        if moves_scales(number):
            steps = [own.scales - old for own, old in zip(settled, before, strict=True)]
            modes = [
                pooling.Scales(list(stack.problem.model.free), old + step / DAMPING)
                for stack, old, step in zip(stacks, before, steps, strict=True)
            ]
            for place, (more, information) in enumerate(pooled.step(modes, curvatures, covariance)):
                settled[place] = settled[place]._replace(
                    scales=settled[place].scales + more, information=information
                )
                mean -= covariance @ np.einsum("rs,rsk->k", steps[place] + more, curvatures[place].across)
    return AllSettled(stacks, settled, pooled.centres, shared, formerly, message, reading)


_unsettled, _first_reading = Program(unsettled), Program(first_reading)


@Program
def _one_round(
    key: Array,
    problem: Problem,
    now: Settled,
    last: Message,
    number: Array,
    shared: Values,
    covariance: Array,
) -> tuple[Settled, Message, Array]:
    """And the curvature across the region's scales and the shared values, whose `covariance` rests on the `last` message."""
    model, solved, values = problem.model, expansion_of(problem.model, now), ravel_pytree(shared)[0]
    moved = loadings(model, params_of(model, now.scales), now.weights, now.paths.mean(1), shared)
    (message, responses), smoothed = message_of(solved, moved, values), smooth(solved)
    # What the shared values might explain is no evidence for a region's own events and scales.
    added = message.information - last.information
    explained = responses @ jnp.linalg.solve(np.eye(len(values)) + covariance @ added, covariance)
    beyond = smoothed._replace(
        score=smoothed.score - explained @ (message.pull - last.pull - added @ values),
        information=(smoothed.information - jnp.sum(explained * responses, 1)).clip(0),
    )
    by_scales = jax.jacfwd(lambda x: terms(model, params_of(model, x), now.weights, smoothed.mean)[0])(
        now.scales
    )
    return (
        advanced(model, now, number, path_noise(key, now), solved, beyond),
        message,
        by_scales.T @ responses,
    )


@Program
def _moments(
    key: Array, sharing: Sharing, message: Message, reading: Reading
) -> tuple[Reading, Array, Array]:
    """The last reading, the shared values' mean, and their covariance within a reading."""

    def one(before: Any, key: Array) -> tuple[Any, tuple[Array, Array]]:
        reading, now = reread(key, sharing, message, before[0], before[1], _STEPS)
        return (reading, now), (now.mean, now.root @ now.root.T)

    first = reading, given(sharing, message, reading)
    (reading, _), found = jax.lax.scan(one, first, jax.random.split(key, 2 + _READINGS))
    return reading, found[0][2:].mean(0), found[1][2:].mean(0)
