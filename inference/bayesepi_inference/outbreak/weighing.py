"""Adaptive importance sampling of a few parameters, whose likelihood may be an unbiased estimate.

It works with each parameter's normal score under its prior. Each round's proposal is a Student's t fitted to all the
draws so far, with a share from the prior, so that the draws also serve for what was known on earlier days.
"""

from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpy.typing import NDArray
from scipy import special, stats

from bayesepi_models.branching import Params
from bayesepi_models.priors import Priors, distributions, on_a_grid

from .. import progress
from ..programs import Program

_T = TypeVar("_T")
_FROM_THE_PRIOR, _DEGREES = 0.2, 6
_LEAST_FOR_A_FIT = 25  # effective draws


class Weighed(NamedTuple, Generic[_T]):
    params: dict[str, NDArray]
    log_prior: NDArray  # the weights before the data
    log_weights: NDArray
    found: list[_T]  # by round

    @property
    def effective(self) -> float:
        return effective(self.log_weights)

    def picks(self, rng: np.random.Generator, count: int) -> NDArray:
        """Of draws with equal weights, in any order."""
        strata = (np.arange(count) + rng.random()) / count
        chosen = np.searchsorted(np.cumsum(special.softmax(self.log_weights)), strata)
        return rng.permutation(chosen.clip(max=len(self.log_weights) - 1))


def effective(log_weights: NDArray) -> float:
    return float(1 / np.sum(special.softmax(log_weights) ** 2))


def weighed(
    rng: np.random.Generator,
    priors: Priors,
    likelihood: Callable[[Params], tuple[NDArray, _T]],
    *,
    batch: int,
    wanted: float,
    most: int,
) -> Weighed[_T]:
    """Rounds of `batch` draws, until `wanted` are effective or the `most` are made. `likelihood` gives its log, and more."""
    size, values = len(distributions(priors)), quantile_function(priors)
    proposals, scores, logs, found = list[Any](), np.zeros((0, size)), np.zeros(0), []
    while True:
        fitted = int(batch * (1 - _FROM_THE_PRIOR)) * bool(proposals)
        own = [proposals[-1].rvs(fitted, rng).reshape(-1, size)] if proposals else []
        new = np.vstack([*own, rng.standard_normal((batch - fitted, size))])
        log_likelihood, more = likelihood(values(new))
        scores, logs = np.vstack([scores, new]), np.r_[logs, np.nan_to_num(log_likelihood, nan=-np.inf)]
        found.append(more)
        prior = stats.norm.logpdf(scores).sum(1)
        drawn_from = [np.log(len(scores) - fitted * len(proposals)) + prior]
        drawn_from += [np.log(fitted) + x.logpdf(scores) for x in proposals]
        log_prior = prior - special.logsumexp(drawn_from, 0)
        enough = effective(log_prior + logs)
        progress.report("Sampling", int(min(enough, wanted)), int(wanted))
        hopeless = 4 * len(scores) >= most and enough * most / len(scores) < wanted / 4
        if enough >= wanted or len(scores) >= most or hopeless:
            return Weighed(values(scores), log_prior, log_prior + logs, found)
        if size:
            proposals.append(_fitted(scores, log_prior + logs))


def quantile_function(priors: Priors) -> Callable[[NDArray], dict[str, NDArray]]:
    """From normal scores (draw, free parameter) to the values of all."""
    free = distributions(priors)
    grids = _grids(free) if free else {}

    def values(scores: NDArray) -> dict[str, NDArray]:
        pairs = zip(free, special.ndtr(scores.T), strict=True)
        found = {name: np.interp(chance, *grids[name]) for name, chance in pairs}
        return {
            name: found[name] if name in found else np.full(len(scores), float(x))
            for name, x in priors.items()
        }

    return values


@Program
def _grids(priors: dict[str, dist.Distribution]) -> dict[str, tuple[jax.Array, jax.Array]]:
    """Not every family knows its own quantiles."""
    grids = {name: on_a_grid(prior, jnp.linspace(-30, 30, 60_001)) for name, prior in priors.items()}
    return {name: (weights.cumsum() - weights / 2, values) for name, (values, weights) in grids.items()}


def _fitted(scores: NDArray, log_weights: NDArray) -> Any:
    """While a few draws have all the weight, it is flattened."""
    while effective(log_weights) < min(_LEAST_FOR_A_FIT, np.isfinite(log_weights).sum() / 2):
        log_weights = 0.7 * log_weights
    weights = special.softmax(log_weights)
    spread = np.atleast_2d(np.cov(scores.T, aweights=weights, bias=True))
    return stats.multivariate_t(weights @ scores, spread + 1e-8 * np.eye(len(spread)), _DEGREES)
