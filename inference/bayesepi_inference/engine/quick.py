"""A quick posterior, from the Gaussian expansion alone.

The scales and the earlier events are as `settling` left them. Each draw has its own reading of the last days. Shapes
and numbers of steps are fixed, so that many regions make one vectorised program.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayesepi_models.model import Weights, events

from ..programs import Program
from ..sampling import normals
from .events import with_shocks
from .expansion import Draw, as_path, expand, summarised
from .readings import STRETCH, read, stretches
from .scales import Scales, params_of
from .settling import Problem, Settled, settle
from .solve import draw, solve

_SETS = 8  # of scales


class Approximation(NamedTuple):
    draws: Draw  # on a first axis
    probability: Weights  # of each event
    unsettled: Float[Array, " days"]  # the last round's change in log Rt, against its sd


@Program
def approximate(key: Array, problem: Problem, *, draws: int) -> Approximation:
    model, keys, pairs = problem.model, jax.random.split(key, 2 + _SETS), -(-draws // (2 * _SETS))
    settled, first = settle(keys[0], problem), jnp.maximum(problem.today + 1 - STRETCH, 0)
    steps, earlier = len(settled.paths), settled.weights.at[first + np.arange(STRETCH)].set(0)

    def one_set(given: tuple[Array, Scales, Array]) -> tuple[Array, Weights]:
        key, params, noise = given[0], params_of(model, given[1]), given[2]
        table = events(model, params)
        solved = solve(with_shocks(model, expand(model, params, settled.paths), table.mixed(earlier)))
        last = stretches(model, solved, table)(first)
        readings, at = read(key, last, 2 * pairs), as_path(model, jnp.arange(steps)).values[last.places]
        values = draw(
            solved, jnp.hstack([noise, -noise]), jnp.zeros((steps, 2 * pairs)).at[at].set(readings.shocks.T)
        )
        return values[0].T, settled.probability.at[last.places].set(table.weights(readings.kinds).mean(0))

    noise, spread = jnp.split(normals(keys[1], _SETS, steps, pairs + 1), [pairs], 2)
    scales = _sets_of_scales(settled, spread[: _SETS // 2, : len(settled.scales), 0])
    values, probability = jax.lax.map(one_set, (keys[2:], scales, noise))
    params = jax.vmap(lambda x: params_of(model, x))(scales[np.arange(draws) % _SETS])
    values = values.swapaxes(0, 1).reshape(-1, steps)[:draws]
    drawn = jax.vmap(lambda own, path: summarised(model, own, path, problem.today))(params, values)
    centre = params_of(model, settled.scales)
    rounds = jnp.stack([settled.paths.mean(1), settled.earlier.mean(1)])
    last, before = jax.vmap(lambda x: model.quantities(centre, as_path(model, x))["log_rt"])(rounds)
    return Approximation(drawn, probability.mean(0), abs(last - before) / drawn.quantities["log_rt"].std(0))


def _sets_of_scales(settled: Settled, noise: Float[Array, "pairs scales"]) -> Float[Array, "sets scales"]:
    """They are so few that they are balanced, and scaled to the right spread."""
    noise = jnp.vstack([noise, -noise]) / jnp.sqrt(jnp.mean(noise**2, 0))
    root = jnp.linalg.cholesky(settled.information).T
    return settled.scales + jax.scipy.linalg.solve_triangular(root, noise.T).T
