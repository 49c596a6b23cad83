"""A process's prior, split into the effects that the past has met and those that only the future will."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from bayesepi_models.nowcast import JITTER, SURPRISE, Process

from .gram import inverse


class Prior:
    """`variances` always lists the causes of all blocks in order. Precisions are lists, with a matrix a block."""

    def __init__(self, process: Process, past: NDArray, strata: int) -> None:
        blocks = process.blocks
        self.basis = sparse.hstack([block.basis for block in blocks], format="csr")
        self.mean = np.concatenate([np.broadcast_to(block.mean, block.basis.shape[1]) for block in blocks])
        self.typical = np.hstack([block.typical_variances(strata) for block in blocks])
        self.learnt = np.array([cause.learnt for block in blocks for cause in block.causes])
        self.most = np.array([cause.most**2 for block in blocks for cause in block.causes])
        self._met = [np.asarray(abs(block.basis[past]).sum(0) > 0) for block in blocks]
        self.met, self.blocks = np.concatenate(self._met), _slices([met.sum() for met in self._met])
        self._causes = _slices([len(block.causes) for block in blocks])
        self._whole = [np.array([cause.pattern for cause in block.causes]) for block in blocks]
        self._patterns = [
            np.ascontiguousarray(whole[:, met][..., met])
            for whole, met in zip(self._whole, self._met, strict=True)
        ]

    def precision(self, variances: NDArray) -> list[NDArray]:
        return [
            inverse(_covariance(variances[at], each))
            for at, each in zip(self._causes, self._patterns, strict=True)
        ]

    def times(self, precision: list[NDArray], other: NDArray) -> NDArray:
        return np.concatenate([each @ other[at] for at, each in zip(self.blocks, precision, strict=True)])

    def add_to(self, matrix: NDArray, precision: list[NDArray]) -> NDArray:
        for at, each in zip(self.blocks, precision, strict=True):
            matrix[at, at] += each
        return matrix

    def evidence(
        self, variances: NDArray, precision: list[NDArray], mean: NDArray, covariance: list[NDArray]
    ) -> NDArray:
        """From the effects' posterior: each cause's sum of squares, and the degrees of freedom that the data gave it.

        Their ratio is MacKay's (1992) update of the variance, whose fixed point maximises the marginal likelihood.
        """
        squares, freedom = [], []
        for at, patterns, each, unsure in zip(
            self.blocks, self._patterns, precision, covariance, strict=True
        ):
            pull = each @ mean[at]
            squares.append(patterns @ pull @ pull)
            freedom.append(patterns.reshape(len(patterns), -1) @ (each - each @ unsure @ each).ravel())
        return np.array([variances**2 * np.concatenate(squares), variances * np.concatenate(freedom).clip(0)])

    def carried_on(self, variances: NDArray, effects: NDArray, rng: np.random.Generator) -> NDArray:
        """Draws of the past's effects, (effects, draws) and without their mean, with those of the future put in."""
        surprise, parts = rng.lognormal(np.log(SURPRISE[0]), SURPRISE[1], effects.shape[1]), []
        for at, causes, whole, met in zip(self.blocks, self._causes, self._whole, self._met, strict=True):
            parts.append(part := np.empty((len(met), effects.shape[1])))
            part[met] = effects[at]
            if not met.all():
                covariance = _covariance(variances[causes], whole)
                gain = covariance[~met][:, met] @ inverse(covariance[met][:, met])
                root = np.linalg.cholesky(covariance[~met][:, ~met] - gain @ covariance[met][:, ~met])
                part[~met] = gain @ effects[at] + surprise * (root @ rng.standard_normal(part[~met].shape))
        return np.vstack(parts)


def _covariance(variances: NDArray, patterns: NDArray) -> NDArray:
    flat = variances @ patterns.reshape(len(patterns), -1)
    flat[:: patterns.shape[1] + 1] += JITTER
    return flat.reshape(patterns.shape[1:])


def _slices(lengths: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *lengths]).tolist())]
