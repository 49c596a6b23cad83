"""A list of parts as one model: its priors, its events, and its days run forward."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float, Int

from .loops import scan
from .parts import Now, Params, Part, State, States
from .priors import Table, distributions, usual

BySite = Float[Array, "days sites"]  # a site is a state that steps
Kinds = Int[Array, "days sites"]  # of event; 0 is none
Weights = Float[Array, "days sites kinds"]
Shocks = tuple[BySite, BySite]  # the mean and variance that events add
LEAST_VARIANCE = 1e-12  # so that a state without noise still has a density


class Site(NamedTuple):
    name: str
    part: Part
    state: State


class Events(NamedTuple):
    log_odds: Float[Array, "days sites kinds"]
    mean: Float[Array, "days sites kinds"]
    variance: Float[Array, "days sites kinds"]

    def weights(self, kinds: Kinds) -> Weights:
        return 1.0 * (kinds[..., None] == np.arange(self.mean.shape[-1]))

    def mixed(self, weights: Weights) -> Shocks:
        return jnp.sum(self.mean * weights, -1), jnp.sum(self.variance * weights, -1)

    def of(self, kinds: Kinds) -> Shocks:
        return self.mixed(self.weights(kinds))

    def log_prior(self, kinds: Kinds) -> Array:
        return jnp.sum(jax.nn.log_softmax(self.log_odds) * self.weights(kinds))


class Path(NamedTuple):
    start: Float[Array, " state"]  # each state's values before the first day, side by side
    values: BySite


class Model(NamedTuple):
    parts: tuple[Part, ...]
    reports: dict[str, Float[Array, " days"]]  # by the state that they measure; NaN where there is none
    priors: dict[str, Any]  # a NumPyro distribution, or a number that is held

    @classmethod
    def of(cls, parts: Sequence[Part], reports: Mapping[str, Any], **priors: Any) -> "Model":
        """`priors` replace the parts' own."""
        own = usual(table_of(parts))
        if unknown := sorted(priors.keys() - own.keys()):
            raise ValueError(f"The model has no prior called {unknown[0]!r}. It has {', '.join(own)}.")
        return cls(tuple(parts), dict(reports), own | priors)

    @property
    def days(self) -> int:
        return len(next(iter(self.reports.values())))

    @property
    def states(self) -> list[Site]:
        return [Site(part.prefix + state.name, part, state) for part in self.parts for state in part.states()]

    @property
    def size(self) -> int:
        """The values that are remembered at any time."""
        return sum(site.state.memory for site in self.states)

    @property
    def sites(self) -> list[Site]:
        return [site for site in self.states if site.state.step]

    @property
    def free(self) -> dict[str, dist.Distribution]:
        """The priors of what each series learns for itself."""
        return distributions(self.priors)

    def now(self, params: Params, day: Any = 0, states: States | None = None) -> Now:
        return Now(self.parts, params, jax.tree.map(jnp.asarray, self.reports), day, states or {})

    def split(self, start: Float[Array, " state"]) -> States:
        ends = zip(self.states, np.cumsum([site.state.memory for site in self.states]), strict=True)
        return {name: start[end - state.memory : end] for (name, _, state), end in ends}

    def series(self, path: Path) -> dict[str, Array]:
        """Each state's values, oldest first. They begin before the first day."""
        found = {name: first[::-1] for name, first in self.split(path.start).items()}
        for site, values in zip(self.sites, path.values.T, strict=True):
            found[site.name] = jnp.concatenate([found[site.name], values])
        return found

    def quantities(self, params: Params, path: Path) -> dict[str, Float[Array, " days"]]:
        def on(day: Array) -> dict[str, Array]:
            return quantities(self, self.now(params, day, self.states_before(path, day + 1)))

        return jax.vmap(on)(jnp.arange(len(path.values)))

    def states_before(self, path: Path, day: Any) -> States:
        series = self.series(path)
        return {
            name: series[name][day * bool(state.step) + np.arange(state.memory)[::-1]]
            for name, _, state in self.states
        }


def table_of(parts: Sequence[Part]) -> Table:
    return {part.prefix + name: prior for part in parts for name, prior in part.priors.items()}


def started(model: Model, params: Params, start: Float[Array, " state"]) -> tuple[Array, Array]:
    """The mean and variance of each starting value, given those before it."""
    now = model.now(params, 0, model.split(start))
    laws = [jnp.broadcast_arrays(*x.state.start(now.of(x.part)), now.states[x.name]) for x in model.states]
    mean, sd, _ = map(jnp.concatenate, zip(*laws, strict=True))
    return mean, sd**2 + LEAST_VARIANCE


