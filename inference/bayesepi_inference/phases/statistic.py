"""The self-normalised statistic T(s, k, e) of Jiang, Zhao and Shao (2023), equations 2.1 to 2.4.

Here a split is (start, middle, stop): rows start to middle - 1 against rows middle to stop - 1, counted from
zero. Its normaliser is the sum of one term for each side, so each distinct side is worked out once. `fit` is
the fewest rows in any fit inside the normaliser.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy.typing import NDArray

from bayesepi_models.loops import scan

from ..programs import Program, pad, padded_length

_CALL = 512  # series in one call
_LANES = 128  # of them side by side, at most
_MEMORY = 2e8  # bytes for the table of sides
_SINGULAR = 1e-13  # a normaliser whose determinant is this share of its diagonal's product gives T = 0
_ROUNDING = 1e-9  # differences between lines that are this small, in a series of unit range, are not changes

_row = partial(jax.lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)


class _Plan(NamedTuple):
    sides: Int[Array, "sides 2"]  # start and stop; the padding is empty
    pairs: Int[Array, "splits 2"]  # each split's two sides; the padding repeats the last split
    rows: Array
    fit: Array


def statistics(y: NDArray, splits: NDArray, fit: int) -> NDArray:
    """T for each split of one series."""
    return _statistics(_standardised(y[None]).T, _plan(splits, len(y), fit))[: len(splits), 0]


def largest_statistics(series: NDArray, splits: NDArray, fit: int) -> NDArray:
    """The largest T over the splits, for each of (series, rows), in bounded memory."""
    plan = _plan(splits, series.shape[1], fit)
    lanes = 2 ** int(np.log2(np.clip(_MEMORY / (5 * 8 * len(plan.sides)), 1, _LANES)))
    padded = pad(_standardised(series), -(-len(series) // _CALL) * _CALL)
    calls = padded.reshape(-1, _CALL // lanes, lanes, padded.shape[1]).swapaxes(2, 3)
    return np.ravel(_largest.each([(blocks, plan) for blocks in calls]))[: len(series)]


def _standardised(series: NDArray) -> NDArray:
    spread = np.ptp(series, axis=1, keepdims=True)
    series = (series - series.mean(1, keepdims=True)) / np.where(spread > 0, spread, 1)
    return pad(series.T, padded_length(series.shape[1])).T


def _plan(splits: NDArray, rows: int, fit: int) -> _Plan:
    def rounded_up(count: int) -> int:
        return max(1 << (count - 1).bit_length(), 512)

    codes, which = np.unique(np.r_[splits[:, :2], splits[:, 1:]] @ [rows + 1, 1], return_inverse=True)
    sides = pad(np.column_stack(np.divmod(codes, rows + 1)), rounded_up(len(codes)))
    pairs = which.reshape(2, -1).T.take(np.arange(rounded_up(len(splits))), axis=0, mode="clip")
    return _Plan._make((sides, pairs, rows, fit))


@Program
def _statistics(y: Float[Array, "rows lanes"], plan: _Plan) -> Float[Array, "splits lanes"]:
    statistic = _tabulate(y, plan)
    return scan(lambda _, pair: (None, statistic(pair)), None, plan.pairs)[1]


@Program
def _largest(blocks: Float[Array, "blocks rows lanes"], plan: _Plan) -> Float[Array, "blocks lanes"]:
    def one(y: Array) -> Array:
        statistic = _tabulate(y, plan)
        return scan(lambda most, pair: (jnp.maximum(most, statistic(pair)), None), 0 * y[0], plan.pairs)[0]

    return jax.lax.map(one, blocks)


def _tabulate(y: Float[Array, "rows lanes"], plan: _Plan) -> Callable[[Array], Array]:
    """Work out every side, and return T as a function of a pair of them."""
    sums, moments = (jnp.pad(x.cumsum(0), ((1, 0), (0, 0))) for x in (y, y * jnp.arange(len(y))[:, None]))

    def totals(start: Array, stop: Array) -> tuple[Array, Array]:
        return _row(sums, stop) - _row(sums, start), _row(moments, stop) - _row(moments, start)

    def solver(start: Array, stop: Array) -> Float[Array, "2 2"]:
        """Takes some rows' `totals` to their least-squares level and slope, in the paper's time t / n."""
        count, centre = jnp.maximum(stop - start, 2).astype(float), (start + stop - 1) / 2
        gain = 12 / (count**3 - count)
        level = [1 / count + (centre + 1) * centre * gain, -(centre + 1) * gain]
        return jnp.array([level, [-centre * gain * plan.rows, gain * plan.rows]])

    def side(_: None, ends: Array) -> tuple[None, tuple[Array, ...]]:
        start, stop = ends
        whole, first = totals(start, stop), (_row(sums, start), _row(moments, start))

        def contrast(cut: Array) -> Float[Array, "2 4"]:
            """Takes the totals before the cut, and the side's, to the weighted difference of the two lines."""
            left, right = solver(start, cut), solver(cut, stop)
            return (cut - start) * (stop - cut) / (stop - start) * jnp.hstack([left + right, -right])

        # The contrast is carried from the step before, or XLA would work it out again for each sum.
        def add(cut: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
            matrix, a, b, c = carry
            level, slope = _times(matrix, (_row(sums, cut) - first[0], _row(moments, cut) - first[1], *whole))
            return contrast(cut + 1), a + level * level, b + level * slope, c + slope * slope

        nothing = (contrast(start + plan.fit), *[jnp.zeros(y.shape[1])] * 3)
        _, *normaliser = jax.lax.fori_loop(start + plan.fit, stop - plan.fit + 1, add, nothing)
        return None, (*_times(solver(start, stop), whole), *normaliser)

    table, lengths = scan(side, None, plan.sides)[1], jnp.diff(plan.sides)[:, 0].astype(float)

    def statistic(pair: Array) -> Array:
        left, right = ([_row(column, pair[i]) for column in table] for i in (0, 1))
        before, after = (_row(lengths, pair[i]) for i in (0, 1))
        level, slope = left[0] - right[0], left[1] - right[1]
        floor = _ROUNDING**2 * (before + after) ** 3
        a, b, c = left[2] + right[2] + floor, left[3] + right[3], left[4] + right[4] + floor
        determinant = a * c - b * b
        form = (c * level**2 - 2 * b * level * slope + a * slope**2) / determinant
        terms = jnp.maximum(before - 2 * plan.fit + 1, 0) + jnp.maximum(after - 2 * plan.fit + 1, 0)
        usable = (terms >= 2) & (determinant > _SINGULAR * a * c)
        return jnp.where(usable, (before * after) ** 2 / (before + after) * form, 0)

    return statistic


def _times(matrix: Array, vector: tuple[Array, ...]) -> list[Array]:
    """A product written out, so that it stays inside a fused loop."""
    return [reduce(jnp.add, (row[i] * entry for i, entry in enumerate(vector))) for row in matrix]
