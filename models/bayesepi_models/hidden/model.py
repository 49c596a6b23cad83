"""The hidden process and its views put together: the priors, and the NumPyro model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Float, Int

from ..renewal import event_probabilities
from . import infections, views
from .effects import Effect, side_by_side
from .infections import Past, Spread
from .views import View

_OF_SPREAD, _OF_VIEW = len(infections.Scales._fields), len(views.Scales._fields)
_OF_RT = 3  # effects


class Scales(NamedTuple):
    spread: infections.Scales
    views: tuple[views.Scales, ...]

    @classmethod
    def of(cls, flat: Any) -> "Scales":
        starts = range(_OF_SPREAD, len(flat), _OF_VIEW)
        each = tuple(views.Scales(*flat[start : start + _OF_VIEW]) for start in starts)
        return cls(infections.Scales(*flat[:_OF_SPREAD]), each)


class Outbreak(NamedTuple):
    """All that the model is given. A scale whose log sd is 0 is held at its median."""

    past: Past
    spread: Spread
    views: tuple[View, ...]
    medians: Float[Array, " scales"]
    log_sds: Float[Array, " scales"]

    @property
    def shape(self) -> tuple[int, int]:
        """The days, and the recent days that the ring holds."""
        days, lags = self.spread.interval.shape
        return days, lags

    @property
    def places(self) -> list[slice]:
        """Of each view's effects, which follow those of Rt."""
        edges = np.cumsum([_OF_RT, *(len(view.names) for view in self.views)])
        return list(map(slice, edges[:-1], edges[1:]))


class Hidden(NamedTuple):
    """Each begins with how it stood before the first day."""

    effects: Float[Array, "1+days effects"]
    log_infections: Float[Array, " lags+days"]


def all_effects(outbreak: Outbreak, scales: Scales, events: Int[Array, " days"]) -> Effect:
    of_views = (x for view, own in zip(outbreak.views, scales.views, strict=True) for x in view.effects(own))
    return side_by_side([*infections.effects(scales.spread, events), *of_views], len(events))


def first_directions(past: Past, start_sds: Array) -> Float[Array, "effects+2 effects+lags"]:
    """What each standard normal starting draw adds to the effects, and to the logs of the earlier infections."""
    own = jnp.diag(start_sds)
    earlier = infections.log_rt(own)[:, None] * past.by_log_rt
    return jnp.block([[own, earlier], [jnp.zeros((2, len(own))), past.doubt]])


def unfold(outbreak: Outbreak, scales: Scales, events: Array, start: Array, shocks: Array) -> Hidden:
    """From standard normal `start` and `shocks`. Each day's last shock is that to its infections."""
    prior = all_effects(outbreak, scales, events)

    def step(state: tuple[Array, Array], today: tuple) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        (effects, recent), (day, place, sds, drawn) = state, today
        log_mean = infections.log_expected(infections.log_rt(effects), recent, day)
        mean, sd = infections.with_noise(log_mean, day.introduced, scales.spread)
        new = mean + sd * drawn[-1]
        effects = (
            (prior.kept * effects + sds * drawn[:-1]).at[infections.TREND].add(effects[infections.SLOPE])
        )
        return (effects, jnp.where(place, jnp.exp(new), recent)), (effects, new)

    first, earlier = jnp.split(start @ first_directions(outbreak.past, prior.start_sd), [len(prior.kept)])
    earlier += outbreak.past.rough
    days = outbreak.spread, infections.ring_places(*outbreak.shape), prior.step_sd, shocks
    effects, logs = jax.lax.scan(step, (first, jnp.exp(earlier)), days)[1]
    return Hidden(jnp.vstack([first, effects]), jnp.concatenate([earlier, logs]))


def log_reporting(outbreak: Outbreak, effects: Array) -> Float[Array, "views days"]:
    """What the effects add to the log of each report's mean."""
    pairs = zip(outbreak.views, outbreak.places, strict=True)
    return jnp.stack([jnp.sum(view.loading() * effects[1:, places], axis=1) for view, places in pairs])


def log_means(
    outbreak: Outbreak, effects: Array, recent: Float[Array, "days lags"]
) -> Float[Array, "views days"]:
    arriving = jnp.stack([view.arriving(recent) for view in outbreak.views])
    observed = jnp.stack([view.observed for view in outbreak.views])
    return jnp.log(arriving) + observed * log_reporting(outbreak, effects)


def quantities(outbreak: Outbreak, hidden: Hidden) -> dict[str, Array]:
    """By day; `infections` begin with those before the first, and `effects` are as they stand at the last report."""
    days = jnp.arange(outbreak.shape[0])
    last = jnp.max(jnp.stack([view.observed for view in outbreak.views]) * days)
    found = {
        "log_rt": infections.log_rt(hidden.effects[:-1]),
        "infections": jnp.exp(hidden.log_infections),
        "reporting": jnp.exp(log_reporting(outbreak, hidden.effects)),
        "effects": hidden.effects[1 + last],
    }
    if "share" in (names := outbreak.views[0].names):
        found["share"] = jnp.exp(hidden.effects[1:, _OF_RT + names.index("share")])
    return found


def scale_names(signals: Sequence[str]) -> list[str]:
    """The first view's scales have plain names."""
    prefixes = ["", *(f"{signal}_" for signal in signals[1:])]
    return [*infections.Scales._fields, *(x + name for x in prefixes for name in views.Scales._fields)]


def scale_priors(names: Sequence[str], medians: Any, log_sds: Any) -> list[Any]:
    """Sample a site for each scale that is not held."""
    return [
        numpyro.sample(name, dist.LogNormal(np.log(median), log_sd)) if log_sd else median
        for name, median, log_sd in zip(names, medians, log_sds, strict=True)
    ]


def hidden_model(outbreak: Outbreak, signals: Sequence[str] = ("cases",)) -> None:
    """The NumPyro model behind `Renewal.sample`. `signals` name the observed sites."""
    (days, lags), size = outbreak.shape, outbreak.places[-1].stop
    scales = Scales.of(scale_priors(scale_names(signals), outbreak.medians, outbreak.log_sds))
    with numpyro.plate("days", days):
        events = numpyro.sample("event", dist.Categorical(event_probabilities()))
    start = numpyro.sample("start", dist.Normal().expand([size + 2]).to_event())
    shocks = numpyro.sample("shocks", dist.Normal().expand([days, size + 1]).to_event())
    hidden = unfold(outbreak, scales, events, start, shocks)
    for name, values in quantities(outbreak, hidden).items():
        numpyro.deterministic(name, values)
    means = log_means(outbreak, hidden.effects, infections.rings(jnp.exp(hidden.log_infections), lags)[1:])
    for name, view, log_mean, own in zip(signals, outbreak.views, means, scales.views, strict=True):
        numpyro.sample(name, view.distribution(log_mean, own).mask(view.observed), obs=view.measured.values)


@dataclass(frozen=True, eq=False)
class BoundModel:
    """`hidden_model` with its data."""

    outbreak: Outbreak
    signals: tuple[str, ...]
    args: tuple = ()  # the same data for `renewal_model`, which takes the cases for the infections

    def __call__(self) -> None:
        hidden_model(self.outbreak, self.signals)
