"""A Gaussian approximation to a process's posterior, by Newton steps that alternate with updates of the variances.

Given the shared effects, the strata are independent. So each step eliminates them one by one, solves for the shared
effects, and substitutes back: its cost is linear in the number of strata.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.nowcast import MAX_DISPERSION, PRIOR_WEIGHT, STRATUM_WEIGHT, Changes, Process

from .gram import Gram, inverse, inverse_root
from .likelihood import Likelihood
from .priors import Prior

MAX_ITERATIONS = 100
# The iterations after which the variances move only half way: they may be swinging between two values.
_PATIENCE = 20
_LONGEST_STEP = 2.0  # upwards, in any cell's log mean
_SMALL_STEP, _SMALL_CHANGE = 0.1, 0.04  # root mean squares: of the log means in sds, and of the log variances


class Fitted(NamedTuple):
    prior: Prior
    shared: NDArray  # (effects,); the prior's mean for a lone series
    shared_root: NDArray  # their covariance is this times its transpose
    effects: NDArray  # (strata, effects), with the shared ones in them
    covariances: list[NDArray]  # of each stratum's effects, given the shared ones
    variances: NDArray  # (1 + strata, causes), the shared first
    dispersion: NDArray  # (strata, classes)
    iterations: int
    converged: bool

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[NDArray]:
        """For each stratum in turn, joint draws of all its effects, past and future: (effects, draws)."""
        prior, common = self.prior, self.prior.mean[:, None]
        moved = self.shared_root @ rng.standard_normal((self.shared_root.shape[1], count))
        if len(self.effects) > 1:
            shared = (self.shared - prior.mean[prior.met])[:, None] + moved
            common = common + prior.carried_on(self.variances[0], shared, rng)
        for effects, covariance, variances in zip(
            self.effects, self.covariances, self.variances[1:], strict=True
        ):
            own = (effects - self.shared)[:, None] + np.linalg.cholesky(covariance) @ rng.standard_normal(
                moved.shape
            )
            if len(self.effects) > 1:
                own += covariance @ prior.times(prior.precision(variances), moved) - moved
            yield common + prior.carried_on(variances, own, rng)


class _Given(NamedTuple):
    """A stratum's posterior given the shared effects s: its mean is covariance (target + precision s)."""

    covariance: NDArray
    target: NDArray
    precision: list[NDArray]


def fit(process: Process, past: NDArray, strata: Sequence[Changes]) -> Fitted:
    """`past` lists the cells whose day of report has come."""
    prior, alone = Prior(process, past, len(strata)), len(strata) == 1
    gram, shared = Gram(prior.basis[past][:, prior.met]), prior.mean[prior.met]
    likelihoods = [Likelihood(each, past, process.classes, gram) for each in strata]
    effects, root, variances = np.tile(shared, (len(strata), 1)), np.zeros((len(shared), 0)), prior.typical
    dispersion = np.full((len(strata), process.classes.max() + 1), process.dispersion)
    found = np.zeros((1 + len(strata), 2, len(prior.learnt)))
    noise = np.zeros((len(strata), 2, dispersion.shape[1]))
    for iteration in range(1, MAX_ITERATIONS + 1):
        given, steps = [], np.zeros(len(strata))
        for s, likelihood in enumerate(likelihoods):
            matrix, target = likelihood.expanded(effects[s], dispersion[s], first=iteration == 1)
            precision = prior.precision(variances[1 + s])
            given.append(_Given(inverse(prior.add_to(matrix, precision)), target, precision))
        if not alone:
            shared, root, found[0] = _shared(prior, variances[0], given)
        for s, (covariance, target, precision) in enumerate(given):
            new = covariance @ (target + prior.times(precision, shared))
            passed = covariance @ prior.times(
                precision, root
            )  # the shared effects' doubt, as it reaches these
            apart = [covariance[at, at] + (rest := passed[at] - root[at]) @ rest.T for at in prior.blocks]
            found[1 + s] = prior.evidence(variances[1 + s], precision, new - shared, apart)
            unsure, step = gram.variances(covariance + passed @ passed.T), gram.basis @ (new - effects[s])
            effects[s] += (new - effects[s]) / (1 if iteration == 1 else max(1, step.max() / _LONGEST_STEP))
            noise[s] = likelihoods[s].evidence(effects[s], unsure, dispersion[s])
            steps[s] = np.sqrt(np.mean(step**2 / unsure))
        if iteration == 1:
            continue
        learnt = np.vstack([_shrunk(found[:1], prior.typical[0]), _shrunk(found[1:], prior.typical[1])])
        learnt = np.where(prior.learnt, np.minimum(learnt, prior.most), variances)
        noisy = np.minimum(_shrunk(noise, process.dispersion), MAX_DISPERSION)
        change = np.log(np.r_[(learnt / variances).ravel(), (noisy / dispersion).ravel()])
        converged = bool(steps.max() < _SMALL_STEP and np.sqrt(np.mean(change**2)) < _SMALL_CHANGE)
        if converged or iteration == MAX_ITERATIONS:
            break
        if iteration > _PATIENCE:
            learnt, noisy = np.sqrt(learnt * variances), np.sqrt(noisy * dispersion)
        variances, dispersion = learnt, noisy
    covariances = [each.covariance for each in given]
    return Fitted(prior, shared, root, effects, covariances, variances, dispersion, iteration, converged)


def _shared(prior: Prior, variances: NDArray, strata: Sequence[_Given]) -> tuple[NDArray, NDArray, NDArray]:
    """With the strata's own effects integrated out: the mean, a root of the covariance, and the evidence."""
    own, centre = prior.precision(variances), prior.mean[prior.met]
    matrix, target = prior.add_to(np.zeros((len(centre), len(centre))), own), prior.times(own, centre)
    for each in strata:
        gain = prior.times(each.precision, each.covariance)
        matrix = prior.add_to(matrix, each.precision) - prior.times(each.precision, gain.T)
        target += gain @ each.target
    root = inverse_root(matrix)
    mean, covariance = root @ (target @ root), [root[at] @ root[at].T for at in prior.blocks]
    return mean, root, prior.evidence(variances, own, mean - centre, covariance)


def _shrunk(evidence: NDArray, typical: NDArray | float) -> NDArray:
    """Variances from (strata, 2, causes) sums of squares and degrees of freedom. Strata shrink towards their mean."""
    squares, freedom = evidence[:, 0], evidence[:, 1]
    pooled = (squares.sum(0) + PRIOR_WEIGHT * typical) / (freedom.sum(0) + PRIOR_WEIGHT)
    return (
        pooled[None]
        if len(evidence) == 1
        else (squares + STRATUM_WEIGHT * pooled) / (freedom + STRATUM_WEIGHT)
    )
