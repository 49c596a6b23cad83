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
from .expansion import Draw, as_path, expand, loadings, summarised
from .readings import STRETCH, read, stretches
from .scales import Scales, params_of
from .settling import Problem, Settled, settle
from .solve import draw, solve

_SETS = 8  # of scales
KEYS = 1 + _SETS


class Approximation(NamedTuple):
    draws: Draw  # on a first axis
    probability: Weights  # of each event
    unsettled: Float[Array, " days"]  # the last round's change in log Rt, against its sd


class Held(NamedTuple):
    """Params that the model holds, and that are learnt elsewhere."""

    draws: dict[str, Array]  # each (draw, value)
    formerly: dict[str, Array]  # in the round before the last


@Program
def approximate(key: Array, problem: Problem, *, draws: int) -> Approximation:
    keys = jax.random.split(key, 1 + KEYS)
    return drawn_about(keys[1:], problem, settle(keys[0], problem), draws)


def drawn_about(
    keys: Array, problem: Problem, settled: Settled, draws: int, held: Held | None = None
) -> Approximation:
    model, pairs, (varied, formerly) = problem.model, -(-draws // (2 * _SETS)), held or ({}, {})
    centre, first = params_of(model, settled.scales), jnp.maximum(problem.today + 1 - STRETCH, 0)
    steps, earlier = len(settled.paths), settled.weights.at[first + np.arange(STRETCH)].set(0)
    pushes = None
    if varied:
        apart = jnp.hstack([varied[name] - centre[name] for name in sorted(varied)])
        moved = loadings(
            model, centre, earlier, settled.paths.mean(1), {name: centre[name] for name in varied}
        )
        pushes = moved @ jnp.resize(apart, (2 * pairs, _SETS, apart.shape[1])).transpose(1, 2, 0)

    def one_set(given: tuple[Array, Scales, Array, Array | None]) -> tuple[Array, Weights]:
        (key, scales, noise, push), shifts = given, jnp.zeros((steps, 2 * pairs))
        params = params_of(model, scales)
        table = events(model, params)
        solved = solve(with_shocks(model, expand(model, params, settled.paths), table.mixed(earlier)))
        last = stretches(model, solved, table)(first)
        at = as_path(model, jnp.arange(steps)).values[last.places]
        scores = jnp.tile(last.score, (2 * pairs, 1)) if push is None else draw(solved, shifts, push)[1][at].T
        readings = read(key, last, scores)
        shifts = (shifts if push is None else push).at[at].add(readings.shocks.T)
        values = draw(solved, jnp.hstack([noise, -noise]), shifts)
        return values[0].T, settled.probability.at[last.places].set(table.weights(readings.kinds).mean(0))

    noise, spread = jnp.split(normals(keys[0], _SETS, steps, pairs + 1), [pairs], 2)
    scales = _sets_of_scales(settled, spread[: _SETS // 2, : len(settled.scales), 0])
    values, probability = jax.lax.map(one_set, (keys[1:], scales, noise, pushes))
    params = jax.vmap(lambda x, own: {**params_of(model, x), **own})(scales[np.arange(draws) % _SETS], varied)
    values = values.swapaxes(0, 1).reshape(-1, steps)[:draws]
    drawn = jax.vmap(lambda own, path: summarised(model, own, path, problem.today))(params, values)
    rounds = jnp.stack([settled.paths.mean(1), settled.earlier.mean(1)])
    both = {name: jnp.stack([centre[name], x]) for name, x in formerly.items()}
    last, before = jax.vmap(lambda own, x: model.quantities({**centre, **own}, as_path(model, x))["log_rt"])(
        both, rounds
    )
    return Approximation(drawn, probability.mean(0), abs(last - before) / drawn.quantities["log_rt"].std(0))


def _sets_of_scales(settled: Settled, noise: Float[Array, "pairs scales"]) -> Float[Array, "sets scales"]:
    """They are so few that they are balanced, and scaled to the right spread."""
    noise = jnp.vstack([noise, -noise]) / jnp.sqrt(jnp.mean(noise**2, 0))
    root = jnp.linalg.cholesky(settled.information).T
    return settled.scales + jax.scipy.linalg.solve_triangular(root, noise.T).T