def stepped(site: Site, now: Now) -> tuple[Array, Array]:
    """The mean and variance of a site's new value, if there is no event."""
    assert site.state.step
    mean, sd = site.state.step(now.of(site.part))
    return jnp.asarray(mean, float), jnp.asarray(sd, float) ** 2 + LEAST_VARIANCE


def with_value(now: Now, site: Site, value: Array) -> Now:
    latest = jnp.concatenate([value[None], now.states[site.name][:-1]])
    return Now(now.parts, now.params, now.reports, now.day, now.states | {site.name: latest})


def log_likelihood(site: Site, now: Now) -> Array:
    """Of the day's report, once the site has its new value. It is 0 if there is none."""
    if not site.state.law:
        return jnp.zeros(())
    report = now.reports[site.name][now.day]
    log_prob = site.state.law(now.of(site.part)).log_prob(jnp.where(jnp.isnan(report), 1, report))
    return jnp.where(jnp.isnan(report), 0, log_prob)


def quantities(model: Model, now: Now) -> dict[str, Array]:
    """At the end of a day: `log_rt`, the parts' own, and each measured state with the `_mean` of its step."""
    found = {"log_rt": now.total("log_rt")}
    for part in model.parts:
        found |= {part.prefix + name: value for name, value in part.quantities(now.of(part)).items()}
    for site in model.sites:
        if site.state.law:
            found |= {site.name: now.states[site.name][0], f"{site.name}_mean": stepped(site, now)[0]}
    return found


def event_names(model: Model) -> list[list[str]]:
    """Of each site's kinds of event, from kind 1 on."""
    names: list[list[str]] = []

    def collect(model: Model, params: Params) -> None:
        now = model.now(params)
        lists = (state.events(now.of(part)) if state.events else [] for _, part, state in model.sites)
        names.extend([event.name for event in own] for own in lists)

    jax.eval_shape(
        collect, model._replace(priors={}), dict.fromkeys(model.priors, 1.0)
    )  # so that nothing is worked out
    return names


def events(model: Model, params: Params, days: Int[Array, " days"] | None = None) -> Events:
    """The prior of the events on these days; by default on the model's own."""

    def on(day: Array) -> Events:
        now = model.now(params, day)
        lists = [state.events(now.of(part)) if state.events else [] for _, part, state in model.sites]
        kinds = max(map(len, lists))
        table = jnp.array(
            [[(1, 0, 0), *(x[1:] for x in own), *[(0, 0, 0)] * (kinds - len(own))] for own in lists]
        )
        return Events(jnp.log(table[..., 0] + 1e-300), table[..., 1], table[..., 2] ** 2)

    return jax.vmap(on)(jnp.arange(model.days) if days is None else days)


Steer = Callable[[int, Now, Array, Array, Any], tuple[Array, Any]]


def run(model: Model, params: Params, start: Array, steer: Steer, daily: Any) -> tuple[BySite, Any, Array]:
    """Run the days forward. Returns the values, `steer`'s other results, and each day's log likelihood.

    `steer(place, now, mean, variance, the day's row of daily)` chooses the new value of the site at that place.
    """

    def one_day(states: States, row: tuple[Array, Any]) -> tuple[States, tuple]:
        now, found = model.now(params, row[0], states), []
        for place, site in enumerate(model.sites):
            value, other = steer(place, now, *stepped(site, now), row[1])
            now = with_value(now, site, value)
            found.append((value, other, log_likelihood(site, now)))
        return now.states, tuple(found)

    found = scan(one_day, model.split(start), (jnp.arange(model.days), daily))[1]
    values, others, likelihood = jax.tree.map(lambda *sites: jnp.stack(sites, 1), *found)
    return values, others, likelihood.sum(1)


def linear_start(model: Model, params: Params) -> tuple[Float[Array, "state state"], Array, Array]:
    """The rows, offsets and variances: each starting value is normal about `row @ start + offset`."""
    origin = jnp.zeros(model.size)
    offset, variance = started(model, params, origin)
    return jax.jacfwd(lambda x: started(model, params, x)[0])(origin), offset, variance


def first_values(model: Model, params: Params, noise: Float[Array, " state"]) -> Float[Array, " state"]:
    """The starting values to which standard normal noise leads."""
    rows, offset, variance = linear_start(model, params)
    return solve_triangular(jnp.eye(len(noise)) - rows, offset + jnp.sqrt(variance) * noise, lower=True)
