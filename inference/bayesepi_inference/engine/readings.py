"""The rival readings of a stretch of days: its sets of events, weighed with the path integrated out.

Shocks to the stretch's sites change the log evidence by `score @ shocks - shocks @ information @ shocks / 2`. That is
small enough for many Gibbs steps. A reading has a few places, each empty or holding one event, and a step redraws one
place among all the sites and kinds. So a dump can become a jump in Rt, or a jump move by a day.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from bayesepi_models.model import Events, Kinds, Model, event_names

from .events import log_factor
from .expansion import as_path
from .solve import Solved, draw, joint_information

STRETCH = 21  # days
_PLACES = 6
_CYCLES = 3  # over the places, for a reading that starts from nothing
_STEPS = 50  # for one that starts from the last
Held = Int[Array, " places"]  # site x kinds + kind, or 0


class Stretch(NamedTuple):
    places: tuple[Int[Array, " sites"], Int[Array, " sites"]]  # each site's day, and its place in the day
    score: Float[Array, " sites"]
    information: Float[Array, "sites sites"]
    events: Events


class Reading(NamedTuple):
    kinds: Int[Array, " sites"]
    shocks: Float[Array, " sites"]


class Rereading(NamedTuple):
    kinds: Kinds
    owner: Int[Array, " days"]  # the stretch that each day is in, or nearest to
    log_ratio: Float[Array, " stretches"]  # of the priors and proposals, for a Metropolis test


class _Added(NamedTuple):
    """An event, given those that were added before it."""

    column: Float[Array, " sites"]  # of the information
    mean: Array  # of its shock
    variance: Array
    log_factor: Array


def stretches(model: Model, solved: Solved, table: Events) -> Callable[[Array], Stretch]:
    """The stretch from any first day. Only the sites that have events are in it."""
    eventful, count = np.flatnonzero([len(names) for names in event_names(model)]), len(model.sites)
    days, sites = np.repeat(np.arange(STRETCH), len(eventful)), np.tile(eventful, STRETCH)
    score = as_path(model, draw(solved, jnp.zeros((len(solved.pull), 1)))[1][:, 0]).values
    information = joint_information(solved, count, STRETCH, days * count + sites)

    def stretch(first: Array) -> Stretch:
        places = first + days, jnp.asarray(sites)
        return Stretch(places, score[places], information(first), Events(*(x[places] for x in table)))

    return stretch


def read(key: Array, usual: Stretch, scores: Float[Array, "draws sites"]) -> Reading:
    """Independent readings of a stretch that was solved without events, each with its own scores."""

    def chain(score: Array, uniforms: Array, noise: Array) -> Reading:
        stretch = usual._replace(score=score)

        def step(held: Held, uniform: Array) -> tuple[Held, None]:
            return jnp.append(held[1:], _redrawn(uniform, stretch, held[1:])), None

        held, shocks = jax.lax.scan(step, jnp.zeros(_PLACES, int), uniforms)[0], jnp.zeros_like(stretch.score)
        for at, added, z in reversed(
            list(zip(_sites(stretch, held), _with(stretch, held)[2], noise, strict=True))
        ):
            shocks += at * (
                added.mean - added.variance * added.column @ shocks + jnp.sqrt(added.variance) * z
            )
        return Reading(_kinds(stretch, held), shocks)

    uniforms = jax.random.uniform(key, (len(scores), _PLACES * (_CYCLES + 1)))
    return jax.vmap(chain)(
        scores, uniforms[:, _PLACES:], jax.scipy.special.ndtri(uniforms[:, :_PLACES].clip(1e-9))
    )


def reread(
    key: Array, model: Model, solved: Solved, table: Events, kinds: Kinds, mild: Array, today: int
) -> Rereading:
    """New events in every other stretch. Those that are `mild`, by (day, site, kind), stay as they are.

    The stretches lie three weeks apart, and their offers are taken as independent. Were the expansion exact, each would
    then pass its test.
    """
    count, stretch = 1 - model.days // -(2 * STRETCH), stretches(model, solved, table)
    sites, days = STRETCH * sum(map(bool, event_names(model))), np.arange(model.days)
    uniforms = jax.random.uniform(key, (count, 2 + sites + 2 * _STEPS))
    grid = today + 1 - (uniforms[0, 0] * 2 * STRETCH).astype(int) - 2 * STRETCH * np.arange(-1, count - 1)
    # The last days matter most, and mostly have a stretch of their own.
    ends, last = grid.at[0].set(today + 1), uniforms[1, 0] < 0.7
    owner = 1 + ((ends[1] + STRETCH // 2 - days) // (2 * STRETCH)).clip(0, count - 2)
    owner = jnp.where(last & (days > today - STRETCH), 0, owner)
    free = ~jnp.any(mild & (table.weights(kinds) > 0), -1)

    def one(number: Array, before: Rereading) -> Rereading:
        found, (coin, masks, steps) = (
            stretch((ends[number] - STRETCH).clip(0)),
            jnp.split(uniforms[number, 1:], [1, 1 + sites]),
        )
        at, events = found.places, found.events
        # Now and then some sites stay as they are, so that the events of the others can fit the places.
        movable = free[at] & (at[0] < ends[number]) & (owner[at[0]] == number) & (masks < 0.3 + 2.5 * coin)
        found = found._replace(
            events=events._replace(log_odds=jnp.where(mild[at], -jnp.inf, events.log_odds))
        )
        change, log_ratio = _reread(steps.reshape(_STEPS, 2), found, kinds[at], movable)
        return Rereading(before.kinds.at[at].add(change), owner, before.log_ratio.at[number].set(log_ratio))

    return jax.lax.fori_loop(1 - last, jnp.sum(ends > 0), one, Rereading(kinds, owner, jnp.zeros(count)))


def _reread(uniforms: Array, stretch: Stretch, kinds: Array, movable: Array) -> tuple[Array, Array]:
    """The places are taken in a random order, which makes the whole run reversible."""
    movable &= jnp.sum(movable & (kinds > 0)) <= _PLACES
    present, (sites, count) = movable & (kinds > 0), stretch.events.mean.shape
    before = (present * (jnp.cumsum(present) == 1 + np.arange(_PLACES)[:, None])) @ (
        count * np.arange(sites) + kinds
    )
    events = stretch.events
    score, _, taken = _with(
        stretch._replace(events=Events(events.log_odds, -events.mean, -events.variance)), before
    )
    information = stretch.information - sum(x.variance * jnp.outer(x.column, x.column) for x in taken)
    events = events._replace(log_odds=jnp.where(movable[:, None], events.log_odds, -jnp.inf))
    stretch = Stretch(stretch.places, score, information, events)

    def step(held: Held, uniform: Array) -> tuple[Held, None]:
        others = held[np.arange(_PLACES - 1) + (np.arange(_PLACES - 1) >= (uniform[0] * _PLACES).astype(int))]
        return jnp.append(others, _redrawn(uniform[1], stretch, others)), None

    after = jax.lax.scan(step, before, uniforms)[0]
    old, new = jax.vmap(lambda held: jnp.stack([x.log_factor for x in _with(stretch, held)[2]]).sum())(
        jnp.stack([before, after])
    )
    return _kinds(stretch, after) - present * kinds, old - new


def _with(stretch: Stretch, held: Held) -> tuple[Array, Array, list[_Added]]:
    """Each site's score and information once these events are added."""
    score, diagonal, added = stretch.score, jnp.diag(stretch.information), list[_Added]()
    for site, kind in zip(*jnp.divmod(held, stretch.events.mean.shape[1]), strict=True):
        column = stretch.information[site] - sum(x.variance * x.column[site] * x.column for x in added)
        mean, variance = stretch.events.mean[site, kind], stretch.events.variance[site, kind]
        widening, worth = 1 + variance * column[site], log_factor(score[site], column[site], mean, variance)
        added.append(_Added(column, (mean + variance * score[site]) / widening, variance / widening, worth))
        score, diagonal = score - added[-1].mean * column, diagonal - added[-1].variance * column**2
    return score, diagonal.clip(0), added


