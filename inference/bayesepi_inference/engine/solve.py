"""The Gaussian state-space solve, in O(steps x state^2).

Each step overwrites one slot of the state with `value ~ Normal(row @ state + offset, variance)`, and adds
`pull x value - weight x value^2 / 2` to the log likelihood. The state starts at zero. A backward pass gathers what the
later steps say of each value. Going forward, each value is then normal given the state and all the data.

One number is eliminated at a time, so nothing is inverted, and a variance or a weight may be zero.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy.typing import NDArray

from bayesepi_models.loops import fused, scan

_put = jax.lax.dynamic_update_index_in_dim
BySteps = Float[Array, " steps"]
Rows = Float[Array, "steps state"]


class Linear(NamedTuple):
    slot: Int[Array, " steps"]
    row: Rows
    offset: BySteps
    variance: BySteps
    weight: BySteps
    pull: BySteps


class Solved(NamedTuple):
    """The data from each step on add `(pull - cross @ state) x value - precision x value^2 / 2`."""

    model: Linear
    cross: Rows
    precision: BySteps
    pull: BySteps

    @property
    def shrink(self) -> BySteps:
        return 1 / (1 + self.model.variance * self.precision)

    @property
    def gain(self) -> Rows:
        """Of the state, on the value's posterior mean."""
        return self.shrink[:, None] * (self.model.row - self.model.variance[:, None] * self.cross)

    @property
    def damping(self) -> Rows:
        """Of the state, on minus the score."""
        return self.shrink[:, None] * (self.cross + self.precision[:, None] * self.model.row)

    @property
    def log_evidence(self) -> Array:
        offset, variance, pull = self.model.offset, self.model.variance, self.pull
        quadratic = variance * pull**2 + 2 * offset * pull - self.precision * offset**2
        return jnp.sum(jnp.log(self.shrink) + self.shrink * quadratic) / 2


class Smoothed(NamedTuple):
    """Adding e to a step's offset would add `score x e - information x e^2 / 2` to the log evidence."""

    mean: BySteps  # of each value, given all the data
    score: BySteps
    information: BySteps


def solve(model: Linear) -> Solved:
    slots = np.arange(model.row.shape[1])

    def back(later: tuple[Array, Array], step: Linear) -> tuple[tuple[Array, Array], tuple]:
        (matrix, vector), others = later, slots != step.slot
        column = matrix[step.slot]
        cross, precision, pull = (
            others * column,
            column[step.slot] + step.weight,
            vector[step.slot] + step.pull,
        )
        shrink = 1 / (1 + step.variance * precision)
        gain, damping = shrink * (step.row - step.variance * cross), shrink * (cross + precision * step.row)
        matrix = (others[:, None] & others) * matrix + gain[:, None] * cross + damping[:, None] * step.row
        return (matrix, others * vector + pull * gain - step.offset * damping), (cross, precision, pull)

    nothing = jnp.zeros((len(slots), len(slots))), jnp.zeros(len(slots))
    return Solved(model, *scan(back, nothing, model, reverse=True)[1])


def draw(
    solved: Solved, noise: Float[Array, "steps draws"], shift: Array | None = None
) -> tuple[Array, Array]:
    """The values to which standard normal noise leads, and their scores. `shift` adds to each draw's offsets."""
    model, shrink, gain, damping = solved.model, solved.shrink[:, None], solved.gain, solved.damping
    offset, pull = model.offset[:, None], solved.pull[:, None]
    empty, slots = jnp.zeros((gain.shape[1], noise.shape[1])), np.arange(gain.shape[1])[:, None]

    def back(vector: Array, step: tuple) -> tuple[Array, Array]:
        slot, gain, damping, shift = step
        pull = vector[slot]
        return (slots != slot) * vector + gain[:, None] * pull - damping[:, None] * shift, pull

    def forth(state: Array, step: tuple) -> tuple[Array, tuple[Array, Array]]:
        slot, gain, damping, push = step
        value = jnp.sum(gain[:, None] * state, 0) + push
        return _put(state, value, slot, 0), (value, jnp.sum(damping[:, None] * state, 0))

    if shift is not None:
        offset, pull = (
            offset + shift,
            pull + scan(back, empty, (model.slot, gain, damping, shift), reverse=True)[1],
        )
    variance = shrink * model.variance[:, None]
    push = shrink * offset + variance * pull + jnp.sqrt(variance) * noise
    values, damped = scan(forth, empty, (model.slot, gain, damping, push))[1]
    return values, shrink * (pull - solved.precision[:, None] * offset) - damped


