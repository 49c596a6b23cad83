"""Replicated reports and pointwise log likelihoods, for checking a posterior."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray

from bayesepi_models import renewal
from bayesepi_models.renewal import Reports, Settings

from ..programs import Program, pad, random_keys


def pointwise(
    reports: Reports, rt: NDArray, weekday: NDArray, dispersion: NDArray, seed: int, **settings: bool
) -> tuple[NDArray, NDArray]:
    """Both are (draw, day). Each report is predicted from the observed cases before it."""
    log_rt = pad(np.log(rt).T, len(reports.counts)).T
    return _pointwise(reports, log_rt, weekday, dispersion, random_keys(seed, len(rt)), **settings)


@Program
def _pointwise(reports: Reports, *draws: Array, overdispersed: bool, robust: bool) -> tuple[Array, Array]:
    def one(draw: tuple[Array, ...]) -> tuple[Array, Array]:
        log_rt, weekday, dispersion, key = draw
        mean = renewal.expected_counts(log_rt, reports) * jnp.dot(reports.weekdays, weekday)
        settings = Settings(overdispersed=overdispersed, robust=robust)
        counts = renewal.report_distribution(mean, dispersion, reports, settings)
        return counts.sample(key), counts.log_prob(reports.counts)

    return jax.lax.map(one, draws)
