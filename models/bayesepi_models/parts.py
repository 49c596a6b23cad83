"""What a part of the model is.

The model is a list of parts. Each part has named priors and some states. A state gets one new value a day, which is
normal given the values before it, and now and then a rare event adds to that value. A state that is measured also
has a law: the distribution of the day's report, given that value alone. Its step does not look at its own past, and
the sd of that step looks at no state.

Parts do not name each other. A part adds its `effect` to a `target`, such as log Rt, and whichever part needs that
target asks for its `total`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float, Int

from .priors import Table

Params = Mapping[str, Any]  # a number for each prior's name
States = dict[str, Float[Array, " memory"]]  # each one's latest values, newest first
Normal = tuple[ArrayLike, ArrayLike]  # the mean and the sd
_Class = TypeVar("_Class", bound=type)
PARTS: list[type] = []  # every kind, so that a model can be saved


class Event(NamedTuple):
    """With these `odds` against no event, a normal shock is added to the day's value."""

    name: str
    odds: ArrayLike
    mean: ArrayLike
    sd: ArrayLike


class State(NamedTuple):
    """`start` gives the values before the first day, newest first. Each one's mean is linear in those before it."""

    name: str
    start: Callable[["Now"], Normal]
    step: Callable[["Now"], Normal] | None = None  # without one, it keeps its first values
    memory: int = 1  # the days that are remembered
    events: Callable[["Now"], list[Event]] | None = None
    law: Callable[["Now"], dist.Distribution] | None = None
    watched: bool = False  # whether its last values are figures of the answer, which must converge


class Shared(NamedTuple):
    """The law of a series that the regions share. Each value is `kept` times the one before, plus a normal shock."""

    sd: ArrayLike
    kept: ArrayLike
    event: Event = Event("", 0, 0, 0)


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
def part(cls: _Class) -> _Class:
    """Make a part's fields its data, which JAX can trace."""
    jax.tree_util.register_dataclass(dataclass(frozen=True, kw_only=True, eq=False)(cls))
    PARTS.append(cls)
    return cls


@part
class Part:
    """Its arrays by day may run past the last report, for a forecast."""

    priors: ClassVar[Table] = {}
    target: ClassVar[str | None] = None
    prefix: str = field(default="", metadata={"static": True})  # of its names, to tell signals apart

    def states(self) -> list[State]:
        return []

    def effect(self, now: "Now") -> Array:
        raise NotImplementedError

    def quantities(self, now: "Now") -> dict[str, Array]:
        """What a posterior keeps of each day, once all its states have their values."""
        return {}


@part
class Common(Part):
    """It looks at a series of values that all regions share, which is among the params."""

    shared_priors: ClassVar[Table] = {}
    watched: ClassVar[bool] = False  # as for a state
    shares: str = field(metadata={"static": True})  # the name of the series
    known: int = field(metadata={"static": True})  # its first values, which the reports may tell of
    ahead: int = field(metadata={"static": True})  # the rest

    def shared(self, params: Params) -> Shared:
        raise NotImplementedError


@dataclass(frozen=True)
class Now:
    """What a part may look at on one day. States that come earlier in the model already have that day's value."""

    parts: tuple[Part, ...]
    params: Params
    reports: Mapping[str, Float[Array, " days"]]  # by the state that they measure; NaN where there is none
    day: Int[Array, ""]
    states: States
    prefix: str = ""

    def __getitem__(self, name: str) -> Float[Array, " memory"]:
        return self.states[self.prefix + name if self.prefix + name in self.states else name]

    def param(self, name: str) -> Array:
        return self.params[self.prefix + name]

    def reported(self, name: str, days_ago: ArrayLike = 0) -> Array:
        day = self.day - jnp.asarray(days_ago)
        return jnp.where(day >= 0, self.reports[self.prefix + name][day], jnp.nan)

    def total(self, *targets: str) -> Array:
        """The effects on them of this signal's parts."""
        effects = (x.effect(self) for x in self.parts if x.target in targets and x.prefix == self.prefix)
        return sum(effects, jnp.zeros(()))

    def of(self, part: Part) -> "Now":
        return replace(self, prefix=part.prefix)


def fading(now: Now, name: str, days: Array) -> Array:
    """Yesterday's value, as it falls to 1/e of itself in so many days."""
    return now[name][0] * jnp.exp(-1 / days)


def between(values: Array, place: Array) -> Array:
    """Straight from each value to the next, and level beyond the ends."""
    place = place.clip(0, len(values) - 1)
    before = place.astype(int).clip(max=len(values) - 2)
    return values[before] + (place - before) * (values[before + 1] - values[before])
