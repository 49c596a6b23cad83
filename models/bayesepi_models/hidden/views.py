"""A view of the hidden infections: what is measured, how it follows from them, and what else moves it."""

from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..counts import Measurement
from .effects import Effect

EFFORT_KEPT = 0.8  # spells of more or less reporting fade within days
HOLIDAY_MEAN, HOLIDAY_SD = -0.4, 0.5  # of the log of the share that is reported on a holiday
HOLIDAY_NOISE, CATCH_UP_NOISE = 0.5, 0.25  # no two holidays are alike, nor are the days after them
SHARE_SD = 2.0  # of the log of a signal's size for each infection, about a rough guess


class Scales(NamedTuple):
    """The standard deviations that are learnt for each view."""

    dispersion: Any  # of the noise in each report
    effort: Any  # of the daily steps in the effort of reporting
    weekday_spread: Any  # of the weekday effects
    weekday_drift: Any  # of their weekly steps
    share_drift: Any  # of the daily steps in the share of infections that is reported


# Each has a log-normal prior.
MEDIANS = Scales(0.08, 0.01, 0.1, 0.015, 0.015)
LOG_SDS = Scales(1.3, 1.2, 1.5, 1.2, 1.2)


class Measured(Protocol):
    """A kind of signal. Each is a named tuple of arrays by day, in a file of its own."""

    @property
    def values(self) -> Array: ...

    def distribution(self, mean: Array, dispersion: Array, stray_rate: Array) -> Measurement: ...


class View(NamedTuple):
    """One row a day. Delays, totals over several days and truncation all enter through `weights`."""

    measured: Measured
    observed: Bool[Array, " days"]
    weights: Float[Array, "days lags"]  # of each recent day's infections, in the ring's order
    loadings: dict[str, Float[Array, "days _"]]  # of the effects that it has, on the log of the mean
    stray_rate: Float[Array, " days"]  # the chance of a dump, a lapse or a spoilt sample

    @property
    def names(self) -> list[str]:
        """Of its effects, in their order."""
        return [name for name in sorted(self.loadings) for _ in range(self.loadings[name].shape[1])]

    def effects(self, scales: Scales) -> list[Effect]:
        priors = {
            "effort": Effect.fading(EFFORT_KEPT, scales.effort),
            "weekday": Effect(1.0, scales.weekday_spread, scales.weekday_drift / 7**0.5),
            "holiday": Effect(1.0, HOLIDAY_SD),
            "lateness": Effect(1.0, 1.0),  # the ways in which the last reports may be more or less complete
            "level": Effect(1.0, SHARE_SD),
            "share": Effect(1.0, 0.0, scales.share_drift),
        }
        return [priors[name] for name in self.names]

    def loading(self) -> Float[Array, "days effects"]:
        return jnp.concatenate([self.loadings[name] for name in sorted(self.loadings)], axis=1)

    def arriving(self, recent: Float[Array, "days lags"]) -> Array:
        """The mean before the effects; 1 on the days outside the likelihood."""
        return jnp.where(self.observed, jnp.sum(self.weights * recent, axis=-1), 1.0)

    def distribution(self, log_mean: Array, scales: Scales) -> Measurement:
        return self.measured.distribution(jnp.exp(log_mean), scales.dispersion, self.stray_rate)
