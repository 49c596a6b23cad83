"""The kinds of named prior, and the real numbers in which samplers move them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.nn import softmax
from jaxtyping import Array, Float
from numpyro.distributions import biject_to

Priors = Mapping[str, Any]  # by name: a NumPyro distribution, or a number that is held
Free = Float[Array, " free"]  # a real number for each distribution, in the order of their names


@lru_cache(maxsize=256)  # NumPyro is slow to make one, and each region of a table has a dozen
def log_normal(median: float, spread: float) -> dist.LogNormal:
    return dist.LogNormal(np.log(median), spread)


class Prior(NamedTuple):
    """Log-normal. With no `spread`, it is a constant that all series share."""

    meaning: str
    median: float
    spread: float = 0.0  # the sd of its log

    @property
    def holdable(self) -> bool:
        return True

    def distribution(self) -> dist.Distribution | float:
        return log_normal(self.median, self.spread) if self.spread else self.median

    @property
    def domain(self) -> Any:
        return dist.constraints.nonnegative


class Positive(Prior):
    """One that cannot be turned off by holding it at 0."""

    @property
    def domain(self) -> Any:
        return dist.constraints.positive


class Share(Prior):
    """A constant from 0 to 1."""

    @property
    def domain(self) -> Any:
        return dist.constraints.unit_interval


class Other(NamedTuple):
    """Of any family."""

    meaning: str
    family: type[dist.Distribution]
    arguments: tuple[float, ...]
    domain: Any
    holdable: bool = True  # at one number

    def distribution(self) -> dist.Distribution:
        return self.family(*map(float, self.arguments))


Table = Mapping[str, Prior | Other]


def bounds(constraint: Any) -> tuple[Any, Any]:
    return getattr(constraint, "lower_bound", -np.inf), getattr(constraint, "upper_bound", np.inf)


def usual(table: Table) -> dict[str, Any]:
    return {name: prior.distribution() for name, prior in table.items()}


def distributions(priors: Priors) -> dict[str, dist.Distribution]:
    return {name: x for name, x in sorted(priors.items()) if isinstance(x, dist.Distribution)}


def drawn(priors: Priors, name: str, shape: tuple[int, ...] = ()) -> Array:
    """As a site of a NumPyro model."""
    if isinstance(prior := priors[name], dist.Distribution):
        return numpyro.sample(name, prior.expand(shape))
    return numpyro.deterministic(name, jnp.full(shape, prior, float))


def constrained(priors: Priors, free: Free) -> dict[str, Any]:
    """A value for each name."""
    pairs = zip(distributions(priors).items(), free, strict=True)
    return {**priors, **{name: biject_to(prior.support)(x) for (name, prior), x in pairs}}


def log_density(priors: Priors, free: Free) -> Array:
    pairs = zip(distributions(priors).values(), free, strict=True)
    return sum((_log_density(prior, x) for prior, x in pairs), jnp.zeros(()))


def at_the_means(priors: Priors) -> Free:
    """By quadrature, since not every family has a mean, or knows it."""

    def one(prior: dist.Distribution) -> Array:
        values, weights = on_a_grid(prior, jnp.linspace(-25, 15, 401))
        return biject_to(prior.support).inv(weights @ values)

    return jnp.array([one(prior) for prior in distributions(priors).values()], float)


def on_a_grid(prior: dist.Distribution, free: Float[Array, " points"]) -> tuple[Array, Array]:
    """The values at these evenly spaced real numbers, and the probability of each."""
    log_weights = jnp.nan_to_num(_log_density(prior, free), nan=-jnp.inf, posinf=-jnp.inf)
    return biject_to(prior.support)(free), softmax(log_weights)


def _log_density(prior: dist.Distribution, free: Array) -> Array:
    transform = biject_to(prior.support)
    return prior.log_prob(transform(free)) + transform.log_abs_det_jacobian(free, transform(free))