def _redrawn(uniform: Array, stretch: Stretch, others: Held) -> Array:
    """One place, given the others. This is the inner loop, and float32 is ample for it."""
    sites, kinds = stretch.events.mean.shape
    score, information = (x.astype(jnp.float32) for x in _with(stretch, others)[:2])
    odds, mean, variance = (x.T[1:].astype(jnp.float32) for x in stretch.events)
    root = jax.lax.rsqrt(1 + variance * information)
    odds += ((variance * score + 2 * mean) * score - information * mean**2) * root**2 / 2
    odds = jnp.where(_sites(stretch, others).any(0), -jnp.inf, odds)
    peak = odds.max().clip(0)
    weights = (jnp.exp(odds - peak) * root).reshape(-1, STRETCH)  # two short searches beat one long one
    totals = np.tri(len(weights), dtype=np.float32) @ weights.sum(1)
    # A set of events could lie in the places in many ways, and the weight of an empty place makes up for that.
    point = uniform * (totals[-1] + jnp.exp(-peak) * (1 + jnp.sum(others == 0)))
    row = jnp.sum(totals < point)
    within = totals[row] - weights[row] @ np.tri(STRETCH, dtype=np.float32)
    kind, site = jnp.divmod(row * STRETCH + jnp.sum(within[1:] < point), sites)
    return jnp.where(row < len(weights), site * kinds + kind + 1, 0)


def _sites(stretch: Stretch, held: Held) -> Array:
    """(place, site): where each event is."""
    sites, kinds = stretch.events.mean.shape
    return (held[:, None] // kinds == np.arange(sites)) & (held[:, None] > 0)


def _kinds(stretch: Stretch, held: Held) -> Array:
    return held % stretch.events.mean.shape[1] @ _sites(stretch, held)
