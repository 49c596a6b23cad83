"""What `HiddenKernel` offers: new scales, events and stray reports, and new noise."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit
from jax.scipy.stats import logistic
from jaxtyping import Array

from bayesepi_models.hidden.model import Outbreak, scale_names

from ..renewal.events import ODDS, bayes_factors, propose_events
from . import linear
from .surrogate import Anchor, Choice, Solved, excess, follow, log_prior, observed, solve

_WINDOW = 16  # days
_AT_ONCE = 3  # scales that are drawn afresh
_LOGISTIC = 0.6  # the width of their proposals, for each sd
_NOISES = np.array([scale_names(["first"]).index(name) for name in ("transmission", "dispersion")])


class Learnt(NamedTuple):
    """What warm-up finds out about the log scales."""

    stride: Array  # of a step that is taken about one time in three
    mean: Array
    variance: Array


def new_scales(
    uniform: Array, outbreak: Outbreak, now: Choice, learnt: Learnt, stepping: Array
) -> tuple[Choice, Array]:
    """A step in one scale, or fresh draws of a few; and the log ratio of priors and proposals."""
    free, old = outbreak.log_sds > 0, now.log_scales
    picks, draws = uniform[: 2 * len(old)].reshape(2, -1)
    rank = jnp.sum(free & (picks < picks[:, None]), axis=1)
    chosen = free & (rank < jnp.where(stepping, 1, _AT_ONCE))
    # Steps of about one length waste no turn on standing still.
    stepped = old + learnt.stride * (jnp.sign(draws - 0.5) * 0.6 + 1.6 * (draws - 0.5))
    width = _LOGISTIC * jnp.sqrt(learnt.variance) + 1e-9
    new = jnp.where(chosen, jnp.where(stepping, stepped, learnt.mean + width * logit(draws)), old)
    back, forth = (logistic.logpdf(jnp.where(chosen, x - learnt.mean, 0) / width).sum() for x in (old, new))
    ratio = log_prior(outbreak, new) - log_prior(outbreak, old) + ~stepping * (back - forth)
    return now._replace(log_scales=new), ratio


def trade_noise(uniform: Array, outbreak: Outbreak, now: Choice) -> tuple[Choice, Array]:
    """A new split of the noise between transmission and the first view, which the reports can hardly tell apart.

    Their total variance stays, and their log ratio is drawn about its prior. The Jacobian is 1.
    """
    old, centre = now.log_scales[_NOISES], jnp.diff(jnp.log(outbreak.medians[_NOISES]))[0]
    width = jnp.linalg.norm(outbreak.log_sds[_NOISES]) + 1e-9
    ratio = centre + width * logit(uniform[0])
    traded = (jax.nn.logsumexp(2 * old) + jax.nn.log_sigmoid(2 * ratio * np.array([-1, 1]))) / 2
    free = jnp.all(outbreak.log_sds[_NOISES] > 0)
    new = now.log_scales.at[_NOISES].set(jnp.where(free, traded, old))
    back, forth = (logistic.logpdf((x - centre) / width) for x in (old[1] - old[0], ratio))
    return now._replace(log_scales=new), log_prior(outbreak, new) - log_prior(
        outbreak, now.log_scales
    ) + back - forth


def redraw_events(uniform: Array, outbreak: Outbreak, anchor: Anchor, now: Choice) -> tuple[Choice, Array]:
    """Stray reports are events too, so that a chain can pass straight between a dump and a jump in Rt."""
    days, lanes = len(now.events), 1 + len(now.trust)

    def chosen(slots: Array) -> Choice:
        events, strays = jnp.split(slots.reshape(days, lanes), [1], axis=1)
        return now._replace(events=events[:, 0], trust=1.0 - strays.T)

    def price(slots: Array, places: Array) -> tuple[Array, Array, Array]:
        solved = solve(outbreak, anchor, chosen(slots))
        smooth, (day, lane) = linear.smoothed(solved.model, solved.known), jnp.divmod(places, lanes)
        quadratic, root = bayes_factors(smooth.score[day], smooth.information[day])
        rates = jnp.stack([view.stray_rate for view in outbreak.views]) * observed(outbreak)
        stray, rate = (x[(lane - 1).clip(0), day] for x in (worth_of_straying(solved, smooth), rates))
        odds = jnp.where(lane == 0, ODDS[:, None, None], np.eye(len(ODDS), 1)[..., None] * rate / (1 - rate))
        return jnp.where(lane == 0, quadratic, stray * (rate > 0)), jnp.where(lane == 0, root, 1), odds

    slots = jnp.column_stack([now.events, (1 - now.trust.T).astype(now.events.dtype)])
    slots, log_ratio = propose_events(lambda count: uniform[:count], slots.ravel(), price, _WINDOW * lanes)
    return chosen(slots), log_ratio


def worth_of_straying(solved: Solved, smooth: linear.Smoothed) -> Array:
    """The log of the factor by which the evidence would grow if a trusted report were a stray one."""
    weight, pull, mean = solved.model.weight, solved.model.linear, smooth.mean
    left = jnp.maximum(1 - weight * smooth.variance, 1e-9)
    spread = (pull - weight * mean) ** 2 * smooth.variance / left - jnp.log(left)
    return solved.stray - solved.base - mean * (pull - weight * mean / 2) + spread / 2


def trajectory(
    outbreak: Outbreak, anchor: Anchor, solved: Solved, start: tuple[Array, Array], angle: Array, steps: Array
) -> tuple[Array, Array]:
    """Hamiltonian steps of the noise and its momentum. The normal part is an exact rotation, and the excess kicks."""

    def rotate(noise: Array, momentum: Array) -> tuple[Array, Array]:
        cos, sin = jnp.cos(angle / 2), jnp.sin(angle / 2)
        return cos * noise + sin * momentum, cos * momentum - sin * noise

    def leapfrog(_: Any, both: tuple[Array, Array]) -> tuple[Array, Array]:
        noise, momentum = rotate(*both)
        kick = jax.grad(lambda at: excess(outbreak, solved, follow(outbreak, anchor, solved, at)))(noise)
        return rotate(noise, momentum + angle * kick)

    return jax.lax.fori_loop(0, steps, leapfrog, start)
