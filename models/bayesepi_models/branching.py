"""A branching process with whole cases.

Each case has an infectiousness, which is gamma with mean 1 and shape k. It causes a Poisson number of cases on each later
day, with mean R x its infectiousness x the interval's probability. So its offspring are negative binomial. From the day
on which control began, R is multiplied by `control_ratio`. Each case is seen by chance, and a few come from elsewhere.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpy.typing import NDArray
from scipy import special, stats

from .priors import Positive, Prior, Priors, Share, drawn

OFFSPRING = {
    "R": Positive("mean number of cases that one case causes", 1.0, 0.8),
    "k": Positive("dispersion of that number; below 1, a few cases cause most of the spread", 0.5, 1.3),
}
CONTROL = {"control_ratio": Prior("R since control began, as a share of R before", 0.5, 0.8)}
REPORTING = {
    "unseen": Share("share of the cases that are never reported", 0.0),
    "introductions": Prior("unmarked cases a day that come from elsewhere, until the data show more", 1e-4),
}
INTRODUCTION_DAYS = 200.0  # of watching, that the prior of the introductions is worth
Params = Mapping[str, NDArray]  # each (draw,)
_MOST_CASES = 1e12  # a day, which keeps wild draws finite
_MOST_UNSEEN = 60  # a day, in the NumPyro model


class Cases(NamedTuple):
    """Day 0 is the first of the model."""

    day: NDArray  # of each case, in order
    infector: NDArray  # its place in this list; negative if that is not known
    imported: NDArray  # whether it was infected elsewhere, and then it has no infector
    reported: (
        NDArray  # by day: the share of its cases that are in the list by now, of those that ever will be
    )
    pmf: NDArray  # the interval, from lag 0
    control: float  # the first day of it, or inf
    open_start: bool  # whether the first cases may come from one that was not seen

    @property
    def days(self) -> int:
        return len(self.reported)

    @property
    def untraced(self) -> NDArray:
        return (self.infector < 0) & ~self.imported

    def counts(self, chosen: Any = slice(None)) -> NDArray:
        return np.bincount(self.day[chosen], minlength=self.days)


def reproduction(params: Params, days: Any, control: float) -> NDArray:
    """(draw, day)"""
    ratio = params.get("control_ratio", np.ones(1))
    return params["R"][:, None] * np.where(np.atleast_1d(days) >= control, ratio[:, None], 1)


def log_offspring(counts: Any, mean: Any, k: Any, infectors: Any = 1) -> NDArray:
    """The log probability that so many cases cause `counts` between them."""
    shape = infectors * k
    choices = -np.log(shape + counts) - special.betaln(shape, counts + 1)
    return choices - shape * np.log1p(mean / k) + special.xlogy(counts, mean / (mean + k))


def log_cluster(sizes: Any, mean: Any, k: Any) -> NDArray:
    """That one case leads to a cluster of this final size (Dwass 1969)."""
    return log_offspring(sizes - 1, mean, k, sizes) - np.log(sizes)


def extinction(mean: NDArray, k: NDArray) -> NDArray:
    """The chance that the chains from one case die out. Newton's steps from 0 rise to it."""
    chance = np.zeros(np.broadcast_shapes(mean.shape, k.shape))
    for _ in range(50):
        spread = mean * (1 - chance) / k
        after = np.exp(-k * np.log1p(spread))
        chance = (chance + (after - chance) / (1 - mean * after / (1 + spread)).clip(1e-12)).clip(0, 1)
    return np.where(mean > 1, chance, 1)


def share_behind(mean: NDArray, k: NDArray, spread: float = 0.8) -> NDArray:
    """The smallest share of the cases, ranked by their numbers of offspring, that causes so much of the `spread`."""
    # The infector of a given case has one offspring more than a negative binomial with shape k + 1.
    own, of_infectors = stats.nbinom(k, k / (k + mean)), stats.nbinom(k + 1, k / (k + mean), loc=1)
    edge = of_infectors.ppf(1 - spread)
    return own.sf(edge) + (spread - of_infectors.sf(edge)) * mean / edge


