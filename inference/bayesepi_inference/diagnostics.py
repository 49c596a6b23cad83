"""Rank-normalised R-hat, and bulk and tail ESS (Vehtari et al. 2021), as ArviZ has them but for many days."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

HEADLINE_RHAT, HEADLINE_ESS = 1.01, 400  # for the figures that a summary prints
MAX_RHAT, MIN_ESS = 1.05, 100  # for the worst of hundreds of days, which chance alone makes worse
MOST_DIVERGENT = 0.01  # the share of the draws
_COLUMNS = 128  # at a time, since the work takes ten times the memory of the draws


class Diagnostics(NamedTuple):
    max_rhat: float  # these two are over everything, and the ESS is that of the bulk
    min_ess: float
    headline_rhat: float
    headline_ess_bulk: float
    headline_ess_tail: float
    divergences: int
    draws: int

    @property
    def mixed(self) -> bool:
        """Whether the looser rule holds."""
        return bool(self.max_rhat <= MAX_RHAT and self.min_ess >= MIN_ESS)

    @property
    def precise(self) -> bool:
        """Whether the stricter rule holds."""
        ess = min(self.headline_ess_bulk, self.headline_ess_tail)
        return bool(self.headline_rhat <= HEADLINE_RHAT and ess >= HEADLINE_ESS)

    @property
    def converged(self) -> bool:
        return self.mixed and self.precise and self.divergences <= MOST_DIVERGENT * self.draws


def diagnose(
    quantities: Iterable[NDArray], headline: Iterable[NDArray] = (), diverging: NDArray | None = None
) -> Diagnostics:
    """The worst values over arrays of shape (chain, draw, ...); `headline` is held to the stricter rule.

    An entry that has one value in every draw, or is NaN in every draw, is not being sampled and is skipped.
    """
    quantities, headline = list(quantities), list(headline)
    rhat, ess, _ = _worst(quantities + headline, tails=False) or (np.inf, 0.0, 0.0)
    strict = _worst(headline, tails=True) or (1.0, np.inf, np.inf)
    divergences = 0 if diverging is None else int(diverging.sum())
    return Diagnostics(rhat, ess, *strict, divergences, int(np.prod(quantities[0].shape[:2])))


def _worst(quantities: list[NDArray], *, tails: bool) -> tuple[float, float, float] | None:
    tables = (np.reshape(x, (*x.shape[:2], -1)) for x in quantities)
    parts = (
        table[..., start : start + _COLUMNS]
        for table in tables
        for start in range(0, table.shape[-1], _COLUMNS)
    )
    found = np.array([each for part in parts if (each := _diagnose(part.astype(float), tails))])
    return (
        (float(found[:, 0].max()), float(found[:, 1].min()), float(found[:, 2].min())) if len(found) else None
    )


def _diagnose(draws: NDArray, tails: bool) -> tuple[float, float, float] | None:
    draws = draws[..., ~(np.isnan(draws).all((0, 1)) | (draws == draws[0, 0]).all((0, 1)))]
    if draws.size == 0:
        return None
    if not np.isfinite(draws).all():
        return np.inf, 0.0, 0.0
    half = draws.shape[1] // 2
    halves = np.ascontiguousarray(np.concatenate([draws[:, :half], draws[:, -half:]]).transpose(2, 0, 1))
    bulk = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    ends = np.quantile(halves, [0.05, 0.95], axis=(1, 2), keepdims=True) if tails else ()
    with np.errstate(divide="ignore", invalid="ignore"):
        tail = min((np.nan_to_num(_ess(1.0 * (halves <= end))).min() for end in ends), default=np.inf)
        return np.fmax(_rhat(bulk), _rhat(folded)).max(), _ess(bulk).min(), tail


@lru_cache(maxsize=8)
def _scores_by_half_rank(size: int) -> NDArray:
    return special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))


def _normal_scores(chains: NDArray) -> NDArray:
    flat = chains.reshape(len(chains), -1)
    size = flat.shape[1]
    table, scores = _scores_by_half_rank(size), np.empty_like(flat)
    for row, out, order in zip(flat, scores, np.argsort(flat), strict=True):
        # Ties, which every rejected proposal leaves, share their mean rank.
        edges = np.concatenate([[0], np.flatnonzero(np.diff(row[order])) + 1, [size]])
        out[order] = np.repeat(table[edges[:-1] + edges[1:] - 1], np.diff(edges))
    return scores.reshape(chains.shape)


def _variances(chains: NDArray) -> tuple[NDArray, NDArray]:
    within, length = chains.var(-1, ddof=1).mean(-1), chains.shape[-1]
    return within, within * (length - 1) / length + chains.mean(-1).var(-1, ddof=1)


def _rhat(chains: NDArray) -> NDArray:
    within, total = _variances(chains)
    return np.sqrt(total / within)


def _ess(chains: NDArray) -> NDArray:
    count, length = chains.shape[1:]
    size = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(chains - chains.mean(-1, keepdims=True), size)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(1), size)[:, :length] / length
    within, total = _variances(chains)
    correlation = 1 - (within[:, None] - covariance) / total[:, None]
    correlation[:, 0] = 1
    pairs = correlation[:, : length // 2 * 2].reshape(len(chains), -1, 2).sum(-1)
    time = 2 * np.minimum.accumulate(pairs.clip(0), axis=-1).sum(-1) - 1
    return count * length / np.maximum(time, 1 / np.log10(count * length))
