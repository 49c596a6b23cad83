"""What the exact kernel offers. Each move gives a position, and the log ratio of its priors and proposals."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.scipy.special import ndtr
from jaxtyping import Array, Float

from bayesepi_models.model import Events, Kinds, Model, events

from .events import events_given_path, with_shocks
from .expansion import Paths, after_start, as_path, expand
from .readings import reread
from .scales import Scales, log_prior, params_of
from .settling import Problem
from .solve import BySteps, Linear, Solved, solve
from .steering import follow, misfit, noise_of, retrace

_AT_ONCE = 3  # scales
_FAVOUR = 1.5  # for those that the data inform, which are the slow ones
_RECENT = 14  # days
_MILD = 9.0  # times a step's variance
_TRAJECTORY = 1.3  # a quarter of a circle would give an independent draw
_MOST_LEAPFROGS = 8


class Position(NamedTuple):
    scales: Scales
    linear: Linear  # without the events
    table: Events
    kinds: Kinds
    solved: Solved
    noise: BySteps


class Shape(NamedTuple):
    """Of the posterior, roughly."""

    paths: Paths  # along which the model is expanded
    centre: Scales
    information: Float[Array, "scales scales"]  # of the data, there
    prior_information: Float[Array, "scales scales"]

    def curvature(self, scales: Scales) -> Float[Array, "scales scales"]:
        """Noises that can stand in for each other lie on a bent ridge: the data pin down whichever is the larger."""
        variances, rivalry = jnp.exp(2 * (scales - self.centre).clip(-5, 5)), abs(self.information) + 1e-9
        shares = variances * rivalry.sum(1) / (rivalry @ variances)
        return jnp.outer(shares, shares) * self.information + self.prior_information


class Strides(NamedTuple):
    """As shares of the longest that make sense."""

    scales: Array
    noise: Array


class Turn(NamedTuple):
    """All that a move may use."""

    problem: Problem
    now: Position
    values: BySteps  # to which it leads
    shape: Shape
    strides: Strides
    key: Array
    normal: BySteps
    uniform: Array


def placed(model: Model, scales: Scales, paths: Paths, kinds: Kinds, noise: BySteps) -> Position:
    params = params_of(model, scales)
    linear, table = expand(model, params, paths), events(model, params)
    return Position(scales, linear, table, kinds, solve(with_shocks(model, linear, table.of(kinds))), noise)


def followed(model: Model, at: Position) -> tuple[BySteps, Array]:
    return follow(model, params_of(model, at.scales), at.table.of(at.kinds), at.solved, at.noise)


def new_scales(turn: Turn) -> tuple[Position, Array]:
    """A random step in a few, part of the way towards their mode. The noise stays, so the path moves with them.

    Where the expansion is good, the last days get new noise as well. That is free, and today's Rt needs the most draws.
    """
    model, now, shape, size = turn.problem.model, turn.now, turn.shape, len(turn.now.scales)
    picks, normal = turn.normal[: 2 * size].reshape(2, -1)
    picks -= _FAVOUR * jnp.diag(shape.information) / jnp.diag(shape.information + shape.prior_information)
    chosen, length = jnp.sum(picks < picks[:, None], 1) < _AT_ONCE, 2 * turn.strides.scales
    # Without a pull, no tail can hold the chain. With one, a step may be nearly an independent draw.
    pull = jnp.minimum(length**2, 1) * (1.4 * turn.uniform - 0.4).clip(0)

    def proposal(scales: Scales) -> tuple[Scales, Array]:
        """Its mean, and the root of its precision."""
        curvature = shape.curvature(scales)
        among = jnp.where(chosen[:, None] & chosen, curvature, np.eye(size))
        root = jnp.linalg.cholesky(among).T
        towards = cho_solve((root, False), chosen * (curvature @ (shape.centre - scales)))
        return scales + pull * towards, root / length

    def log_density(at: Position, to: Position) -> Array:
        mean, root = proposal(at.scales)
        of_step = jnp.log(jnp.diag(root)).sum() - jnp.sum((root @ (to.scales - mean)) ** 2) / 2
        return log_prior(model, at.scales) + at.table.log_prior(at.kinds) + of_step

    mean, root = proposal(now.scales)
    recent = jnp.arange(model.days)[:, None] + 0 * now.kinds > turn.problem.today - _RECENT
    angle = after_start(model, recent).at[: 2 * size].set(0) * np.pi / 2 * turn.strides.noise**6
    noise = _rotated(now.noise, turn.normal, angle)[0]
    new = placed(model, mean + solve_triangular(root, chosen * normal), shape.paths, now.kinds, noise)
    return new, log_density(new, now) - log_density(now, new)


def new_readings(turn: Turn) -> tuple[Position, Array]:
    """Other events, again with the same noise.

    In a long series some stretch would always fail, so each is first tested alone, by the misfit of its own days. The
    ratio allows for the chance of those verdicts, and of the same ones on the way back.
    """
    (model, _, today), now = turn.problem, turn.now
    # A shock that hardly stands out from its step's own noise is moved well enough by `same_path`.
    size = now.table.variance + now.table.mean**2
    mild = (size > 0) & (size < _MILD * as_path(model, now.linear.variance).values[..., None])
    kinds, owner, log_ratios = reread(turn.key, model, now.solved, now.table, now.kinds, mild, today)
    owned, bars = owner == np.arange(len(log_ratios))[:, None], jnp.log(ndtr(turn.normal[: len(log_ratios)]))
    changed = jnp.any(owned & jnp.any(kinds != now.kinds, 1), 1)

    def misfits(at: Position, values: BySteps) -> Array:
        path = retrace(model, params_of(model, at.scales), values)
        return jnp.sum(jnp.where(owned, misfit(model, at.solved, at.table.of(at.kinds), path), 0), 1)

    def gains(before: Array, after: Array) -> Array:
        return jnp.where(changed, jnp.nan_to_num(after - before, nan=-jnp.inf).clip(max=0), 0)

    def passed(found: Array) -> Array:
        return bars < gains(found[0], found[1])

    def attempt(state: tuple[Array, Array, Position]) -> tuple[Array, Array, Position]:
        """With all the offers; then with those that passed; then with the others."""
        number, found, best = state
        taken = (number == 1) | (passed(found) == (number == 2))
        new = _with_kinds(model, now, jnp.where(taken[owner, None], kinds, now.kinds))
        found = found.at[number].set(misfits(new, followed(model, new)[0]))
        return number + 1, found, jax.lax.cond(number < 3, lambda: new, lambda: best)

    start = jnp.ones((), int), jnp.tile(misfits(now, turn.values), (4, 1)), now
    _, found, new = jax.lax.while_loop(
        lambda x: (x[0] == 1) | (x[0] < 4) & ~passed(x[1]).all(), attempt, start
    )
    forth, back = (
        gains(found[0], found[1]),
        gains(jnp.where(passed(found).all(), found[1], found[2]), found[3]),
    )
    verdicts = jnp.where(
        passed(found), log_ratios + back - forth, jnp.log(jnp.expm1(back) / jnp.expm1(forth))
    )
    return new, verdicts.sum()


def new_noise(turn: Turn) -> tuple[Position, Array]:
    """A Hamiltonian trajectory: the noise's normal prior is an exact rotation, and the weight kicks."""
    now, longest = turn.now, np.pi / 2 * turn.strides.noise
    steps = jnp.minimum(jnp.ceil(_TRAJECTORY / longest), _MOST_LEAPFROGS).astype(int)
    # Now and then the steps are short, so that no corner of the posterior can hold the chain.
    angle = jnp.minimum(longest, np.pi / 2 / steps) * jnp.minimum(2.5 * turn.uniform**0.5, 1.1)
    kick = jax.grad(lambda noise: followed(turn.problem.model, now._replace(noise=noise))[1])

    def leapfrog(_: Any, both: tuple[Array, Array]) -> tuple[Array, Array]:
        noise, momentum = _rotated(*both, angle / 2)
        return _rotated(noise, momentum + angle * kick(noise), angle / 2)

    noise, momentum = jax.lax.fori_loop(0, steps, leapfrog, (now.noise, turn.normal))
    return now._replace(noise=noise), jnp.sum(now.noise**2 + turn.normal**2 - noise**2 - momentum**2) / 2


def same_path(turn: Turn) -> tuple[Position, Array]:
    """A Gibbs step, which always passes: every event is redrawn given the path."""
    model, now = turn.problem.model, turn.now
    path = retrace(model, params_of(model, now.scales), turn.values)
    kinds = events_given_path(model, ndtr(turn.normal), now.table, path.values - path.mean, path.variance)
    new = _with_kinds(model, now, kinds)
    noise = noise_of(model, new.solved, now.table.of(kinds), path)
    return new._replace(noise=noise), jnp.full((), jnp.inf, float)


def _with_kinds(model: Model, now: Position, kinds: Kinds) -> Position:
    return now._replace(kinds=kinds, solved=solve(with_shocks(model, now.linear, now.table.of(kinds))))


def _rotated(at: Array, momentum: Array, angle: Array) -> tuple[Array, Array]:
    return jnp.cos(angle) * at + jnp.sin(angle) * momentum, jnp.cos(angle) * momentum - jnp.sin(angle) * at
