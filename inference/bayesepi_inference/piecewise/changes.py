"""Redraw every day's change with the trend integrated out, in O(days) (Gerlach, Carter and Kohn 2000).

A message (a, b, c, p, q) is exp(p l + q s - (a l^2 + 2 b l s + c s^2) / 2) in level l and slope s. Within a
day the level jumps, then the day is observed, then the slope turns.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from bayesepi_models.loops import scan
from bayesepi_models.piecewise import Series, Whitened, change_variances

Message = tuple[Array, ...]


class _Day(NamedTuple):
    target: Array
    carry: Array
    weight: Array


class _Change(NamedTuple):
    kind: Array
    jump: Array  # variances
    kink: Array


class _Mass(NamedTuple):
    """What integrating has taken out of a message: exp(explained / 2) / sqrt(determinant)."""

    explained: Array
    determinant: Array

    def times(self, other: "_Mass") -> "_Mass":
        return _Mass(self.explained + other.explained, self.determinant * other.determinant)

    def log(self) -> Array:
        return (self.explained - jnp.log(self.determinant)) / 2


def log_evidence(series: Series, whitened: Whitened, y: Array, variances: Float[Array, "days 2"]) -> Array:
    """The log density of `y` given the variances of each day's jump and kink, up to a constant."""
    days = _Day(whitened.filtered(y), *whitened)
    first, _, masses = _backward(days, _Change(jnp.zeros(len(y)), *variances.T))
    errors = jnp.log(jnp.where(days.weight > 0, days.weight, 1)) - days.weight * days.target**2
    return (masses.log() + errors / 2).sum() + _meet(_start(series), _shift(first, -1)).log()


def redraw(
    key: Array, series: Series, whitened: Whitened, y: Array, size: Array, kind: Int[Array, " days"]
) -> Int[Array, " days"]:
    """Offer each day another kind of change, and then a swap with the next day; accept each by Metropolis.

    A change can so be carried many days later in one pass. The last day's kind is never offered another.
    """
    count, variance = len(series.kinds), (size * series.change_scale) ** 2

    def of_kind(table: Array, kind: Array) -> Array:
        return sum((jnp.where(kind == i, table[i], 0) for i in range(1, count)), table[0] * (kind == 0))

    def change(kind: Array, variance: Array) -> _Change:
        return _Change(kind, *(of_kind(column, kind) * variance for column in series.kinds.T))

    def visit(carry: tuple[Message, Array], step: tuple) -> tuple[tuple[Message, Array], Array]:
        (past, today), (days, variances, future, tomorrow, offset, log_uniform) = carry, step

        def score(today: Array, tomorrow: Array) -> tuple[Array, Array, Array, Message]:
            onward, left = _forth(past, days[0], change(today, variances[0]))
            back, right = _back(future, days[1], change(tomorrow, variances[1]))
            prior = of_kind(series.log_prior, today) + of_kind(series.log_prior, tomorrow)
            barred = ((today > 0) & (variances[0] == 0)) | ((tomorrow > 0) & (variances[1] == 0))
            density = left.times(right).times(_meet(onward, back)).log() + prior
            return jnp.where(barred, -jnp.inf, density), today, tomorrow, onward

        def metropolis(now: tuple, offer: tuple, log_uniform: Array) -> tuple:
            return jax.tree.map(lambda a, b: jnp.where(log_uniform < offer[0] - now[0], a, b), offer, now)

        now = metropolis(score(today, tomorrow), score((today + offset) % count, tomorrow), log_uniform[0])
        _, today, tomorrow, onward = metropolis(now, score(now[2], now[1]), log_uniform[1])
        return (onward, tomorrow), today

    days = _Day(whitened.filtered(y), *whitened)
    futures = _backward(days, _Change(kind, *change_variances(series, size, kind).T))[1]
    uniform = jax.random.uniform(key, (3, len(y) - 1))
    offsets = 1 + (uniform[0] * (count - 1)).astype(kind.dtype)
    today, tomorrow = (
        jax.tree.map(lambda x, part=part: x[part], (days, variance)) for part in jnp.s_[:-1, 1:]
    )
    steps = (*zip(today, tomorrow, strict=True), tuple(x[1:] for x in futures), kind[1:], offsets)
    (_, last), kinds = scan(visit, (_start(series), kind[0]), (*steps, tuple(jnp.log(uniform[1:]))))
    return jnp.append(kinds, last)


def _start(series: Series) -> Message:
    level, slope = 1 / series.start_variance
    return level, 0 * level, slope, 0 * level, 0 * level


def _backward(days: _Day, changes: _Change) -> tuple[Message, Message, _Mass]:
    """What all the days say about the day before the first, and what the later days say about each day."""

    def step(future: Message, day: tuple[_Day, _Change]) -> tuple[Message, tuple[Message, _Mass]]:
        message, mass = _back(future, *day)
        return _shift(message, 1), (future, mass)

    first, (futures, masses) = scan(step, (jnp.zeros(()),) * 5, (days, changes), reverse=True)
    return first, futures, masses


def _back(future: Message, day: _Day, change: _Change) -> tuple[Message, _Mass]:
    message, turned = _turn(future, change.kink)
    message, jumped = _jump_and_see(message, change.jump, day, 1.0)
    return message, turned.times(jumped)


def _forth(past: Message, day: _Day, change: _Change) -> tuple[Message, _Mass]:
    message, jumped = _jump_and_see(past, change.jump, day, -day.carry)
    message, turned = _turn(message, change.kink)
    return _shift(message, -1), turned.times(jumped)


def _jump_and_see(
    message: Message, variance: Array, day: _Day, exposure: Array | float
) -> tuple[Message, _Mass]:
    """Put l + j for the level, observe (1 - carry) l + carry s + exposure j, and integrate j out."""
    (a, b, c, p, q), (target, carry, weight) = message, day
    by_level, by_slope, by_jump = weight * (1 - carry), weight * carry, weight * exposure
    with_level, with_slope, pull = a + by_jump * (1 - carry), b + by_jump * carry, p + by_jump * target
    determinant = 1 + variance * (a + by_jump * exposure)
    gain = variance / determinant
    message = (
        a + by_level * (1 - carry) - gain * with_level**2,
        b + by_level * carry - gain * with_level * with_slope,
        c + by_slope * carry - gain * with_slope**2,
        p + by_level * target - gain * with_level * pull,
        q + by_slope * target - gain * with_slope * pull,
    )
    return message, _Mass(gain * pull**2, determinant)


def _turn(message: Message, variance: Array) -> tuple[Message, _Mass]:
    a, b, c, p, q = message
    determinant = 1 + variance * c
    kept = 1 / determinant
    gain = variance * kept
    return (a - gain * b * b, kept * b, kept * c, p - gain * b * q, kept * q), _Mass(
        gain * q * q, determinant
    )


def _shift(message: Message, sign: int) -> Message:
    """Put l + sign s for the level: 1 moves a message a day back, and -1 a day forward."""
    a, b, c, p, q = message
    return a, b + sign * a, c + 2 * sign * b + a, p, q + sign * p


def _meet(one: Message, other: Message) -> _Mass:
    """Integrate the product of two messages."""
    a, b, c, p, q = (x + y for x, y in zip(one, other, strict=True))
    determinant = a * c - b * b
    return _Mass(p * p / a + (a * q - b * p) ** 2 / (a * determinant), determinant)
