"""The likelihood of each report given all the others, with the path and that day's own events integrated out.

Given the path, a report is all but known, and importance sampling cannot then leave it out. So the Gaussian expansion
gives what the other reports say of the day's value, for each draw of the scales and for each event that the day may
have had. The report's own law is then integrated exactly. The events of other days are blended as in `settling`.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm
from jaxtyping import Array, Float
from numpy.typing import NDArray

from bayesepi_models.model import Events, Model, event_names, events, log_likelihood

from ..programs import Program, random_keys
from .events import log_factor, with_shocks
from .expansion import after_start, as_path, expand
from .settling import Problem, Settled, settle
from .solve import draw, joint_information, solve

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_NEWTON_STEPS = 4
_LEAST_WEIGHT = 1e-4  # a report that says nothing, such as a blank, would otherwise divide by zero
_AT_ONCE = 64  # draws in a call


def given_the_rest(problem: Problem, params: dict[str, NDArray], name: str, *, seed: int) -> NDArray:
    """(draw, day): the log likelihoods of the reports of a measured state."""
    settled, draws = _settle(random_keys(seed, 1)[0], problem), len(next(iter(params.values())))
    chunks = np.arange(draws + -draws % _AT_ONCE).reshape(-1, _AT_ONCE) % draws
    calls = [(problem.model, settled, {key: x[own] for key, x in params.items()}) for own in chunks]
    return np.vstack(_log_likelihoods.each(calls, name=name))[:draws]


@Program
def _settle(key: Array, problem: Problem) -> Settled:
    return settle(key, problem)


@Program
def _log_likelihoods(model: Model, settled: Settled, params: dict[str, Array], *, name: str) -> Array:
    count, names = len(model.sites), event_names(model)
    place = [site.name for site in model.sites].index(name)
    sites = np.array([*(i for i in range(count) if names[i] and i != place), place])
    site, unused = model.sites[place], model.split(jnp.zeros(model.size))
    near = as_path(model, settled.paths.mean(1)).values[:, place]
    floor = jnp.zeros((model.days, count)).at[:, place].set(_LEAST_WEIGHT)

    def one_draw(own: dict[str, Array]) -> Float[Array, " days"]:
        params = model.priors | own
        table, linear = events(model, params), expand(model, params, settled.paths)
        shocks, pull = table.mixed(settled.weights), linear.pull + after_start(model, floor * near[:, None])
        linear = linear._replace(weight=linear.weight + after_start(model, floor), pull=pull)
        solved = solve(with_shocks(model, linear, shocks))
        scores = as_path(model, draw(solved, jnp.zeros((len(pull), 1)))[1][:, 0]).values
        information = jax.vmap(joint_information(solved, count, 1, sites))(jnp.arange(model.days))
        weights, pulls = (as_path(model, x).values[:, place] for x in (linear.weight, pull))

        def one_day(day: Array, information: Array) -> Array:
            def law(value: Array) -> Array:
                return log_likelihood(site, model.now(params, day, unused | {name: value[None]}))

            plain = _without_shocks(scores[day, sites], information, *(x[day, sites] for x in shocks))
            log_odds, misses, variances = _last_left_out(*plain, Events(*(x[day, sites] for x in table)))
            # So far the report is a normal measurement of the value.
            means, variances = pulls[day] / weights[day] - misses, (variances - 1 / weights[day]).clip(1e-12)
            each = jax.vmap(partial(_log_integral, law, near=near[day]))(means, variances)
            return jax.nn.logsumexp(jax.nn.log_softmax(log_odds) + each)

        return jax.vmap(one_day)(jnp.arange(model.days), information)

    return jax.lax.map(one_draw, params)


def _without_shocks(score: Array, information: Array, means: Array, variances: Array) -> tuple[Array, Array]:
    for i in range(len(score)):
        column, left = information[i], jnp.maximum(1 - variances[i] * information[i, i], 1e-12)
        score += column * (means[i] + variances[i] * score[i]) / left
        information += jnp.outer(column, column) * variances[i] / left
    return score, information


def _last_left_out(score: Array, information: Array, table: Events) -> tuple[Array, Array, Array]:
    """With no event, and with each one alone: its log odds, and the miss and variance in predicting the last step."""
    miss, variance = score[-1] / information[-1, -1], 1 / information[-1, -1]
    effect = (information[-1] * variance)[:, None]
    score = (score - information[-1] * miss)[:, None]
    information = (jnp.diag(information) - information[-1] ** 2 * variance).clip(0)[:, None]
    log_odds, means, variances = (x[:, 1:] for x in table)
    widening = 1 + variances * information
    return (
        jnp.append(0, log_odds + log_factor(score, information, means, variances)),
        miss - jnp.append(0, effect * (means + variances * score) / widening),
        variance + jnp.append(0, effect**2 * variances / widening),
    )


def _log_integral(law: Callable[[Array], Array], mean: Array, variance: Array, near: Array) -> Array:
    """Of a likelihood over a normal, by quadrature about the mode."""

    def density(value: Array) -> Array:
        return law(value) + norm.logpdf(value, mean, jnp.sqrt(variance))

    def newton(value: Array, _: None) -> tuple[Array, Array]:
        slope, curvature = jax.jvp(jax.grad(density), (value,), (jnp.ones(()),))
        precision = jnp.maximum(-curvature, 1 / variance)
        return value + (slope / precision).clip(-3, 3), precision**-0.5

    mode, sds = jax.lax.scan(newton, near, length=_NEWTON_STEPS)
    return jax.nn.logsumexp(jax.vmap(density)(mode + sds[-1] * _NODES) + _NODES**2 / 2, b=sds[-1] * _WEIGHTS)
