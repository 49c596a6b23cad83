"""The Gaussian state-space solve behind every trend: one backward Riccati scan and one forward scan.

The state on day t is the path, its first `degree` forward differences, and as many of its past values as
an observation can see. Each day the differences take innovations u_t. The routines minimise

    sum_t  weight_t s_t^2 / 2 - linear_t s_t + u_t^2 / (2 variance_t) - tilt_t u_t,

where the signal s_t = sum_l loading[t, l] path[t - l] is just path[t] by default. That takes O(days) time,
and accepts zero variances (no knot) and zero weights (a missing day), where a banded Cholesky factor would
lose its digits. An innovation of the last difference on day t is row t - 1 of the difference matrix of order
degree + 1; at degree 1, that is a kink with its vertex on day t.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from bayesepi_models.loops import scan


class Gains(NamedTuple):
    """For each innovation: its variance given the past state and the data, and its column of precision."""

    variance: Float[Array, "*days moving"]
    column: Float[Array, "*days moving state"]


class Factor(NamedTuple):
    sees: Float[Array, "days state"]
    daily: Gains
    start: Gains
    precision: Float[Array, "days order state"]  # of the data from day t on, about the state before u_t
    log_det: Float[Array, ""]  # log det(posterior precision / prior precision); a flat start counts as 1

    @property
    def order(self) -> int:
        return self.start.variance.shape[0]

    @property
    def moving(self) -> range:
        """The positions in the state that take daily innovations."""
        return range(self.order - self.daily.variance.shape[1], self.order)


class Noise(NamedTuple):
    """Standard normal variates, which `solve` maps to a draw from the posterior."""

    start: Float[Array, " order"]
    daily: Float[Array, "days moving"]


class Solution(NamedTuple):
    path: Float[Array, " days"]
    start: Float[Array, " order"]
    innovations: Float[Array, "days moving"]
    multipliers: Float[Array, "days moving"]  # innovation / variance - tilt, finite at zero variance too
    log_evidence: Float[Array, ""]  # log of the integral of exp(-objective) over the prior


def factorise(
    weight: Float[Array, " days"],
    variance: Float[Array, "days moving"],
    *,
    degree: int,
    start_variance: Float[Array, " order"] | None = None,
    loading: Float[Array, "days lags"] | None = None,
    ridge: Float[Array, " days"] | None = None,
) -> Factor:
    """The backward Riccati scan.

    The columns of `variance` belong to the last differences: one column is trend filtering, and two at
    degree 1 are jumps and kinks. Without `start_variance` the first state has a flat prior. `ridge` adds
    ridge_t path_t^2 / 2 to the objective.
    """
    order = degree + 1
    loading = jnp.ones((len(weight), 1)) if loading is None else loading
    sees = jnp.concatenate([loading[:, :1], jnp.zeros((len(weight), degree)), loading[:, 1:]], axis=1)
    start_variance = jnp.full(order, jnp.inf) if start_variance is None else start_variance

    def step(precision: Array, day: tuple[Array, ...]) -> tuple[Array, tuple[Gains, Array]]:
        weight, sees, variance, ridge = day
        precision = _back(_back(precision, order).T, order) + weight * (sees[:, None] * sees)
        if ridge is not None:
            precision += jnp.diag(ridge * _unit(0, len(sees)))
        precision, gains = _integrate(precision, variance, order)
        return precision, (gains, precision[:order])

    nothing = jnp.zeros((sees.shape[1],) * 2)
    precision, (daily, rows) = scan(step, nothing, (weight, sees, variance, ridge), reverse=True)
    _, start = _integrate(precision, start_variance, order)
    log_det = _log_det(daily, variance, order) + _log_det(start, start_variance, order)
    return Factor(sees, daily, start, rows, log_det)


def solve(
    factor: Factor,
    linear: Float[Array, " days"],
    *,
    tilt: Float[Array, "days moving"] | None = None,
    noise: Noise | None = None,
) -> Solution:
    """The minimiser, which is the posterior mean; or with `noise`, the draw that it stands for."""
    messages = pull_back(factor, linear, tilt)
    return roll_forward(factor, messages, noise)


class Messages(NamedTuple):
    """The linear half of the backward scan."""

    daily_pull: Float[Array, "days moving"]
    daily_shift: Float[Array, "days moving"]
    start_pull: Float[Array, " order"]
    start_shift: Float[Array, " order"]
    linear: Float[Array, "days order"]  # goes with `Factor.precision`


def pull_back(factor: Factor, linear: Array, tilt: Array | None = None) -> Messages:
    order = factor.order

    def step(message: Array, day: tuple) -> tuple[Array, tuple[Array, ...]]:
        linear, sees, gains, tilt = day
        message, pull, shift = _absorb(_back(message, order) + linear * sees, gains, tilt, order)
        return message, (pull, shift, message[:order])

    days = (linear, factor.sees, factor.daily, tilt)
    message, (pull, shift, rows) = scan(step, jnp.zeros_like(factor.sees[0]), days, reverse=True)
    _, start_pull, start_shift = _absorb(message, factor.start, None, order)
    return Messages(pull, shift, start_pull, start_shift, rows)


def roll_forward(factor: Factor, messages: Messages, noise: Noise | None = None) -> Solution:
    order, start_shift, daily_shift = factor.order, messages.start_shift, messages.daily_shift
    if noise is not None:
        start_shift = start_shift + jnp.sqrt(factor.start.variance) * noise.start
        daily_shift = daily_shift + jnp.sqrt(factor.daily.variance) * noise.daily

    def step(state: Array, day: tuple[Gains, Array]) -> tuple[Array, tuple[Array, ...]]:
        state, innovations, pushes = _innovate(state, *day, order)
        return _forward(state, order), (state[0], innovations, pushes)

    state, start, _ = _innovate(jnp.zeros_like(factor.sees[0]), factor.start, start_shift, order)
    _, (path, innovations, pushes) = scan(step, state, (factor.daily, daily_shift))
    explained = (
        jnp.sum(messages.daily_pull * messages.daily_shift) + messages.start_pull @ messages.start_shift
    )
    return Solution(path, start, innovations, messages.daily_pull - pushes, (explained - factor.log_det) / 2)


def whiten(factor: Factor, messages: Messages, draw: Solution) -> Noise:
    """The noise that `roll_forward` would map to `draw`; zero where an innovation has no variance."""
    order = factor.order

    def residuals(state: Array, gains: Gains, shift: Array, innovations: Array) -> tuple[Array, Array]:
        out = []
        for i in reversed(range(len(shift))):
            out.append(innovations[i] - shift[i] + gains.variance[i] * jnp.sum(gains.column[i] * state))
            state = state + innovations[i] * _unit(order - len(shift) + i, len(state))
        spread = jnp.sqrt(jnp.where(gains.variance > 0, gains.variance, jnp.inf))
        return state, jnp.stack(out[::-1]) / spread

    def step(state: Array, day: tuple) -> tuple[Array, Array]:
        state, noise = residuals(state, *day)
        return _forward(state, order), noise

    state, start = residuals(jnp.zeros_like(factor.sees[0]), factor.start, messages.start_shift, draw.start)
    return Noise(start, scan(step, state, (factor.daily, messages.daily_shift, draw.innovations))[1])


class Moments(NamedTuple):
    """The posterior of the path, and what the data say about one more innovation on each day.

    Adding a fixed e to day t's differences would add `score[t] @ e - e @ information[t] @ e / 2` to the log
    evidence. That prices a jump or a kink on every day in one pass.
    """

    mean: Float[Array, " days"]
    variance: Float[Array, " days"]
    score: Float[Array, "days order"]
    information: Float[Array, "days order order"]


def moments(factor: Factor, linear: Float[Array, " days"]) -> Moments:
    order, messages = factor.order, pull_back(factor, linear)

    def spread(covariance: Array, gains: Gains) -> Array:
        for i in reversed(range(len(gains.variance))):
            unit = _unit(order - len(gains.variance) + i, len(covariance))
            feedback = gains.variance[i] * gains.column[i]
            cross = jnp.sum(covariance * feedback, axis=1)
            cross = cross - unit * (jnp.sum(cross * feedback) + gains.variance[i]) / 2
            covariance = covariance - (unit[:, None] * cross + cross[:, None] * unit)
        return covariance

    def step(carry: tuple[Array, Array], day: tuple) -> tuple[tuple[Array, Array], Moments]:
        (mean, covariance), (gains, shift, precision, linear) = carry, day
        score = linear - jnp.sum(precision * mean, axis=1)
        through = jnp.sum(precision[:, None] * covariance, axis=2)
        information = precision[:, :order] - jnp.sum(through[:, None] * precision, axis=2)
        mean, covariance = _innovate(mean, gains, shift, order)[0], spread(covariance, gains)
        carry = _forward(mean, order), _forward(_forward(covariance, order).T, order)
        return carry, Moments(mean[0], covariance[0, 0], score, information)

    zero = jnp.zeros_like(factor.sees[0])
    start = (
        _innovate(zero, factor.start, messages.start_shift, order)[0],
        spread(jnp.diag(zero), factor.start),
    )
    return scan(step, start, (factor.daily, messages.daily_shift, factor.precision, messages.linear))[1]


def _unit(position: int, size: int) -> Array:
    return (jnp.arange(size) == position).astype(float)


def _forward(state: Array, order: int) -> Array:
    """The transition matrix times `state`, along its first axis."""
    moved = state[:order] + jnp.concatenate([state[1:order], jnp.zeros_like(state[:1])])
    return moved if len(state) == order else jnp.concatenate([moved, state[:1], state[order:-1]])


def _back(message: Array, order: int) -> Array:
    """The transposed transition matrix times `message`, along its first axis."""
    zero = jnp.zeros_like(message[:1])
    if len(message) == order:
        return message + jnp.concatenate([zero, message[:-1]])
    moved = message[:order] + jnp.concatenate([message[order : order + 1], message[: order - 1]])
    return jnp.concatenate([moved, message[order + 1 :], zero])


def _integrate(precision: Array, variance: Array, order: int) -> tuple[Array, Gains]:
    gains, columns = [], []
    for i, position in enumerate(range(order - len(variance), order)):
        columns.append(precision[position])
        gains.append(1 / (1 / variance[i] + columns[-1][position]))
        precision = precision - gains[-1] * (columns[-1][:, None] * columns[-1])
    return precision, Gains(jnp.stack(gains), jnp.stack(columns))


def _log_det(gains: Gains, variance: Array, order: int) -> Array:
    curvature = jnp.diagonal(gains.column, order - variance.shape[-1], -2, -1)
    return jnp.log(jnp.where(jnp.isinf(variance), curvature, 1 + variance * curvature).prod(-1)).sum()


def _absorb(message: Array, gains: Gains, tilt: Array | None, order: int) -> tuple[Array, Array, Array]:
    pulls, shifts = [], []
    for i, position in enumerate(range(order - len(gains.variance), order)):
        pulls.append(message[position])
        shifts.append(gains.variance[i] * (pulls[-1] if tilt is None else pulls[-1] + tilt[i]))
        message = message - gains.column[i] * shifts[-1]
    return message, jnp.stack(pulls), jnp.stack(shifts)


def _innovate(state: Array, gains: Gains, shift: Array, order: int) -> tuple[Array, Array, Array]:
    innovations, pushes = [], []
    for i in reversed(range(len(shift))):
        position = order - len(shift) + i
        push = jnp.sum(gains.column[i] * state)
        innovations.append(shift[i] - gains.variance[i] * push)
        pushes.append(push + gains.column[i, position] * innovations[-1])
        state = state + innovations[-1] * _unit(position, len(state))
    return state, jnp.stack(innovations[::-1]), jnp.stack(pushes[::-1])
