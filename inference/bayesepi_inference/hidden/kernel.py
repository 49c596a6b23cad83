"""An MCMC kernel for the hidden model, in the coordinates that `surrogate` describes."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpyro.infer.mcmc import MCMCKernel

from bayesepi_models.hidden import model
from bayesepi_models.hidden.model import Hidden, Outbreak

from ..sampling import check_start, normals
from . import surrogate
from .moves import Learnt, new_scales, redraw_events, trade_noise, trajectory
from .surrogate import Anchor, Solved, anchor_at, excess, follow, solve

_FINDING = 10  # the first sweeps only move the anchor to the data, by Gauss-Newton steps
_ANCHOR, _SCALES, _EVENTS, _TRADE = range(4)  # the kinds of sweep; the last is one turn in a sweep of scales
_TURNS = np.array([1, 7, 2])  # on the surrogate, in a sweep of each kind
_ARRIVING = 0.3  # the share of warm-up in which the scales only take steps
_STEPPING = 0.2  # and the share of their turns after it
_SCALE_ACCEPTANCE, _PATH_ACCEPTANCE = 0.35, 0.75
_TRAJECTORY, _MOST_LEAPFROGS = 1.4, 8  # a quarter of a circle would give an independent draw


class Position(NamedTuple):
    solved: Solved
    noise: Array
    hidden: Hidden
    excess: Array


class State(NamedTuple):
    z: dict[str, Array]
    i: Array
    warmup: Array
    anchor: Anchor
    position: Position
    learnt: Learnt
    angle: Array  # of a leapfrog
    rng_key: Array


class HiddenKernel(MCMCKernel):
    """Samples the model of `Renewal.numpyro_model()`. It needs float64 and at least 250 sweeps of warm-up.

    A sweep offers new scales, or events and stray reports, with the noise held fixed, so that the path moves along
    with them. It then moves the noise by a Hamiltonian trajectory. Its cost is linear in the days.

        mcmc = MCMC(HiddenKernel(), num_warmup=500, num_samples=1000)
        mcmc.run(key, model.outbreak)
    """

    @property
    def sample_field(self) -> str:
        return "z"

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: tuple, model_kwargs: Any
    ) -> State:
        check_start("HiddenKernel", rng_key)
        outbreak, (rng_key, key) = jax.tree.map(jnp.asarray, model_args[0]), jax.random.split(rng_key)
        choice = surrogate.wide_choice(outbreak, 0.5 + jax.random.uniform(key, outbreak.log_sds.shape))
        hidden = surrogate.rough_path(outbreak)
        anchor = jax.eval_shape(anchor_at, outbreak, hidden)  # the first sweep fills these in
        anchor, solved = jax.tree.map(
            jnp.zeros_like, (anchor, jax.eval_shape(solve, outbreak, anchor, choice))
        )
        noise = jnp.zeros(surrogate.noise_size(outbreak))
        position = Position(solved._replace(choice=choice), noise, hidden, jnp.zeros(()))
        counters = jnp.asarray(0, int), jnp.asarray(num_warmup, int)
        learnt = Learnt(0.7 * outbreak.log_sds, choice.log_scales, outbreak.log_sds**2)
        return State(_sites(outbreak, position), *counters, anchor, position, learnt, jnp.ones(()), rng_key)

    def sample(self, state: State, model_args: tuple, model_kwargs: Any) -> State:
        outbreak, (rng_key, key) = jax.tree.map(jnp.asarray, model_args[0]), jax.random.split(state.rng_key)
        # Each call for random numbers adds much to the time that compiling takes.
        size, width = len(state.position.noise), 4 + max(outbreak.shape[0] // 8, 2 * len(outbreak.medians))
        noise = normals(key, size + (1 + _TURNS.max()) * width)
        uniform = jax.scipy.special.ndtr(noise[size:]).reshape(-1, width)

        finding, warm = state.i < _FINDING, state.i < state.warmup
        kind = jnp.where(finding | (warm & (state.i % 5 == 0)), _ANCHOR, _SCALES + state.i % 2)
        state = jax.lax.cond(kind == _ANCHOR, _anchored, lambda _, same: same, outbreak, state)
        offer, outcomes = _wander(uniform[1:], outbreak, state, kind)
        position, accepted = _move(uniform[0], noise[:size], outbreak, state, offer, kind)

        rate = (warm & ~finding) * 2 / jnp.sqrt(state.i + 10.0)
        taken = outcomes[0] * (0.7 + 0.3 * accepted[0])
        stride = state.learnt.stride * jnp.exp(2 * rate * (taken - _SCALE_ACCEPTANCE * outcomes.sum(0)))
        return state._replace(
            z=_sites(outbreak, position),
            i=state.i + 1,
            position=position,
            learnt=_learn(state, position.solved.choice.log_scales, stride),
            angle=jnp.minimum(state.angle * jnp.exp(rate * (accepted[1] - _PATH_ACCEPTANCE)), np.pi / 2),
            rng_key=rng_key,
        )


def _learn(state: State, log_scales: Array, stride: Array) -> Learnt:
    """The moments start from the strides' guess, once the chain has had time to arrive.

    They are then those of all its draws, and change ever less, which keeps the target (Haario et al. 2001).
    """
    (_, mean, variance), seen = state.learnt, state.i - _ARRIVING * state.warmup
    rate, miss = 1 / (20 + seen.clip(0)), log_scales - mean
    moments = mean + rate * miss, variance + rate * (miss**2 - variance)
    return Learnt(stride, *jax.tree.map(partial(jnp.where, seen < 0), (log_scales, stride**2 / 2), moments))


def _anchored(outbreak: Outbreak, state: State) -> State:
    """The anchor follows the chain for the first half of warm-up, and averages over the second."""
    solved, finding = state.position.solved, state.i < _FINDING
    here = anchor_at(outbreak, state.position.hidden)
    rate = jnp.where(finding, 1, 1 / (3 + jnp.maximum(state.i - state.warmup / 2, 0) / 5))
    anchor = jax.tree.map(lambda old, new: old + rate * (new - old), state.anchor, here)
    likely = surrogate.log_odds_of_trust(outbreak, here.log_means, solved.choice.scales) > 0
    choice = solved.choice._replace(trust=jnp.where(state.i < state.warmup / 2, likely, solved.choice.trust))
    return state._replace(
        anchor=anchor, position=state.position._replace(solved=solved._replace(choice=choice))
    )


def _wander(uniform: Array, outbreak: Outbreak, state: State, kind: Array) -> tuple[Solved, Array]:
    """Metropolis steps on the surrogate alone. Also, for each scale, the steps that were taken and refused."""

    def turn(number: Array, both: tuple[Solved, Array]) -> tuple[Solved, Array]:
        (now, outcomes), coin, rest = both, uniform[number, 0], uniform[number, 2:]
        stepping = (state.i < _ARRIVING * state.warmup) | (uniform[number, 1] < _STEPPING)
        offers = [
            lambda: (now.choice, jnp.zeros(())),
            lambda: new_scales(rest, outbreak, now.choice, state.learnt, stepping),
            lambda: redraw_events(rest, outbreak, state.anchor, now.choice),
            lambda: trade_noise(rest, outbreak, now.choice),
        ]
        trading = (kind == _SCALES) & (number == _TURNS[_SCALES] // 2)
        choice, log_ratio = jax.lax.switch(jnp.where(trading, _TRADE, kind), offers)
        stepped = stepping & ~trading & (choice.log_scales != now.choice.log_scales)
        same = (
            (kind == _EVENTS)
            & jnp.all(choice.events == now.choice.events)
            & jnp.all(choice.trust == now.choice.trust)
        )

        def tried() -> tuple[Solved, Array]:
            new = solve(outbreak, state.anchor, choice)
            taken = (kind == _ANCHOR) | (jnp.log(coin) < log_ratio + new.log_evidence - now.log_evidence)
            return jax.lax.cond(taken, lambda: new, lambda: now), outcomes + stepped * jnp.array(
                [[taken], [~taken]]
            )

        return jax.lax.cond(same, lambda: both, tried)

    untried = jnp.zeros((2, len(outbreak.medians)), int)
    return jax.lax.fori_loop(0, jnp.asarray(_TURNS)[kind], turn, (state.position.solved, untried))


def _move(
    uniform: Array, momentum: Array, outbreak: Outbreak, state: State, offer: Solved, kind: Array
) -> tuple[Position, Array]:
    """The exact tests, of the offer and then of a trajectory. They share one loop, so as to be compiled once."""
    steps = jnp.minimum(jnp.ceil(_TRAJECTORY / state.angle), _MOST_LEAPFROGS).astype(int)
    # Now and then the steps are short, so that no corner of the posterior can hold the chain.
    angle = jnp.minimum(state.angle, np.pi / 2 / steps) * jnp.minimum(1.8 * uniform[2] ** 0.5, 1.1)

    def test(second: Array, both: tuple[Position, Array]) -> tuple[Position, Array]:
        now, outcomes = both
        solved = jax.lax.cond(second, lambda: now.solved, lambda: offer)
        noise, ending = trajectory(
            outbreak, state.anchor, solved, (now.noise, momentum), angle, second * steps
        )
        path = follow(outbreak, state.anchor, solved, noise)
        new = Position(solved, noise, path.hidden, excess(outbreak, solved, path))
        energy = jnp.sum(now.noise**2 + momentum**2 - noise**2 - ending**2) / 2
        forced = (kind == _ANCHOR) & (second == 0)
        accepted = jnp.isfinite(new.excess) & (
            forced | (jnp.log(uniform[second]) < new.excess - now.excess + energy)
        )
        return jax.lax.cond(accepted, lambda: new, lambda: now), outcomes.at[second].set(accepted)

    return jax.lax.fori_loop(0, 1 + (state.i >= _FINDING), test, (state.position, jnp.zeros(2, bool)))


def _sites(outbreak: Outbreak, position: Position) -> dict[str, Array]:
    choice = position.solved.choice
    return model.quantities(outbreak, position.hidden) | {
        "scales": jnp.exp(choice.log_scales),
        "event": choice.events,
    }
