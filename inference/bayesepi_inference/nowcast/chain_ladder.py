"""How complete the last counts are, straight from how earlier releases were revised. Nothing is fitted."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct

from .restatements import restatements

ROWS = {1: 112, 7: 32}  # that are learnt from, by the days a row
_REACH = 56  # days after which a count is taken as final
_HALF_LIFE = {1: 14, 7: 4}  # of a release's weight, in rows
_SAME_WEEKDAY = 20.0  # the factor on the weight of a release of today's weekday
_HALF_WEIGHT = 30.0  # the count whose sampling noise is as large as the usual difference between releases
_ONE_CASE = 1 / _HALF_WEIGHT  # the weight of a case that came in time, which is added to every age
_DOUBT = 0.5  # the sd of a log share that one release gave, as a part of it
_MOST_DOUBT = 1.0  # an sd at which a count says next to nothing already
_FAR = 0.35  # a log share so far from the usual one, beyond their spread, is as likely a mishap as not


class Shares(NamedTuple):
    draws: NDArray  # (draw, row) for the last rows: the share of the final count that is in so far
    releases: float  # that they were learnt from. One with few cases counts for little.
    # Those of them whose last count was far short of the usual share, which the draws leave out.
    mishaps: float


def chain_ladder(so_far: NDArray, period: int) -> Shares | None:
    """`so_far` is (date, delay) in rows, with NaN where unknown. None if it has no earlier release.

    A past count is set against its value now, which is first completed by the shares of the older ages.
    """
    so_far = np.where(so_far < 0, np.nan, so_far)
    so_far = so_far * restatements(so_far[None], period).factors[0]
    rows, ages = len(so_far), np.arange(_REACH // period)
    ago = np.arange(1, rows - len(ages))[:, None]
    then, now = so_far[-1 - ago - ages, ages], so_far[-1 - ago - ages, ages + ago]
    seen = np.isfinite(then + now)
    if not seen[:, 0].any():
        return None
    then, final = np.where(seen, then, 0), np.where(seen, now, 0)
    recent = 0.5 ** (ago / _HALF_LIFE[period]) * np.where(ago * period % 7, 1 / _SAME_WEEKDAY, 1)
    recent, shares = recent / recent[seen[:, 0]].max(), np.ones(rows)
    trust = np.ones(final.shape)
    for age in ages[::-1]:
        final[:, age] /= shares[age + ago[:, 0]]
        weights = recent[:, 0] / (final[:, age] + _HALF_WEIGHT)
        trust[:, age] = _trust(then[:, age], final[:, age], weights * final[:, age])
        weights *= trust[:, age]
        shares[age] = (weights @ then[:, age] + _ONE_CASE) / (weights @ final[:, age] + _ONE_CASE)
    shares, worth = shares[ages], final / (final + _HALF_WEIGHT)
    errors = _errors(then, shares * final, shares, recent * worth * trust)
    # The model takes the draws' mean and covariance. A rotation keeps those, and leaves no draw extreme.
    errors = dct(errors, axis=0, norm="ortho")
    draws = shares * np.exp(np.sqrt(len(errors)) * np.r_[errors, -errors])
    mishaps = worth * (1 - trust) * (then < shares * final)
    return Shares(draws[:, ::-1], float(worth[:, 0].sum()), float(mishaps[:, 0].sum()))


def _trust(then: NDArray, final: NDArray, weights: NDArray) -> NDArray:
    """Near 0 for a release that is unlike the others, or that was cut by far more than corrections explain."""
    logs = np.log((then + 0.5) / (final + 0.5))
    noise = 1 / (np.maximum(then, final) + 0.5)

    def near(misses: NDArray, spread: float) -> NDArray:
        return 1 / (1 + (misses**2 / (_FAR**2 + 9 * (spread**2 + noise))) ** 3)

    def median(values: NDArray) -> float:
        order = np.argsort(values)
        below = np.cumsum((weights * plausible)[order])
        return values[order[np.searchsorted(below, below[-1] / 2)]]

    plausible = near(logs.clip(0), 0)
    misses = logs - median(logs)
    return plausible * near(misses, median(abs(misses)))


def _errors(then: NDArray, expected: NDArray, shares: NDArray, weights: NDArray) -> NDArray:
    """(way, age): independent ways in which today's log shares may be out, each by one sd."""
    weights = weights / (weights.sum(0) + _ONE_CASE)
    misses = np.sqrt(weights) * np.log((then + 0.5) / (expected + 0.5))
    variance, of_mean = np.sum(misses**2, 0), np.sum(weights**2, 0)
    # The model has the sampling noise of a count already. Only the error that it leaves in the mean is added.
    sampling = np.minimum(np.sum(weights * abs(1 - shares) / (expected + 0.5), 0), variance)
    kept = 1 + of_mean - sampling / (variance + 1e-12)
    errors = np.vstack([misses * np.sqrt(kept), _DOUBT * np.log(shares) * np.sqrt(of_mean)])
    return errors / np.maximum(np.linalg.norm(errors, axis=0) / _MOST_DOUBT, 1)
