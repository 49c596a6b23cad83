"""The hidden process. Infections are counted in units of the cases that they come to be reported as.

    infections[t] = Rt[t] x infectiousness[t] x noise[t]

The noise is log-normal with mean 1. One part of it is the same at any size, and one is the chance that rules
when infections are few. Log Rt is a trend with rare jumps and kinks, plus an everyday walk that fades.

The latest infections are kept in a ring: day t overwrites place t modulo its length, and nothing else moves.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import NDArray

from ..renewal import EVENT_VARIANCES, START_VARIANCE
from .effects import Effect

TREND, SLOPE, WALK = range(3)  # their places among the effects
WALK_KEPT = 0.95  # from one day to the next
TREND_FADE = 0.1  # as a share of the slope's
INTRODUCTION_SD = 1.0  # of the log of infections from outside, about their rough size
_LEAST_INFECTIOUSNESS = 1e-3  # so that an outbreak that is over leaves the logarithms finite
_MOST = 40.0  # the log of more infections than any draw that the data allow


class Scales(NamedTuple):
    """What is learnt about the spread. All but `fade` are standard deviations."""

    scale: Any  # of the daily steps in the trend's slope
    fade: Any  # the rate at which the slope dies away
    walk: Any  # of the walk's daily steps
    chance: Any  # of a day's infections, for the root of each one expected
    transmission: Any  # of the noise in each day's infections


# Each has a log-normal prior.
MEDIANS = Scales(0.001, 0.05, 0.02, 0.8, 0.015)
LOG_SDS = Scales(1.3, 1.5, 0.6, 0.6, 1.6)
WALK_WITHOUT_EVENTS = 0.03  # its median where it must stand in for jumps and kinks too


class Spread(NamedTuple):
    """What is known beforehand about the spread on each day."""

    interval: Float[Array, "days lags"]  # the weight of each recent day's infections, in the ring's order
    imported: Float[Array, " days"]  # the infectiousness of imported cases
    introduced: Bool[Array, " days"]  # the day's infections do not follow from earlier ones
    rough: Float[Array, " days"]  # and then the log of about how many there are


class Past(NamedTuple):
    """The logs of the infections before the first day, oldest first."""

    rough: Float[Array, " lags"]
    by_log_rt: Float[Array, " lags"]  # how they depend on the first day's log Rt
    doubt: Float[Array, "2 lags"]  # what one sd in their level, and in their growth, adds


def effects(scales: Scales, events: Int[Array, " days"]) -> list[Effect]:
    """Each day the slope is also added to the trend. An event shows in the next day's Rt."""
    jump, kink = jnp.asarray(EVENT_VARIANCES)[events].T
    trend_sd, slope_sd = np.sqrt(START_VARIANCE)
    return [
        Effect(jnp.exp(-TREND_FADE * scales.fade), trend_sd, jnp.sqrt(jump)),
        Effect(jnp.exp(-scales.fade), slope_sd, jnp.sqrt(kink + scales.scale**2)),
        Effect.fading(WALK_KEPT, scales.walk),
    ]


def log_rt(effects: Array) -> Array:
    """On the day after that of `effects`."""
    return effects[..., TREND] + effects[..., WALK]


def infectiousness(recent: Array, day: Spread) -> Array:
    return jnp.sum(day.interval * recent, axis=-1) + day.imported + _LEAST_INFECTIOUSNESS


def log_expected(log_rt: Array, recent: Array, day: Spread) -> Array:
    """Of the infections on the day after the `recent` ones."""
    return jnp.where(
        day.introduced, day.rough, jnp.minimum(log_rt + jnp.log(infectiousness(recent, day)), _MOST)
    )


def with_noise(log_mean: Array, introduced: Array, scales: Scales) -> tuple[Array, Array]:
    """The mean and sd of the log of the infections. Their variance is about chance^2 mean + transmission^2 mean^2."""
    variance = jnp.log1p(scales.chance**2 / (1 + jnp.exp(log_mean))) + scales.transmission**2
    variance = jnp.where(introduced, INTRODUCTION_SD**2, variance)
    return log_mean - variance / 2, jnp.sqrt(variance)


def ring_places(days: int, lags: int) -> NDArray:
    """(day, place): the place that each day overwrites."""
    return np.arange(days)[:, None] % lags == np.arange(lags)


def on_ring(by_lag: NDArray, first_lag: int) -> NDArray:
    """Reorder (day, lag), whose lags begin at `first_lag`, to match the ring; or back again."""
    days, lags = by_lag.shape
    return np.take_along_axis(by_lag, (np.arange(days)[:, None] - first_lag - np.arange(lags)) % lags, axis=1)


def rings(values: Array, lags: int) -> Array:
    """(1 + day, place): the ring at first and after each day, from `values` that begin with the past."""
    day = np.arange(-1, len(values) - lags)[:, None]
    return values[lags + day - (day - np.arange(lags)) % lags]
