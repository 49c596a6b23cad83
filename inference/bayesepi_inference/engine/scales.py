"""What each series learns for itself, as one unconstrained vector; and how the evidence changes with it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from bayesepi_models import priors
from bayesepi_models.model import Model, Weights, events
from bayesepi_models.parts import Params

from .expansion import terms
from .solve import BySteps, Smoothed, Solved, draw, responses_to

Scales = Float[Array, " scales"]
_LEAST_CURVATURE = 0.1  # of a prior, so that a flat one leaves the steps finite


class Weighed(NamedTuple):
    weights: Weights  # of the kinds of event, in the one shock that stands for them
    probability: Weights


def params_of(model: Model, scales: Scales) -> Params:
    return priors.constrained(model.priors, scales)


def log_prior(model: Model, scales: Scales) -> Array:
    return priors.log_density(model.priors, scales)


def score(
    model: Model, scales: Scales, weighed: Weighed, solved: Solved, smoothed: Smoothed, noise: BySteps
) -> Scales:
    """Of the log posterior, with the path integrated out: Fisher's identity, over the paths of ±`noise`."""
    paths, path_scores = draw(solved, jnp.stack([noise, -noise], 1))

    def expected(scales: Scales) -> Array:
        mean, variance, likelihood = jax.vmap(
            lambda x: terms(model, params_of(model, scales), weighed.weights, x), 1, 1
        )(paths)
        on_variance = (smoothed.score**2 - smoothed.information)[:, None] / 2
        of_events = jnp.sum(weighed.probability * _log_chances(model, scales))
        return (
            jnp.sum(path_scores * mean + on_variance * variance + likelihood) / 2
            + of_events
            + log_prior(model, scales)
        )

    return jax.grad(expected)(scales)


def information(
    model: Model, scales: Scales, weighed: Weighed, solved: Solved, smoothed: Smoothed
) -> Float[Array, "scales scales"]:
    """About minus the second derivative: REML's average information (Gilmour et al. 1995), and that of the odds."""
    mean, variance, likelihood = jax.jacfwd(
        lambda x: terms(model, params_of(model, x), weighed.weights, smoothed.mean)
    )(scales)
    shift = mean + smoothed.score[:, None] * variance / 2**0.5
    of_path = shift.T @ responses_to(solved, shift)[1]
    total = of_path + likelihood.T @ likelihood + prior_information(model, scales)
    # A Poisson number of events tells as much of its log odds as its mean.
    expected = jax.grad(lambda x: jnp.exp(_log_chances(model, x)[..., 1:]).sum())(scales)
    return total + jnp.diag(abs(expected))


def _log_chances(model: Model, scales: Scales) -> Weights:
    return jax.nn.log_softmax(events(model, params_of(model, scales)).log_odds)


def prior_information(model: Model, scales: Scales) -> Float[Array, "scales scales"]:
    curvature = jax.jvp(jax.grad(lambda x: log_prior(model, x)), (scales,), (jnp.ones_like(scales),))[1]
    return jnp.diag(jnp.maximum(-curvature, _LEAST_CURVATURE))
