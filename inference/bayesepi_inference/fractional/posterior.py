"""NUTS on d and the two variances, then exact draws of the path, the mean and the weekday effects.

The data reach the likelihood only through two smooth functions of d and log q. A Chebyshev table of them
costs a few thousand runs of the filter, where NUTS would need ten thousand of its gradient, and lets one
compiled sampler serve series of every length. The table is checked against the filter at the draws.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from numpyro.infer import NUTS

from bayesepi_models import fractional as model
from bayesepi_models.fractional import Series
from bayesepi_models.priors import Priors

from .. import progress
from ..diagnostics import Diagnostics, diagnose
from ..programs import Program, random_keys
from ..sampling import run_chains
from .design import mean_and_weekdays
from .estimate import LOWER, UPPER

MAX_TABLE_ERROR = 0.1  # in the log likelihood
_NODES = (32, 48, 72)  # along each axis; long series need more
_CHUNK = 32  # points or draws a compiled call
_PARAMETERS = ("d", "shock_sd", "noise_sd")


class Sampled(NamedTuple):
    parameters: dict[str, NDArray]  # each (chain, draw, ...)
    path: NDArray  # with the mean
    diverging: NDArray
    diagnostics: Diagnostics
    table_error: float


def sample(
    series: Series, scale: float, priors: Priors, *, seed: int, chains: int, draws: int, max_draws: int | None
) -> Sampled:
    for nodes in _NODES[int(np.sum(series.inside)) > 512 :]:
        table = _tabulate(series, nodes)
        run = run_chains(
            _kernel,
            (table, scale, priors),
            watch=lambda kept: [kept[name] for name in _PARAMETERS],
            headline=lambda kept: [kept[name] for name in _PARAMETERS],
            seed=seed,
            chains=chains,
            draws=draws,
            max_draws=max_draws,
            extra_fields=("diverging",),
        )
        parameters = {name: run.draws[name] for name in _PARAMETERS}
        flat = np.stack([x.ravel() for x in parameters.values()], axis=-1)
        if (error := _table_error(table, series, flat)) <= MAX_TABLE_ERROR:
            break
    keys = random_keys(seed, chains + len(flat))[chains:]
    paths, coefficients = _in_chunks("Drawing paths", _draw_paths, series, keys, flat)
    mean, weekday_effects = mean_and_weekdays(series, coefficients.reshape(chains, draws, -1))
    path = mean[..., None] + paths[:, series.inside].reshape(chains, draws, -1)
    diagnostics = diagnose(
        [*parameters.values(), path], [parameters["d"], path[..., -1]], run.draws["diverging"]
    )
    parameters |= {"mean": mean, "weekday_effects": weekday_effects}
    return Sampled(parameters, path, run.draws["diverging"], diagnostics, error)


def _tabulate(series: Series, nodes: int) -> NDArray:
    """Chebyshev coefficients of the evidence, in d and log q, padded to the largest table's shape."""
    roots = chebyshev.chebpts1(nodes)
    grid = np.stack(np.meshgrid(roots, roots, indexing="ij"), axis=-1).reshape(-1, 2)
    (values,) = _in_chunks("Filtering", _evidence, series, LOWER + (UPPER - LOWER) * (grid + 1) / 2)
    inverse = np.zeros((_NODES[-1], nodes))
    inverse[:nodes] = np.linalg.inv(chebyshev.chebvander(roots, nodes - 1))
    return inverse @ values.T.reshape(-1, nodes, nodes) @ inverse.T


def _look_up(table: Array, d: Array, q: Array) -> Array:
    place = 2 * (jnp.stack([d, jnp.log(q)]) - LOWER) / (UPPER - LOWER) - 1
    basis = jnp.cos(jnp.arccos(place.clip(-1 + 1e-12, 1 - 1e-12))[:, None] * jnp.arange(table.shape[-1]))
    return table @ basis[1] @ basis[0]


def _tabulated_model(data: tuple[Array, Array, Priors]) -> None:
    table, scale, priors = data
    model.evidence_model(lambda d, q: _look_up(table, d, q), scale, priors)


def _kernel() -> NUTS:
    return NUTS(_tabulated_model, dense_mass=True, target_accept_prob=0.9)


def _table_error(table: NDArray, series: Series, parameters: NDArray) -> float:
    """The largest error in the log likelihood, over an even selection of the draws."""
    chosen = parameters[np.linspace(0, len(parameters) - 1, _CHUNK).astype(int)]
    points = np.stack([chosen[:, 0], 2 * np.log(chosen[:, 1] / chosen[:, 2])], axis=-1)
    return float(np.abs(_discrepancies(table, chosen, _evidence(series, points)[0])).max())


@Program
def _discrepancies(table: Array, parameters: Array, exact: Array) -> Array:
    def at(draw: Array, exact: Array) -> Array:
        tabulated = _look_up(table, draw[0], (draw[1] / draw[2]) ** 2)
        return model.log_likelihood(tabulated, draw[2] ** 2) - model.log_likelihood(exact, draw[2] ** 2)

    return jax.vmap(at)(parameters, exact)


@Program
def _evidence(series: Series, points: Array) -> tuple[Array]:
    return (jax.lax.map(lambda point: model.evidence(point[0], jnp.exp(point[1]), series), points),)


@Program
def _draw_paths(series: Series, keys: Array, parameters: Array) -> model.Smoothed:
    return jax.lax.map(lambda x: model.draw_path(x[0], x[1][0], x[1][1], x[1][2], series), (keys, parameters))


def _in_chunks(task: str, program: Program, series: Series, *arrays: NDArray) -> list[NDArray]:
    """Map a program over the rows of `arrays`, in calls of one shape whatever their number."""
    count, results = len(arrays[0]), []
    chunks = np.arange(-(-count // _CHUNK) * _CHUNK).reshape(-1, _CHUNK) % count
    for done in range(0, len(chunks), 8):
        progress.report(task, done, len(chunks))
        results += program.each([(series, *(x[rows] for x in arrays)) for rows in chunks[done : done + 8]])
    return [np.concatenate(part)[:count] for part in zip(*results, strict=True)]
