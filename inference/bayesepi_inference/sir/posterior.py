"""NUTS on the piecewise SIR model, around a given list of changes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpy.typing import NDArray
from numpyro.infer import NUTS, init_to_uniform
from numpyro.infer.reparam import Reparam

from bayesepi_models.priors import Priors, bounds
from bayesepi_models.sir import (
    COPIED_NOISE,
    MAX_SHIFT,
    BothRates,
    Design,
    Flows,
    Guess,
    Windows,
    noise_sd,
    sir_model,
)

from ..diagnostics import Diagnostics
from ..programs import pad, padded_length
from ..sampling import Draws, run_chains
from .regression import segment_of
from .system import System, as_flows
from .var import MAX_ORDER, fit_var

_ORDERS = (2, MAX_ORDER)  # the VAR is padded to one of these


class Sampled(NamedTuple):
    draws: Draws  # each (chain, draw, ...): the model's `Parameters`, `dates` and `diverging`
    change_probability: NDArray  # by row
    diagnostics: Diagnostics


def design_of(
    system: System,
    changes: Sequence[int],
    *,
    copies: NDArray,
    shift: int,
    order: int | None,
    removals: bool,
    priors: Priors,
) -> Design:
    """Rows that are `copies` stay out of the likelihood, where they would pass for errors that never change."""
    flows, (guess, errors) = flows_of(system.without(copies)), _guess(flows_of(system), changes)
    if copies.any():
        least = COPIED_NOISE * guess.rates * guess.infected[:, None]
        guess = guess._replace(
            noise=np.hypot(guess.noise, least), rate_sd=np.hypot(guess.rate_sd, COPIED_NOISE * guess.rates)
        )
    order = len(fit_var(errors * [1, removals], np.asarray(flows.known))) if order is None else order
    lags = next(size for size in _ORDERS if size >= order)
    windows = windows_around(
        changes, len(errors), shift=shift, order=lags, count=len(changes), beyond=len(errors)
    )
    return Design(flows, windows, guess, np.arange(lags) < order, np.array(removals), priors)


def sample(design: Design, *, seed: int, chains: int, draws: int, max_draws: int | None) -> Sampled:
    flows, windows, guess, *_ = design
    days, count, order = len(flows.known), len(windows.earliest), int(design.in_use.sum())
    length, segments = padded_length(days), max(4, 1 << count.bit_length())
    allowed = pad(windows.allowed, segments - 1) | (np.arange(2 * MAX_SHIFT + 1) == 0)
    data = design._replace(
        flows=Flows._make(pad(x, length) for x in flows),
        windows=Windows(pad(windows.earliest, segments - 1, length), allowed),
        guess=Guess._make(pad(x, segments, 1) for x in guess),
    )
    sizes = {"rates": count + 1, "noise": count + 1, "coefficients": order, "noise_power": 2, "shock_root": 2}

    def in_use(drawn: Draws) -> Draws:
        return {name: drawn[name][:, :, :size] for name, size in sizes.items()} | {
            "effect": drawn["neighbour_effect"]
        }

    run = run_chains(
        _kernel,
        data,
        watch=lambda drawn: in_use(drawn).values(),
        headline=lambda drawn: [
            last := drawn["rates"][:, :, count],
            last[..., 0] / last[..., 1],
            drawn["neighbour_effect"],
        ],
        seed=seed,
        chains=chains,
        draws=draws,
        max_draws=max_draws,
        # With few days to a segment its noise is vague, and the posterior a funnel that needs shorter steps.
        options={"acceptance": 0.8 if np.mean(flows.known[-56:]) > 0.6 else 0.95},
        extra_fields=("diverging",),
    )
    probability, earliest = run.draws["date_probability"][:, :, :count], windows.earliest[:count]
    offsets = np.random.default_rng(seed).multinomial(1, probability).argmax(-1)
    by_row = np.zeros(length + probability.shape[-1])
    np.add.at(by_row, earliest[:, None] + np.arange(probability.shape[-1]), probability.mean((0, 1)))
    kept = in_use(run.draws) | {"dates": earliest + offsets, "diverging": run.draws["diverging"]}
    return Sampled(kept, by_row[:days], run.diagnostics)


def flows_of(system: System) -> Flows:
    exposure = np.diagonal(system.design, axis1=1, axis2=2)
    known = system.known & (exposure[:, 1] > 0)
    return Flows(as_flows(system.response), exposure * known[:, None], as_flows(system.spatial), known)


def windows_around(
    changes: Sequence[int], days: int, *, shift: int, order: int, count: int, beyond: int
) -> Windows:
    """Up to `shift` days either way, but leaving between any two dates the VAR's order, and four days."""
    room = (np.diff([0, *changes, days]) - max(order, 4)) // 2
    reach = np.clip(np.minimum(room[:-1], room[1:]), 0, shift)
    allowed = np.arange(2 * MAX_SHIFT + 1) <= 2 * pad(reach, count)[:, None]
    return Windows(pad(np.array(changes, int) - reach, count, beyond), allowed)


