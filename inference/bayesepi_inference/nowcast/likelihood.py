"""One stratum's negative binomial likelihood, expanded about its current effects."""

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.nowcast import Changes

from .gram import Gram

# A cell's mean is exp(log mean + its posterior variance / 2), as in a Gaussian variational approximation: at the mode
# alone, the draws' means would be too large. Above this variance the correction would swing between iterations.
_WIDEST, _DAMPING = 2.0, 0.7


class Likelihood:
    def __init__(self, changes: Changes, past: NDArray, classes: NDArray, gram: Gram) -> None:
        """`gram` has a row for each of the cells in `past`."""
        self._counts, self._exposure, self._gram = changes.counts, changes.exposure, gram
        self._covers, self._last = changes.covers[:, past], np.searchsorted(past, changes.cell)
        self._class, self._classes = classes[changes.cell], classes.max() + 1
        self._several = np.diff(self._covers.indptr) > 1
        self._spread = np.zeros(len(past))

    def expanded(self, effects: NDArray, dispersion: NDArray, *, first: bool) -> tuple[NDArray, NDArray]:
        """A and b of the log likelihood b'x - x'Ax / 2. The `first` is about the counts themselves, as for any GLM."""
        basis, counts, extra = self._gram.basis, self._counts, dispersion[self._class]
        cells = self._cells(effects)
        total = self._covers @ cells
        mean = self._exposure * total
        if first:
            start = counts + min(0.5, (counts.sum() + 1) / (len(counts) + 1))
            weight = start / (1 + extra * start)
            slope = weight * np.log(start / mean)
        else:
            weight = mean * (1 + extra * counts) / (1 + extra * mean) ** 2
            slope = (counts - mean) / (1 + extra * mean)
        matrix = self._gram.weighted(np.bincount(self._last, weight * ~self._several, len(cells)))
        if self._several.any():  # the log of a sum of cells moves with each by its share
            rows = (self._covers[self._several].multiply(cells) @ basis).toarray()
            rows *= (np.sqrt(weight) / total)[self._several, None]
            matrix += rows.T @ rows
        return matrix, (cells * ((slope / total) @ self._covers)) @ basis + matrix @ effects

    def evidence(self, effects: NDArray, unsure: NDArray, dispersion: NDArray) -> NDArray:
        """Take in `unsure`, the variances of the cells' log means; give for each dispersion what `Prior.evidence` does."""
        self._spread += _DAMPING * (np.minimum(unsure, _WIDEST) - self._spread)
        mean, extra = self._exposure * (self._covers @ self._cells(effects)), dispersion[self._class]
        weight = mean / (1 + extra * mean)
        free = np.clip(1 - weight * unsure[self._last] * ~self._several, 0.01, 1)
        squares = (extra * (self._counts - mean) / (1 + extra * mean)) ** 2
        return np.array(
            [np.bincount(self._class, x, self._classes) for x in (squares, extra * weight * free)]
        )

    def _cells(self, effects: NDArray) -> NDArray:
        return np.exp(self._gram.basis @ effects + self._spread / 2)
