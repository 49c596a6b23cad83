"""What the regions share: some series of values that their parts look at, and the centres of their scales."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float

from .model import LEAST_VARIANCE
from .parts import Common, Params, Part, Shared
from .priors import Priors, Table, distributions, log_normal, usual

Values = dict[str, Any]  # by series, each on its last axis
BySharedValue = Float[Array, " shared"]  # the known values of all the series, in the order of their names

# What a lone series holds, and a table can learn: how often reporting fails, and how far a region's
# holidays differ from the others'. Each has a factor on its median, and the sd of its log.
_LEARNT_TOGETHER = {
    "lull_odds": (1, 1.0),
    "upset_odds": (1, 1.0),
    "holiday_sd": (0.5, 0.8),
}
_BACKGROUND = 0.2  # as a share of a lone series', or what is shared would grow cases from none


class Steps(NamedTuple):
    """Each value is `kept` times the one before, plus a shock."""

    kept: BySharedValue
    variance: BySharedValue
    log_odds: BySharedValue  # of an event, which adds these to the shock:
    added_mean: BySharedValue
    added_variance: BySharedValue

    def shocks(self, events: Bool[Array, " shared"]) -> tuple[BySharedValue, BySharedValue]:
        """Their means and sds."""
        return events * self.added_mean, jnp.sqrt(self.variance + events * self.added_variance)

    def log_prior(self, events: Bool[Array, " shared"]) -> Array:
        return jnp.sum(events * self.log_odds - jax.nn.softplus(self.log_odds))

    @property
    def accumulation(self) -> Float[Array, "shared shared"]:
        """From the shocks to the values."""
        identity = np.eye(len(self.kept))
        return solve_triangular(identity - jnp.diag(self.kept[1:], -1), identity, lower=True)


class Sharing(NamedTuple):
    parts: tuple[Common, ...]  # one for each series
    priors: dict[str, Any]

    @classmethod
    def of(cls, parts: Iterable[Part], priors: Priors) -> "Sharing":
        """Of all the regions' `parts`. Those of the `priors` that are its own replace the parts'."""
        by_name = {part.shares: part for part in parts if isinstance(part, Common)}
        chosen = tuple(by_name[name] for name in sorted(by_name))
        return cls(chosen, {name: priors.get(name, x) for name, x in usual(shared_table(chosen)).items()})

    @property
    def free(self) -> dict[str, dist.Distribution]:
        return distributions(self.priors)

    @property
    def size(self) -> int:
        return sum(part.known for part in self.parts)

    def split(self, values: Any) -> Values:
        ends = zip(self.parts, np.cumsum([part.known for part in self.parts]), strict=True)
        return {part.shares: values[..., end - part.known : end] for part, end in ends}

    def steps(self, params: Params) -> Steps:
        """Each series begins as it goes on, with the variance that its steps sustain."""

        def of(part: Common) -> Steps:
            steps, first = _steps(part.shared(params)), np.arange(part.known) == 0
            variance = steps.variance / jnp.where(first, 1 - steps.kept**2, 1)
            return Steps(*jnp.broadcast_arrays(~first * steps.kept, variance, *steps[2:]))

        return jax.tree.map(lambda *series: jnp.concatenate(series), *map(of, self.parts))

    @property
    def ahead(self) -> int:
        return sum(part.ahead for part in self.parts)

    def run_on(self, uniforms: Float[Array, "2 ahead"], params: Params, known: Values) -> Values:
        """With the values that only a forecast looks at. The `uniforms` give their events and their shocks."""

        def of(part: Common, uniform: Array, normal: Array) -> Array:
            steps, before = _steps(part.shared(params)), known[part.shares]
            mean, sd = steps.shocks(uniform < jax.nn.sigmoid(steps.log_odds))
            later = jax.lax.scan(
                lambda x, shock: (steps.kept * x + shock,) * 2, before[-1], mean + sd * normal
            )
            return jnp.append(before, later[1])

        ends = np.cumsum([part.ahead for part in self.parts])
        pieces = (jnp.split(x, ends[:-1]) for x in (uniforms[0], jax.scipy.special.ndtri(uniforms[1])))
        return {part.shares: of(part, *own) for part, *own in zip(self.parts, *pieces, strict=True)}


def shared_table(parts: Iterable[Common]) -> Table:
    return {name: prior for part in parts for name, prior in part.shared_priors.items()}


def _steps(series: Shared) -> Steps:
    _, odds, mean, sd = series.event
    variance = jnp.square(series.sd) + LEAST_VARIANCE
    return Steps(
        *(jnp.asarray(x, float) for x in (series.kept, variance, jnp.log(odds + 1e-300), mean, sd**2))
    )


def among_regions(alone: Priors) -> dict[str, Any]:
    """A region's priors, from those that it would have alone."""
    learnt = {
        name: log_normal(factor * held, spread)
        for name, held in alone.items()
        for ending, (factor, spread) in _LEARNT_TOGETHER.items()
        if name.endswith(ending) and held
    }
    return {**alone, **learnt, "background": _BACKGROUND * alone["background"]}


def centres_of(priors: Iterable[Priors]) -> dict[str, dist.LogNormal]:
    """The scales with log-normal priors are partly pooled: half of the variance is that of the regions' centre."""
    found = {
        name: x for own in priors for name, x in distributions(own).items() if isinstance(x, dist.LogNormal)
    }
    return {name: dist.LogNormal(x.loc, x.scale / np.sqrt(2)) for name, x in found.items()}


def about(centres: dict[str, dist.LogNormal], logs: Params, priors: Priors) -> dict[str, dist.LogNormal]:
    """Those of a region's `priors` that are pooled, given the logs of their centres."""
    return {
        name: dist.LogNormal(logs[name], centres[name].scale)
        for name in distributions(priors).keys() & centres.keys()
    }
