"""A quick, approximate posterior: the surrogate without events, and its scales by importance sampling.

Its shapes and its numbers of steps are fixed, so that many regions make one vectorised program.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayesepi_models.hidden import model
from bayesepi_models.hidden.model import Outbreak

from ..programs import Program
from ..renewal.events import ODDS, bayes_factors
from ..sampling import normals
from . import linear, surrogate
from .surrogate import Anchor, Choice, anchor_at, linear_path, log_prior, solve

_STEPS = 9
_PROPOSALS, _KEPT = 48, 16  # sets of scales
_WIDENED, _NUDGE = 1.1, 1e-4


class Approximation(NamedTuple):
    draws: dict[str, Array]  # as from the kernel, but for the events
    event_odds: Float[Array, " days"]  # of a jump or a kink on each day, which the draws leave out
    effective_share: Array  # of the proposed sets of scales
    unsettled: Array  # the last step's largest change in log Rt, against its sd


@Program
def approximate(key: Array, outbreak: Outbreak, *, draws: int, wide: bool) -> Approximation:
    """With `wide`, work that could run side by side does, which suits an accelerator."""

    def each(function: Callable, values: Any) -> Any:
        return jax.lax.map(function, values, batch_size=_KEPT if wide else None)

    def at_scales(anchor: Anchor, choice: Choice, log_scales: Array) -> surrogate.Solved:
        return solve(outbreak, anchor, choice._replace(log_scales=log_scales), wide)

    free, size, pairs = outbreak.log_sds > 0, surrogate.noise_size(outbreak), -(-draws // (2 * _KEPT))
    standard = normals(key, _PROPOSALS // 2 + 2 + _KEPT * pairs, size)
    shifts, probes, noises = jnp.split(standard, [_PROPOSALS // 2, _PROPOSALS // 2 + 2])

    def improve(state: tuple[Anchor, Choice, Array], step: Array) -> tuple[tuple, tuple]:
        anchor, choice, _ = state
        odds = surrogate.log_odds_of_trust(outbreak, anchor.log_means, choice.scales)
        choice = choice._replace(trust=jax.nn.sigmoid(odds))
        nudged = choice.log_scales + _NUDGE * np.eye(1 + len(free), len(free), -1)
        solved = each(partial(at_scales, anchor, choice), nudged)
        score, information = _score_and_information(outbreak, solved)
        change = (step > 0) * jnp.linalg.solve(information, free * score).clip(-0.8, 0.8)
        # Draws on both sides of the mean, so that the anchor allows for the model's curvature.
        here = jax.tree.map(lambda x: x[0], solved)
        paths = each(
            lambda x: linear_path(anchor, here, x, wide).hidden, jnp.vstack([probes, -probes]) * (step > 1)
        )
        moved = jax.tree.map(lambda x: x.mean(0), jax.vmap(lambda x: anchor_at(outbreak, x))(paths))
        return (moved, choice._replace(log_scales=choice.log_scales + change), information), (
            moved.log_rt,
            here,
        )

    choice = surrogate.wide_choice(outbreak, 0.5)
    start = anchor_at(outbreak, surrogate.rough_path(outbreak)), choice, jnp.eye(len(free))
    (anchor, choice, information), (log_rts, solves) = jax.lax.scan(improve, start, jnp.arange(_STEPS))
    here = jax.tree.map(lambda x: x[-1], solves)

    shifts = _WIDENED * free * jnp.vstack([shifts, -shifts])[:, : len(free)]
    root = jnp.linalg.cholesky(information)
    proposals = choice.log_scales + jax.scipy.linalg.solve_triangular(root.T, shifts.T).T
    density = each(
        lambda x: at_scales(anchor, choice, x).log_evidence + log_prior(outbreak, x),
        proposals,
    )
    weights = jax.nn.softmax(density + jnp.sum(shifts**2, axis=1) / 2 / _WIDENED**2)
    kept = proposals[jnp.sum(jnp.cumsum(weights) < (np.arange(_KEPT)[:, None] + 0.5) / _KEPT, axis=1)]

    def drawn(given: tuple[Array, Array]) -> dict[str, Array]:
        solved = at_scales(anchor, choice, given[0])
        paths = jax.vmap(lambda x: linear_path(anchor, solved, x, wide).hidden)(
            jnp.pad(given[1], [(1, 0), (0, 0)])
        )
        paths = jax.tree.map(lambda x: jnp.concatenate([x[1:], 2 * x[0] - x[1:]]), paths)
        return jax.vmap(lambda x: model.quantities(outbreak, x) | {"scales": jnp.exp(given[0])})(paths)

    quadratic, factor = bayes_factors(*(x[None] for x in linear.smoothed(here.model, here.known)[:2]))
    odds = ODDS @ (jnp.exp(quadratic.clip(max=50)) * factor)[:, 0]
    sites = each(drawn, (kept, noises.reshape(_KEPT, pairs, size)))
    sites = {name: x.swapaxes(0, 1).reshape(-1, *x.shape[2:])[:draws] for name, x in sites.items()}
    unsettled = jnp.max(jnp.abs(log_rts[-1] - log_rts[-2]) / sites["log_rt"].std(0))
    return Approximation(sites, odds, 1 / jnp.sum(weights**2) / _PROPOSALS, unsettled)


def _score_and_information(outbreak: Outbreak, solved: surrogate.Solved) -> tuple[Array, Array]:
    """For the log scales, from solves at them and at a nudge to each. The information is Fisher's, from the innovations."""
    weight, free = solved.model.weight + 1e-12, outbreak.log_sds > 0
    miss, variance = solved.model.linear / weight - solved.known.mean, solved.known.variance + 1 / weight
    density = solved.log_evidence + jax.vmap(lambda x: log_prior(outbreak, x))(solved.choice.log_scales)
    parts = jnp.concatenate([miss / jnp.sqrt(variance[0]), jnp.log(variance) / np.sqrt(2)], axis=1)
    parts *= jnp.tile(jnp.sqrt(solved.choice.trust[0]) * (solved.model.weight[0] > 1e-6), (2, 1))
    slopes = free[:, None] * (parts[1:] - parts[0]).reshape(len(free), -1) / _NUDGE
    prior = jnp.diag(jnp.where(free, outbreak.log_sds, 1) ** -2)
    return (density[1:] - density[0]) / _NUDGE, slopes @ slopes.T + prior