def responses_to(solved: Solved, shifts: Float[Array, "steps shifts"]) -> tuple[BySteps, Array]:
    """Each step's score, and what adding each of the `shifts` to the offsets takes from it."""
    shifts = jnp.pad(shifts, [(0, 0), (1, 0)])
    scores = draw(solved, jnp.zeros_like(shifts), shifts)[1]
    return scores[:, 0], scores[:, :1] - scores[:, 1:]


def smooth(solved: Solved) -> Smoothed:
    def forth(covariance: Array, step: tuple) -> tuple[Array, Array]:
        covariance, with_score = _stepped(covariance, step)
        return covariance, step[2] @ with_score

    size = solved.cross.shape[1]
    information = solved.shrink * solved.precision + scan(forth, jnp.zeros((size, size)), _moves(solved))[1]
    mean, score = (x[:, 0] for x in draw(solved, jnp.zeros((len(information), 1))))
    return Smoothed(mean, score, information.clip(0))


def variances(solved: Solved) -> BySteps:
    """Of each value, given all the data."""

    def forth(covariance: Array, move: tuple) -> tuple[Array, Array]:
        covariance = _stepped(covariance, move)[0]
        return covariance, covariance[move[0], move[0]]

    return scan(forth, jnp.zeros((solved.cross.shape[1],) * 2), _moves(solved))[1]


def pull_back(solved: Solved, pull: BySteps) -> BySteps:
    """What adding `pull` to the model's would add to `Solved.pull`, in O(steps x state)."""
    slots = np.arange(solved.cross.shape[1])

    def back(vector: Array, step: tuple) -> tuple[Array, Array]:
        slot, gain, own = step
        pull = vector[slot] + own
        return (slots != slot) * vector + gain * pull, pull

    return scan(back, jnp.zeros(len(slots)), (solved.model.slot, solved.gain, pull), reverse=True)[1]


def joint_information(
    solved: Solved, block: int, blocks: int, chosen: NDArray
) -> Callable[[Array], Float[Array, "chosen chosen"]]:
    """Among the offsets of some steps in a stretch, as a function of its first block; `Smoothed` has the diagonal.

    The steps after the start come in blocks. A stretch is so many `blocks` from its first, and `chosen` counts from there.
    """
    size, moves = solved.cross.shape[1], _moves(solved)

    def through(covariance: Array, steps: tuple) -> tuple[Array, Array]:
        return jax.lax.scan(lambda x, step: (_stepped(x, step)[0], None), covariance, steps)[0], covariance

    def forth(before: tuple[Array, Array], step: tuple) -> tuple[tuple[Array, Array], Array]:
        (covariance, with_scores), (move, column, shrink, precision) = before, step
        (slot, gain, damping, _), (covariance, with_score) = move, _stepped(covariance, move)
        own = _put(with_score, gain @ with_score + shrink, slot, 0)
        information = _put(damping @ with_scores, shrink * precision + damping @ with_score, column, 0)
        return (covariance, _put(_put(with_scores, gain @ with_scores, slot, 0), own, column, 1)), information

    def stretch(first: Array) -> Array:
        steps = size + first * block + np.arange(blocks * block)
        move, shrink, precision = jax.tree.map(lambda x: x[steps], (moves, solved.shrink, solved.precision))
        start = covariances[first], jnp.zeros((size, len(chosen) + 1))
        lower = scan(forth, start, (move, columns, shrink, precision))[1][chosen, :-1]
        return lower + jnp.tril(lower, -1).T

    columns = np.full(blocks * block, len(chosen))  # the other steps share a last one
    columns[chosen] = np.arange(len(chosen))
    covariance = fused(through, jnp.zeros((size, size)), jax.tree.map(lambda x: x[:size], moves))[0]
    by_block = jax.tree.map(lambda x: x[size:].reshape(-1, block, *x.shape[1:]), moves)
    covariances = scan(through, covariance, by_block)[1]
    return stretch


def _moves(solved: Solved) -> tuple[Array, ...]:
    return solved.model.slot, solved.gain, solved.damping, solved.shrink * solved.model.variance


def _stepped(covariance: Array, move: tuple) -> tuple[Array, Array]:
    """The state's posterior covariance after a step; and that of the state before it with the step's score."""
    slot, gain, damping, variance = move
    along = covariance @ gain
    new = jnp.where(np.arange(len(gain)) == slot, along @ gain + variance, along)
    return _put(_put(covariance, new, slot, 0), new, slot, 1), -(covariance @ damping)
