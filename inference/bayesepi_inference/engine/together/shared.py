"""The posterior of the shared values, their events and their scales, given a Gaussian for what the reports say."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import logit, ndtri
from jaxtyping import Array, Bool, Float

from bayesepi_models import priors
from bayesepi_models.sharing import BySharedValue, Sharing, Steps

from ..events import log_factor
from ..solve import Solved, responses_to

Square = Float[Array, "shared shared"]
_STRIDE = 0.4  # in the logs of the scales


class Message(NamedTuple):
    """The shared values add `pull @ values - values @ information @ values / 2` to the log evidence."""

    pull: BySharedValue
    information: Square

    def at(self, values: BySharedValue) -> Array:
        return self.pull @ values - values @ self.information @ values / 2


class Reading(NamedTuple):
    scales: Float[Array, " scales"]
    events: Bool[Array, " shared"]


class Gaussian(NamedTuple):
    """The values given a reading are `mean + root @ noise`."""

    mean: BySharedValue
    root: Square
    log_density: Array  # of the reading, with the values integrated out
    score: BySharedValue  # these two are of the shocks' means, as in `Smoothed`
    information: Square


def message_of(
    solved: Solved, loadings: Float[Array, "steps shared"], values: BySharedValue
) -> tuple[Message, Float[Array, "steps shared"]]:
    """Of a region that was solved given the `values`; and how each takes from the score of each of its steps."""
    scores, responses = responses_to(solved, loadings)
    information = loadings.T @ responses
    information = (information + information.T) / 2
    return Message(loadings.T @ scores + information @ values, information), responses


def first_reading(sharing: Sharing) -> Reading:
    return Reading(priors.at_the_means(sharing.priors), jnp.zeros(sharing.size, bool))


def given(sharing: Sharing, message: Message, reading: Reading) -> Gaussian:
    steps = _steps(sharing, reading)
    (mean, sd), total = steps.shocks(reading.events), steps.accumulation
    pull, information = total.T @ message.pull, total.T @ message.information @ total
    lower = jnp.linalg.cholesky(np.eye(len(sd)) + sd[:, None] * information * sd)
    root, left = solve_triangular(lower, jnp.diag(sd), lower=True).T, pull - information @ mean
    change, explained = root @ (left @ root), information @ root
    evidence = (mean @ (pull + left) + left @ change) / 2 - jnp.log(jnp.diag(lower)).sum()
    return Gaussian(
        total @ (mean + change),
        total @ root,
        evidence + steps.log_prior(reading.events) + priors.log_density(sharing.priors, reading.scales),
        left - information @ change,
        information - explained @ explained.T,
    )


def reread(
    key: Array, sharing: Sharing, message: Message, reading: Reading, now: Gaussian, steps: int
) -> tuple[Reading, Gaussian]:
    """Reversible steps, each of which offers other scales or redraws every event."""

    def step(before: tuple[Reading, Gaussian], uniforms: Array) -> tuple[tuple[Reading, Gaussian], None]:
        (reading, now), (coins, order, uniforms) = before, uniforms
        scales = reading.scales + _STRIDE * ndtri(uniforms[: len(reading.scales)])
        offer = jax.lax.cond(
            of_scales := coins[0] < 0.5,
            lambda: reading._replace(scales=scales),
            lambda: reading._replace(events=_redrawn(sharing, reading, now, jnp.argsort(order), uniforms)),
        )
        new = given(sharing, message, offer)
        taken = ~of_scales | (jnp.log(coins[1]) < new.log_density - now.log_density)
        return jax.lax.cond(taken, lambda: (offer, new), lambda: before), None

    return jax.lax.scan(
        step, (reading, now), jax.random.uniform(key, (steps, 3, sharing.size), minval=1e-12)
    )[0]


def _steps(sharing: Sharing, reading: Reading) -> Steps:
    return sharing.steps(priors.constrained(sharing.priors, reading.scales))


def _redrawn(sharing: Sharing, reading: Reading, now: Gaussian, order: Array, uniforms: Array) -> Array:
    steps = _steps(sharing, reading)

    def one(before: Any, place: Array) -> tuple[Any, None]:
        events, score, information = before
        sign, column = 1 - 2 * events[place], information[place]
        mean, variance = sign * steps.added_mean[place], sign * steps.added_variance[place]
        log_odds = sign * steps.log_odds[place] + log_factor(score[place], column[place], mean, variance)

        def flipped() -> tuple[Array, ...]:
            widening = 1 + variance * column[place]
            return (
                events.at[place].set(~events[place]),
                score - column * (mean + variance * score[place]) / widening,
                information - variance / widening * jnp.outer(column, column),
            )

        return jax.lax.cond(logit(uniforms[place]) < log_odds, flipped, lambda: before), None

    return jax.lax.scan(one, (reading.events, now.score, now.information), order)[0][0]
