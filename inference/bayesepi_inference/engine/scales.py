"""What each series learns for itself, as one unconstrained vector; and how the evidence changes with it."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from bayesepi_models import priors
from bayesepi_models.model import Model, Weights
from bayesepi_models.parts import Params

from .expansion import terms
from .solve import BySteps, Smoothed, Solved, draw

Scales = Float[Array, " scales"]
_LEAST_CURVATURE = 0.1  # of a prior, so that a flat one leaves the steps finite


def params_of(model: Model, scales: Scales) -> Params:
    return priors.constrained(model.priors, scales)


def log_prior(model: Model, scales: Scales) -> Array:
    return priors.log_density(model.priors, scales)


def score(
    model: Model, scales: Scales, weights: Weights, solved: Solved, smoothed: Smoothed, noise: BySteps
) -> Scales:
    """Of the log posterior, with the path integrated out: Fisher's identity, over the paths of ±`noise`."""
    paths, path_scores = draw(solved, jnp.stack([noise, -noise], 1))

    def expected(scales: Scales) -> Array:
        mean, variance, likelihood = jax.vmap(
            lambda x: terms(model, params_of(model, scales), weights, x), 1, 1
        )(paths)
        on_variance = (smoothed.score**2 - smoothed.information)[:, None] / 2
        return jnp.sum(path_scores * mean + on_variance * variance + likelihood) / 2 + log_prior(
            model, scales
        )

    return jax.grad(expected)(scales)


def information(
    model: Model, scales: Scales, weights: Weights, solved: Solved, smoothed: Smoothed
) -> Float[Array, "scales scales"]:
    """About minus the second derivative: the average information of REML (Gilmour et al. 1995)."""
    mean, variance, likelihood = jax.jacfwd(
        lambda x: terms(model, params_of(model, x), weights, smoothed.mean)
    )(scales)
    shift = mean + smoothed.score[:, None] * variance / 2**0.5
    of_path = shift.T @ (smoothed.score[:, None] - draw(solved, jnp.zeros_like(shift), shift)[1])
    return of_path + likelihood.T @ likelihood + prior_information(model, scales)


def prior_information(model: Model, scales: Scales) -> Float[Array, "scales scales"]:
    curvature = jax.jvp(jax.grad(lambda x: log_prior(model, x)), (scales,), (jnp.ones_like(scales),))[1]
    return jnp.diag(jnp.maximum(-curvature, _LEAST_CURVATURE))
