"""A series as the programs take it, and each day's prediction from the day before."""

from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from bayesepi_models.piecewise import Parameters, Scales, Series, innovations, series_of, whiten
from bayesepi_models.priors import Priors

from ..programs import Program, pad, padded_length


def as_series(
    y: NDArray, scales: Scales, kinds: NDArray, log_prior: NDArray, priors: Priors
) -> tuple[Series, float]:
    """The padded series less its last value, which saves digits where a running total is most precise."""
    centre, length = float(y[~np.isnan(y)][-1]), padded_length(len(y))
    series = series_of(y - centre, scales, kinds, log_prior, priors)
    by_day = {
        name: pad(getattr(series, name), length) for name in ("y", "seen", "regressors", "change_scale")
    }
    return series._replace(scale=pad(series.scale, length, 1), **by_day), centre  # type: ignore[arg-type]


def one_step(series: Series, parameters: Parameters, errors: NDArray, tails: int | None) -> list[NDArray]:
    """For (draw, day) errors about the trend: the innovations, their scales and their log densities."""
    found = _innovations(series, parameters, pad(errors.T, len(series.y)).T, tails=tails)
    return [values[:, : errors.shape[1]] for values in found]


def standard_shocks(rng: np.random.Generator, tails: int | None, shape: tuple[int, ...]) -> NDArray:
    return rng.normal(size=shape) if tails is None else rng.standard_t(tails, shape)


@Program
def _innovations(series: Series, parameters: Parameters, errors: jax.Array, *, tails: int | None) -> Any:
    def one(parameters: Parameters, errors: jax.Array) -> tuple[jax.Array, ...]:
        whitened = whiten(series, parameters)
        law, shocks = innovations(whitened, tails), whitened.filtered(errors)
        return shocks, law.scale, law.log_prob(shocks)

    return jax.vmap(one)(parameters, errors)
