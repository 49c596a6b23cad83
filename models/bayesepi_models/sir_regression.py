"""The regression behind the SIR's point estimate, as a NumPyro model: its mode is the paper's estimate."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike, Float, Int


class Regression(NamedTuple):
    """Equation (7). A day that is not known is all zeros."""

    response: Float[Array | np.ndarray, "days 2"]
    design: Float[Array | np.ndarray, "days 2 2"]
    spatial: Float[Array | np.ndarray, "days 2"]
    segment: Int[Array | np.ndarray, " days"]


def regression_model(rows: Regression, segments: int, penalty: ArrayLike) -> None:
    """Errors of unit variance, and Laplace steps in the rates. The mode is least squares with the fused lasso."""
    steps = numpyro.sample("steps", dist.Laplace(0, 1 / jnp.asarray(penalty)).expand([segments, 2]))
    rates = numpyro.deterministic("rates", jnp.cumsum(steps, axis=0))
    effect = numpyro.sample("effect", dist.Normal(0, 1))
    mean = jnp.sum(rows.design * rates[rows.segment, None], axis=-1) + effect * rows.spatial
    numpyro.sample("changes", dist.Normal(mean, 1), obs=rows.response)
