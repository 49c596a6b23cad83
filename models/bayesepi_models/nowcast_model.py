"""The nowcast's model in NumPyro, built from the same blocks and constants as its fit."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpy.typing import NDArray
from scipy import sparse

from .nowcast import (
    MAX_DISPERSION,
    PRIOR_WEIGHT,
    STRATUM_WEIGHT,
    Calendar,
    Cause,
    Changes,
    Process,
    processes,
)


def triangle_model(so_far: NDArray, calendar: Calendar) -> None:
    """`so_far` is (strata, dates, max_delay + 1): each date's count after each delay, and NaN where it is unknown."""
    for name, (process, strata) in processes(so_far, calendar).items():
        with numpyro.handlers.scope(prefix=name, divider="_"):
            _observe(process, strata)


def _observe(process: Process, strata: Sequence[Changes]) -> None:
    log_mean = jnp.zeros((len(strata), len(process.classes)))
    for block in process.blocks:
        effects = jnp.stack([_effects(cause, len(strata)) for cause in block.causes])
        log_mean += _times(block.basis, effects.sum(0) + block.mean)
    cells = jnp.exp(numpyro.deterministic("log_mean", log_mean))
    typical = np.full(process.classes.max() + 1, process.dispersion)
    dispersion = jnp.minimum(_variances("dispersion", typical, len(strata)), MAX_DISPERSION)
    means = [each.exposure * _times(each.covers, cells[s, None])[0] for s, each in enumerate(strata)]
    extra = [dispersion[s, process.classes[each.cell]] for s, each in enumerate(strata)]
    counts = np.concatenate([each.counts for each in strata])
    with numpyro.plate("change", len(counts)):
        noise = dist.NegativeBinomial2(jnp.concatenate(means), 1 / jnp.concatenate(extra))
        numpyro.sample("counts", noise, obs=counts)


def _effects(cause: Cause, strata: int) -> jax.Array:
    """(strata, effects)"""
    values, vectors = np.linalg.eigh(cause.pattern)
    kept = values > 1e-10 * max(values.max(), 1)
    root = (vectors * np.sqrt(values.clip(0)))[:, kept]

    def drawn(name: str, sd: float, rows: int) -> jax.Array:
        variance = _variances(f"{name}_variance", np.array([sd**2]), rows) if cause.learnt else sd**2
        return jnp.sqrt(variance) * numpyro.sample(name, dist.Normal().expand((rows, kept.sum())).to_event(2))

    if not kept.any():
        return jnp.zeros((strata, len(root)))
    shared = drawn(cause.name, cause.shared, 1)
    return (shared if strata == 1 else shared + drawn(f"{cause.name}_own", cause.own, strata)) @ root.T


def _variances(name: str, typical: NDArray, strata: int) -> jax.Array:
    """(strata, variances)"""

    def about(centre: jax.Array | NDArray, weight: float, rows: int) -> dist.Distribution:
        return dist.InverseGamma(weight / 2, weight / 2 * centre).expand((rows, len(typical))).to_event(2)

    pooled = jnp.asarray(numpyro.sample(name, about(typical, PRIOR_WEIGHT, 1)))
    if strata == 1:
        return pooled
    return jnp.asarray(numpyro.sample(f"{name}_by_stratum", about(pooled, STRATUM_WEIGHT, strata)))


def _times(matrix: sparse.csr_array, rows: jax.Array) -> jax.Array:
    entries = matrix.tocoo()
    return jax.ops.segment_sum((rows[:, entries.col] * entries.data).T, entries.row, matrix.shape[0]).T
