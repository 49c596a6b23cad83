"""Probabilities for whole days, from a continuous distribution or from observed delays."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

_LAGS = 366
_NEGLIGIBLE = 1e-9


def discretise(family: str, mean: float, sd: float) -> NDArray:
    """Average the density with a triangle on [k - 1, k + 1], which keeps the mean.

    That is the second difference of E (X - k)+, which needs the survival functions of X and of its
    size-biased version.
    """
    days, variation = np.arange(_LAGS + 1.0), (sd / mean) ** 2
    if family == "gamma":
        plain, biased = (special.gammaincc(1 / variation + i, days / (mean * variation)) for i in (0, 1))
    elif family == "lognormal":
        spread = np.sqrt(np.log1p(variation))
        middle = np.log(np.maximum(days, 1e-300) / mean) / spread
        plain, biased = special.ndtr(-middle - spread / 2), special.ndtr(-middle + spread / 2)
    else:
        powers = np.geomspace(1e-4, 30, 20_000)  # 1 / shape
        spreads = special.gammaln(1 + 2 * powers) - 2 * special.gammaln(1 + powers)
        power = np.interp(np.log1p(variation), spreads, powers)
        with np.errstate(over="ignore"):
            scaled = (days * special.gamma(1 + power) / mean) ** (1 / power)
        plain, biased = np.exp(-scaled), special.gammaincc(1 + power, scaled)
    pmf = np.diff(np.r_[mean + 1, mean * biased - days * plain], 2).clip(0)
    return trimmed(np.where(pmf > 1e-14, pmf, 0), _NEGLIGIBLE)


def trimmed(pmf: NDArray, tail: float) -> NDArray:
    """Without the longest lags, which together hold less than `tail`."""
    kept = pmf[np.cumsum(pmf[::-1])[::-1] >= tail]
    return kept / kept.sum()


def truncated_delay(delays: NDArray, room: NDArray) -> NDArray:
    """The maximum likelihood pmf of delays that are only seen if at most `room`, by reverse-time hazards."""
    lags = np.arange(delays.max() + 1)
    at_risk = np.searchsorted(np.sort(delays), lags, "right") - np.searchsorted(np.sort(room), lags, "left")
    hazard = np.bincount(delays) / np.maximum(at_risk, 1)
    return hazard * np.r_[np.cumprod(1 - hazard[:0:-1])[::-1], 1]
