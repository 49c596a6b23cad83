"""The sampling noise of a rate or a share that was rounded, or whose count is not known.

The 2/3 power of a Poisson count is very nearly normal, down to means far below 1 (Anscombe 1953). A share has two such
ends. A value stands for all that would be rounded to it, and a zero for all that is less, so each has a probability.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.stats import norm
from jaxtyping import Array

_POWER, _OFFSET = 2 / 3, 1 / 6  # the offset is in cases
_FINEST = 1e-4  # of a value: finer rounding would only cost digits
_FAR = 40.0  # sds, which stand for an open end


class RoundedRate(NamedTuple):
    log_mean: Array
    size: Array  # the cases that a rate of 1 stands for
    step: Array

    def log_prob(self, value: Array) -> Array:
        (centre, sd), half = self._normal(), jnp.maximum(self.step, _FINEST * value) / 2
        low, high = (((self.size * x + _OFFSET) ** _POWER - centre) / sd for x in _ends(value, half))
        return _log_between(jnp.where(value > half, low, high.clip(max=0) - _FAR), high)

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        centre, sd = self._normal()
        count = (centre + sd * jax.random.normal(key, shape)).clip(0) ** (1 / _POWER) - _OFFSET
        return _rounded(count.clip(0) / self.size, self.step)

    def _normal(self) -> tuple[Array, Array]:
        log_count = self.log_mean + jnp.log(self.size)
        return jnp.exp(_POWER * log_count), _POWER * jnp.exp(log_count / 6)


class RoundedShare(NamedTuple):
    log_odds: Array
    size: Array  # its denominator
    step: Array
    top: Array  # this share stands for any above it

    def log_prob(self, value: Array) -> Array:
        (centre, sd), half = self._normal(), jnp.maximum(self.step, _FINEST * value * (1 - value)) / 2
        inside = (
            (self.size * x.clip(max=1) + _OFFSET) / (self.size + 2 * _OFFSET) for x in _ends(value, half)
        )
        low, high = ((_folded(x) - centre) / sd for x in inside)
        return _log_between(
            jnp.where(value > half, low, high.clip(max=0) - _FAR),
            jnp.where(value < self.top - 1e-9, high, low.clip(0) + _FAR),
        )

    def sample(self, key: Array, shape: tuple[int, ...]) -> Array:
        centre, sd = self._normal()
        inside = _unfolded((centre + sd * jax.random.normal(key, shape)).clip(-1, 1))
        return _rounded((inside + (2 * inside - 1) * _OFFSET / self.size).clip(0, 1), self.step)

    def _normal(self) -> tuple[Array, Array]:
        own, other = jax.nn.log_sigmoid(self.log_odds), jax.nn.log_sigmoid(-self.log_odds)
        spread = jnp.exp(own / 6 + other / 2) + jnp.exp(own / 2 + other / 6)
        return jnp.exp(_POWER * own) - jnp.exp(_POWER * other), _POWER * spread / jnp.sqrt(self.size)


def _folded(share: Array) -> Array:
    return share**_POWER - (1 - share) ** _POWER


def _unfolded(folded: Array) -> Array:
    """By Newton's method, in the power of the share or of its complement, whichever is less."""
    target = -abs(folded)
    power = 0.5**_POWER * (1 + target)
    for _ in range(4):
        rest = 1 - power**1.5
        power = (power - (power - rest**_POWER - target) / (1 + jnp.sqrt(power) / jnp.cbrt(rest))).clip(0)
    return jnp.where(folded < 0, power**1.5, 1 - power**1.5)


def _ends(value: Array, half: Array) -> tuple[Array, Array]:
    return (value - half).clip(0), value + half


def _rounded(value: Array, step: Array) -> Array:
    return jnp.where(step > 0, step * jnp.round(value / step.clip(1e-300)), value)


def _log_between(low: Array, high: Array) -> Array:
    """Of a standard normal. It is mirrored into the lower tail, which keeps its digits."""
    mirrored = low + high > 0
    less, more = norm.logcdf(jnp.where(mirrored, -high, low)), norm.logcdf(jnp.where(mirrored, -low, high))
    return more + jnp.log(-jnp.expm1(less - more) + 1e-300)