def run_on(
    rng: np.random.Generator, due: NDArray, params: Params, pmf: NDArray, first: int, control: float
) -> NDArray:
    """(draw, day) of all cases from the day `first`. `due` is the infectiousness of earlier ones on each."""
    due, cases, k = due.copy(), np.zeros(due.shape), params["k"]
    for day, mean in enumerate(reproduction(params, first + np.arange(due.shape[1]), control).T):
        cases[:, day] = rng.poisson(np.minimum(mean * due[:, day], _MOST_CASES))
        later = due[:, day + 1 : day + len(pmf)]
        later += rng.gamma(k * cases[:, day], 1 / k)[:, None] * pmf[1 : 1 + later.shape[1]]
    return cases


def by_lag(pmf: NDArray, lags: NDArray) -> NDArray:
    return np.where((lags >= 0) & (lags < len(pmf)), pmf[lags.clip(0, len(pmf) - 1)], 0)


def from_the_imports(rng: np.random.Generator, cases: Cases, params: Params) -> NDArray:
    """(draw, day) of the cases that would be in the list, given the imported ones."""
    imports, days = cases.counts(cases.imported), np.arange(cases.days)
    k = params["k"][:, None]
    due = rng.gamma(k * imports, 1 / k) @ by_lag(cases.pmf, days - days[:, None])
    local = run_on(rng, due, params, cases.pmf, 0, cases.control).astype(np.int64)
    return imports + rng.binomial(local, (1 - params["unseen"][:, None]) * cases.reported)


def offspring_model(values: NDArray, priors: Priors, *, clusters: bool) -> None:
    mean, k = drawn(priors, "R"), drawn(priors, "k")
    if clusters:
        numpyro.factor("orders", -np.log(values).sum())
        numpyro.sample("sizes", dist.NegativeBinomial2(mean * values, k * values), obs=values - 1)
    else:
        numpyro.sample("offspring", dist.NegativeBinomial2(mean, k), obs=values)


def outbreak_model(cases: Cases, priors: Priors, *, hidden: bool) -> None:
    """With `hidden` cases it has the discrete site `unseen_cases`. Its first cases are taken as imported."""
    params = {name: drawn(priors, name) for name in priors}
    k, days = params["k"], np.arange(cases.days)
    mean = params["R"] * jnp.where(days >= cases.control, params.get("control_ratio", 1), 1)
    own = numpyro.sample("infectiousness", dist.Gamma(k, k).expand([len(cases.day)]))
    by_day, unseen = jnp.zeros(cases.days).at[cases.day].add(own), jnp.zeros(cases.days)
    if hidden:
        with numpyro.plate("days", cases.days):
            unseen = numpyro.sample("unseen_cases", dist.DiscreteUniform(0, _MOST_UNSEEN))
            shape = k * jnp.maximum(unseen, 1)
            by_day += (unseen > 0) * numpyro.sample("unseen_infectiousness", dist.Gamma(shape, k))
    expected = mean * (by_day @ by_lag(cases.pmf, days - days[:, None]))
    worth = INTRODUCTION_DAYS
    elsewhere = priors["introductions"] and numpyro.sample(
        "introduction_rate", dist.Gamma(worth * params["introductions"], worth)
    )
    seen, traced = (1 - params["unseen"]) * cases.reported, np.flatnonzero(cases.infector >= 0)
    untraced, infectors = cases.day[cases.untraced], cases.infector[traced]
    when = np.maximum(cases.day[traced], cases.day[infectors])
    links = jnp.log(seen[untraced] * (expected[untraced] + elsewhere)).sum()
    links += jnp.log(seen[cases.day[traced]] * mean[when] * own[infectors]).sum()
    numpyro.factor("cases", links - seen @ expected - seen[1:].sum() * elsewhere)
    if hidden:
        numpyro.factor("hidden", dist.Poisson((1 - seen) * expected + 1e-300).log_prob(unseen).sum())
