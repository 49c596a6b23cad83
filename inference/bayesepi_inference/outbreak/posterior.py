"""The branching process given dated cases: its posterior, or the filter at one value of its parameters."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from bayesepi_models.branching import Cases, Params
from bayesepi_models.priors import Priors, distributions

from ..diagnostics import HEADLINE_ESS
from .filtering import Filtered, State, filtered, is_exact
from .weighing import quantile_function, weighed

_SWARM = 16_384  # particles at a time
_COSTLY = 128  # particles for each draw
_MANY, _TRIALS = 300, 128  # untraced cases, beyond which so many draws try the filter out


class Course(NamedTuple):
    params: dict[str, NDArray]  # each (draw,)
    state: State
    over: NDArray  # by day, from the cases up to it
    over_if_lifted: NDArray
    introduced: float
    effective: float  # draws


def has_hidden(cases: Cases, priors: Priors) -> bool:
    return not (isinstance(unseen := priors["unseen"], float) and unseen == 0 and (cases.reported == 1).all())


def particles_for(cases: Cases, priors: Priors) -> int:
    """The likelihood's error grows with the days on which something is unknown, and with clumps of many cases."""
    hidden = has_hidden(cases, priors)
    if is_exact(cases, hidden):
        return 1
    days = len(np.unique(cases.day[cases.untraced]))
    usual = int(np.clip(days // (1 if hidden else 4), 16 if hidden else 4, 128))
    if cases.untraced.sum() <= _MANY:
        return usual
    # Where the likelihood is high, the variance of its log should be about 1.
    scores = np.random.default_rng(0).standard_normal((_TRIALS, len(distributions(priors))))
    params = quantile_function(priors)(scores)
    best = np.full(_TRIALS // 4, log_likelihood(0, cases, usual, params).argmax())
    variance = log_likelihood(1, cases, usual, {name: x[best] for name, x in params.items()}).var()
    return int(np.clip(usual * variance, usual, 256))


def log_likelihood(seed: int, cases: Cases, particles: int, params: Params) -> NDArray:
    rng, count = np.random.default_rng(seed), len(params["R"])
    batches = np.array_split(np.arange(count), -(-count * particles // _SWARM))
    each = (filtered(rng, cases, {name: x[own] for name, x in params.items()}, particles) for own in batches)
    return np.concatenate([x.log_likelihood[:, -1] for x in each])


def course(seed: int, cases: Cases, priors: Priors, *, draws: int, wanted: float, most: int) -> Course:
    rng, particles = np.random.default_rng(seed), particles_for(cases, priors)

    def likelihood(params: Params) -> tuple[NDArray, Filtered]:
        return (found := filtered(rng, cases, params, particles)).log_likelihood[:, -1], found

    if particles > _COSTLY:  # it stops once it has converged, and gives up sooner
        wanted, most = min(wanted, HEADLINE_ESS), most * _COSTLY // particles // 4
    found = weighed(
        rng,
        priors,
        likelihood,
        batch=min(max(_SWARM // particles // 2, 256 if particles <= _COSTLY else 64), 1024),
        wanted=wanted,
        most=most,
    )
    logs, over, lifted, introduced = (np.concatenate([x[part] for x in found.found]) for part in range(4))
    weights, picks = softmax(found.log_prior[:, None] + logs, 0), found.picks(rng, draws)
    state = _side_by_side([x.state for x in found.found])
    return Course(
        {name: x[picks] for name, x in found.params.items()},
        State(state.day, *(x[picks] for x in state[1:])),
        np.sum(weights * over, 0),
        np.sum(weights * lifted, 0),
        float(weights[:, -1] @ introduced),
        found.effective,
    )


def _side_by_side(states: list[State]) -> State:
    """A round has a cohort only for the days on which one of its particles had a case."""
    keys = [[(day, np.sum(x.day[:place] == day)) for place, day in enumerate(x.day)] for x in states]
    every = {key: place for place, key in enumerate(sorted(set().union(*keys)))}

    def widened(values: NDArray, own: list, fill: float) -> NDArray:
        whole = np.full((len(values), len(every)), fill)
        whole[:, [every[key] for key in own]] = values
        return whole

    parts = (
        np.vstack([widened(x[part], own, fill) for x, own in zip(states, keys, strict=True)])
        for part, fill in ((1, 0.0), (2, 1.0), (3, 0.0))
    )
    return State(np.array([day for day, _ in every], int), *parts)