def _guess(flows: Flows, changes: Sequence[int]) -> tuple[Guess, NDArray]:
    """Ratio estimates, and the errors that they leave, less the neighbours and at unit scale."""
    observed, exposure, spatial, known = map(np.asarray, flows)
    segment, known = segment_of(changes, len(known)), known[:, None]

    def total(values: NDArray) -> NDArray:
        return np.add.reduceat(known * values, [0, *changes])

    def ratio(values: NDArray) -> NDArray:
        return total(values) / total(exposure).clip(1)

    days = total(np.ones(1)).clip(1)
    typical = np.expm1(total(np.log1p(exposure[:, 1:])) / days)
    shape = noise_sd(1, 0.75, exposure[:, 1:], typical[segment])
    rest, borrowed = (known * (x - ratio(x)[segment] * exposure) / shape for x in (observed, spatial))
    noise = np.sqrt(total(rest**2) / days + 0.1)
    weighted = borrowed / noise[segment] ** 2
    effect = np.sum(weighted * rest) / (np.sum(weighted * borrowed) + 1)
    rate_sd = 2 * noise / np.sqrt(total((exposure / shape) ** 2)).clip(1)
    guess = Guess(ratio(observed - effect * spatial).clip(0), rate_sd, noise, typical[:, 0])
    return guess, (rest - effect * borrowed) / noise[segment]


class _AboutTheGuess(Reparam):
    """Coordinates of unit scale. A softplus is linear away from zero, and so keeps the rates' shape."""

    def __init__(self, guess: Guess) -> None:
        self.guess = guess

    def __call__(self, name: str, fn: BothRates, obs: Any) -> tuple[None, Any]:
        free = numpyro.sample("free_rates", dist.Normal(0, 1).expand(fn.shape()).mask(False))
        least, most = jnp.array([bounds(prior.support) for prior in fn.each], float).T
        place = free + (self.guess.rates - least).clip(0) / self.guess.rate_sd
        above = self.guess.rate_sd * jax.nn.softplus(place)
        squeeze = 1 / (1 + above / (most - least))  # under a prior's upper bound, if it has one
        rates = least + above * squeeze
        log_jacobian = jax.nn.log_sigmoid(place) + 2 * jnp.log(squeeze)
        numpyro.factor("rate_prior", (log_jacobian + fn.log_prob(rates)).sum())
        return None, rates


def _model(design: Design) -> None:
    numpyro.handlers.reparam(sir_model, {"rates": _AboutTheGuess(design.guess)})(design)


def _kernel(*, acceptance: float) -> NUTS:
    return NUTS(
        _model, target_accept_prob=acceptance, init_strategy=init_to_uniform(radius=0.5), max_tree_depth=8
    )
