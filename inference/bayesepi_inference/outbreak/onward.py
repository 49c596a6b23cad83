"""What the state at the end says of the days to come."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from bayesepi_models.branching import Cases, Params, by_lag, extinction, reproduction, run_on

from .filtering import State


def if_no_case_comes(
    cases: Cases, params: Params, state: State, waiting: NDArray, *, lifted: bool = False
) -> Iterator[float]:
    """For each later day, the chance of no case after it, if none is reported until then. With `lifted`, control ends then.

    `waiting` is the share of the reports that are still to come, by the days since the case. The chances follow from
    generating functions, backwards from that day.
    """
    (today, pmf), k, unseen = (cases.days - 1, cases.pmf), params["k"], params["unseen"][:, None]
    mean = reproduction(params, today + 1, cases.control)[:, 0]
    # The new cases that a case causes on each day, times their chance of leading to a report by that day; and to that or
    # to a later case. The last columns are the days after it.
    harm = np.zeros((2, len(k), len(pmf) - 1))
    harm[1] = (params["R"] if lifted else mean)[:, None]
    weights = by_lag(pmf, today + np.arange(1, len(pmf))[:, None] - state.day)

    def log_missed(day: int) -> NDArray:
        return np.log(unseen + (1 - unseen) * by_lag(waiting, day - state.day) + 1e-300)

    for ago in count():
        missed = unseen[:, 0] + (1 - unseen[:, 0]) * by_lag(waiting, np.array(ago))
        first = mean * (1 - missed * np.exp(-k * np.log1p(harm @ pmf[1:] / k)))
        harm = np.concatenate([first[..., None], harm[..., :-1]], -1)
        still_missed = state.unseen * (log_missed(today + 1 + ago) - log_missed(today))
        logs = np.sum(still_missed - state.shape * np.log1p(harm @ weights / state.rate), -1)
        yield float(np.exp(np.diff(logsumexp(logs, 1))[0]))


def large_outbreak(cases: Cases, params: Params, state: State) -> float:
    """The chance that its chains never die out, if R stays as it is on the last day."""
    today = cases.days - 1
    mean = reproduction(params, today + 1, cases.control)
    rest = by_lag((1 - np.cumsum(cases.pmf)).clip(0), today - state.day)
    surviving = mean * (1 - extinction(mean, params["k"][:, None])) * rest
    return float(-np.expm1(-np.sum(state.shape * np.log1p(surviving / state.rate), 1)).mean())


def futures(
    rng: np.random.Generator, cases: Cases, params: Params, state: State, days: int
) -> tuple[NDArray, NDArray]:
    """(draw, day) of the cases that come to be reported, and of all."""
    lags = cases.days + np.arange(days) - state.day[:, None]
    due = rng.gamma(state.shape, 1 / state.rate) @ by_lag(cases.pmf, lags)
    every = run_on(rng, due, params, cases.pmf, cases.days, cases.control)
    return 1.0 * rng.binomial(every.astype(np.int64), 1 - params["unseen"][:, None]), every
