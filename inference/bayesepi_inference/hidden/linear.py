"""Gaussian solves for the linearised model, in O(days x state^2).

The state is the effects, and then the ring of recent infections. On each day

    state = kept * state + the slope, at the trend + (row @ state + offset), at the day's place + shocks

and each view adds `linear y - weight y^2 / 2` to the log likelihood, where y = loading @ state.
With `wide`, the loops over days are parallel scans.
Inside the loops, tuples are not stacked into arrays: XLA takes longer to stack them than to solve.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayesepi_models.hidden.infections import SLOPE, TREND
from bayesepi_models.loops import scan

from . import parallel

ByView = Float[Array, "views days"]


class Moves(NamedTuple):
    kept: Float[Array, "days state"]
    row: Float[Array, "days state"]
    place: Float[Array, "days state"]  # 1 at the day's place in the ring

    def forth(self, state: Array) -> Array:
        return self.kept * state + self.place * (self.row @ state) + _unit(TREND, state) * state[SLOPE]

    def back(self, score: Array) -> Array:
        return self.kept * score + self.row * (self.place @ score) + _unit(SLOPE, score) * score[TREND]


class Linear(NamedTuple):
    mean: Float[Array, " state"]  # of the first state
    directions: Float[Array, "starts state"]  # what each standard normal starting draw adds to it
    moves: Moves
    offset: Float[Array, " days"]
    sds: Float[Array, "days shocks"]  # to each effect, and last to the day's infections
    loadings: tuple[Float[Array, "days state"], ...]
    weight: ByView
    linear: ByView

    def placed(self, shocks: Float[Array, "days shocks"]) -> Float[Array, "days state"]:
        ring = self.moves.place[:, shocks.shape[1] - 1 :]
        return jnp.concatenate([shocks[:, :-1], ring * shocks[:, -1:]], axis=1)

    def at_shocks(self, values: Float[Array, "days state"]) -> Float[Array, "days shocks"]:
        newest = jnp.sum(values * self.moves.place, axis=1, keepdims=True)
        return jnp.concatenate([values[:, : self.sds.shape[1] - 1], newest], axis=1)

    def signals(self, states: Float[Array, "days state"]) -> ByView:
        return jnp.stack([jnp.sum(loading * states, axis=1) for loading in self.loadings])


class Filtered(NamedTuple):
    """Of each y, given the reports before it."""

    along: tuple[Float[Array, "days state"], ...]  # its covariance with the state
    mean: ByView
    variance: ByView


class Shocks(NamedTuple):
    """Standard normal beforehand."""

    start: Float[Array, " starts"]
    daily: Float[Array, "days shocks"]


class Smoothed(NamedTuple):
    """Adding e to the trend and slope would add `score @ e - e @ information @ e / 2` to the log evidence."""

    score: Float[Array, "days 2"]
    information: Float[Array, "days 2 2"]
    mean: ByView  # of each y, given all the reports
    variance: ByView


def filtered(model: Linear, wide: bool = False) -> Filtered:
    """The Kalman filter."""

    def observe(belief: tuple[Array, Array], reports: tuple) -> tuple[tuple[Array, Array], tuple]:
        (mean, covariance), seen = belief, []
        for loading, weight, linear in zip(*reports, strict=True):
            along, signal = covariance @ loading, mean @ loading
            variance = along @ loading
            gain = along / (1 + weight * variance)
            mean += gain * (linear - weight * signal)
            covariance -= _outer(weight * gain, along)
            seen.append((along, signal, variance))
        return (mean, covariance), tuple(zip(*seen, strict=True))

    def step(belief: tuple[Array, Array], day: tuple) -> tuple[tuple[Array, Array], tuple]:
        (mean, covariance), (moves, offset, variances, reports) = belief, day
        covariance = _sandwich(covariance, moves.kept, moves.row, moves.place, SLOPE, TREND)
        mean = moves.forth(mean) + offset * moves.place
        return observe((mean, covariance + np.eye(len(mean)) * variances), reports)

    first, variances = (model.mean, model.directions.T @ model.directions), model.placed(model.sds**2)
    reports = model.loadings, tuple(model.weight), tuple(model.linear)
    if wide:
        seen = jax.vmap(observe)(parallel.beliefs(*first, _stretches(model, variances)), reports)[1]
    else:
        seen = scan(step, first, (model.moves, model.offset, variances, reports))[1]
    return Filtered(seen[0], jnp.stack(seen[1]), jnp.stack(seen[2]))


def _stretches(model: Linear, variances: Float[Array, "days state"]) -> parallel.Stretch:
    """Each takes in the reports of the day before, and then moves."""
    loadings = jnp.stack(model.loadings)
    score = jnp.einsum("vd,vds->ds", model.linear, loadings)
    information = jnp.einsum("vd,vds,vdt->dst", model.weight, loadings, loadings)
    return parallel.Stretch(
        jax.vmap(lambda moves: jax.jacfwd(moves.forth)(model.mean))(model.moves),
        model.offset[:, None] * model.moves.place,
        jax.vmap(jnp.diag)(variances),
        *(jnp.concatenate([0 * x[:1], x[:-1]]) for x in (score, information)),
    )


def log_evidence(model: Linear, known: Filtered) -> Array:
    weight, mean, miss = model.weight, known.mean, model.linear - model.weight * known.mean
    spread = miss**2 * known.variance / (1 + weight * known.variance) - jnp.log1p(weight * known.variance)
    return jnp.sum(model.linear * mean - weight * mean**2 / 2 + spread / 2)


def unfold(model: Linear, shocks: Shocks, wide: bool = False) -> Float[Array, "1+days state"]:
    def step(state: Array, day: tuple[Moves, Array]) -> tuple[Array, Array]:
        state = day[0].forth(state) + day[1]
        return state, state

    (first, pushes), loop = _pushes(model, shocks), parallel.affine_scan if wide else scan
    return jnp.vstack([first, loop(step, first, (model.moves, pushes))[1]])


def conditioned(model: Linear, known: Filtered, shocks: Shocks, errors: ByView, wide: bool = False) -> Shocks:
    """Turn a draw from the prior, and standard normal `errors`, into one from the posterior (Durbin and Koopman 2002)."""

    def forth(state: Array, day: tuple) -> tuple[Array, tuple]:
        moves, push, *reports = day
        state, surprises = moves.forth(state) + push, []
        for loading, along, weight, linear in zip(*reports, strict=True):
            surprises.append(linear - weight * (loading @ state))
            state += along * surprises[-1]
        return state, tuple(surprises)

    def back(score: Array, day: tuple) -> tuple[Array, Array]:
        moves, *reports = day
        for loading, along, weight, surprise in reversed(list(zip(*reports, strict=True))):
            score += loading * (surprise - weight * (along @ score))
        return moves.back(score), score

    (first, pushes), shrink = _pushes(model, shocks), 1 / (1 + model.weight * known.variance)
    reports = model.loadings, known.along, tuple(shrink * model.weight)
    linear = shrink * (model.linear + jnp.sqrt(model.weight) * errors)
    loop = parallel.affine_scan if wide else scan
    surprises = loop(forth, first, (model.moves, pushes, *reports, tuple(linear)))[1]
    score, scores = loop(back, jnp.zeros_like(first), (model.moves, *reports, surprises), reverse=True)
    return Shocks(shocks.start + model.directions @ score, shocks.daily + model.sds * model.at_shocks(scores))


def smoothed(model: Linear, known: Filtered) -> Smoothed:
    """De Jong's smoother."""

    def step(value: tuple[Array, Array], day: tuple) -> tuple[tuple[Array, Array], tuple]:
        (score, information), (moves, *reports), seen = value, day, []
        for loading, along, weight, surprise in reversed(list(zip(*reports, strict=True))):
            pulled, moved = information @ along, along @ score
            explained = pulled @ along
            half = weight * ((1 + weight * explained) / 2 * loading - pulled)
            score += loading * (surprise - weight * moved)
            information += _outer(half, loading) + _outer(loading, half)
            seen.append((moved, explained))
        earlier = moves.back(score), _sandwich(information, moves.kept, moves.place, moves.row, TREND, SLOPE)
        return earlier, (score[:2], information[:2, :2], *zip(*seen[::-1], strict=True))

    size, shrink = len(model.mean), 1 / (1 + model.weight * known.variance)
    surprise = shrink * (model.linear - model.weight * known.mean)
    days = model.moves, model.loadings, known.along, tuple(shrink * model.weight), tuple(surprise)
    start = jnp.zeros(size), jnp.zeros((size, size))
    score, information, moved, explained = scan(step, start, days, reverse=True)[1]
    mean = known.mean + known.variance * surprise + shrink * jnp.stack(moved)
    return Smoothed(score, information, mean, shrink * (known.variance - shrink * jnp.stack(explained)))


def _pushes(model: Linear, shocks: Shocks) -> tuple[Array, Array]:
    pushes = model.placed(model.sds * shocks.daily) + model.offset[:, None] * model.moves.place
    return model.mean + shocks.start @ model.directions, pushes


def _sandwich(matrix: Array, kept: Array, row: Array, place: Array, source: int, target: int) -> Array:
    """A matrix A', where A scales by `kept`, adds `row @` at `place`, and adds `source` at `target`."""
    crossed, unit = matrix @ row, _unit(target, row)
    first = kept * crossed + (crossed @ row) / 2 * place + crossed[source] * unit
    second = kept * matrix[source] + matrix[source, source] / 2 * unit
    sides = _outer(first, place) + _outer(place, first) + _outer(second, unit) + _outer(unit, second)
    return _outer(kept, kept) * matrix + sides


def _unit(place: int, like: Array) -> Any:
    return 1.0 * (np.arange(len(like)) == place)


def _outer(left: Array, right: Array) -> Array:
    return left[:, None] * right
