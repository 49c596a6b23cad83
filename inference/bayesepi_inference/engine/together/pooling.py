"""The centres of the regions' scales. A scale with a log-normal prior is held as its log."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import numpyro.distributions as dist
from numpy.typing import NDArray

from .table import Centres


class Scales(NamedTuple):
    """Of a stack of regions."""

    names: list[str]
    logs: NDArray  # (region, scale)

    def picks(self, centres: Centres) -> NDArray:
        """(scale, centre)"""
        return 1.0 * (np.array(self.names)[:, None] == np.array(list(centres)))


class Curvature(NamedTuple):
    """Of a stack's log posterior: in its scales, and across them and the shared values."""

    own: NDArray  # (region, scale, scale)
    across: NDArray  # (region, scale, shared)


class Recentring:
    """Newton steps in the centres. The curvature is rough, so a centre that turns back takes shorter steps."""

    def __init__(self, priors: dict[str, dist.LogNormal]) -> None:
        self.centres: Centres = {name: float(prior.loc) for name, prior in priors.items()}
        self._usual, self._precision = _moments(priors, self.centres)
        self._longest, self._last = np.ones(len(priors)), np.zeros(len(priors))

    def step(
        self, modes: Sequence[Scales], curvatures: Sequence[Curvature], covariance: NDArray
    ) -> list[tuple[NDArray, NDArray]]:
        """Returns how each stack's scales follow it, and their information once the centres' doubt is added.

        They are integrated out, and so are the shared values, which have this `covariance`.
        """
        now, precision, following = np.array(list(self.centres.values())), self._precision, []
        slope, curvature = precision * (self._usual - now), np.diag(precision)
        across = np.zeros((len(now), len(covariance)))
        for scales, (own, with_shared) in zip(modes, curvatures, strict=True):
            ties = scales.picks(self.centres) * precision
            following.append(np.linalg.solve(own, ties[None]))
            slope += np.sum(scales.logs @ ties - ties.sum(0) * now, 0)
            curvature += len(own) * np.diag(ties.sum(0)) - ties.T @ following[-1].sum(0)
            across += np.einsum("rsc,rsk->ck", following[-1], with_shared)
        sd = precision**-0.5
        gains, axes = np.linalg.eigh(sd[:, None] * (curvature - across @ covariance @ across.T) * sd)
        root = (
            sd[:, None] * axes / np.sqrt(gains.clip(1))
        )  # the reports cannot leave them less sure than the prior
        step = root @ (slope @ root)
        self._longest = np.where(step * self._last < 0, abs(self._last) / 2 + 0.05, self._longest)
        self._last = step.clip(-self._longest, self._longest)
        self.centres = dict(zip(self.centres, now + self._last, strict=True))
        doubts = (
            x @ root @ (x @ root).mT + np.linalg.inv(own)
            for x, (own, _) in zip(following, curvatures, strict=True)
        )
        return [(x @ self._last, np.linalg.inv(doubt)) for x, doubt in zip(following, doubts, strict=True)]


def redrawn(
    rng: np.random.Generator, priors: dict[str, dist.LogNormal], centres: Centres, stacks: Sequence[Scales]
) -> Centres:
    """Given the regions' scales."""
    usual, precision = _moments(priors, centres)
    count = 1 + sum(len(x.logs) * x.picks(centres).sum(0) for x in stacks)
    total = usual + sum(x.logs.sum(0) @ x.picks(centres) for x in stacks)
    return dict(zip(centres, rng.normal(total / count, (count * precision) ** -0.5), strict=True))


def _moments(priors: dict[str, dist.LogNormal], centres: Centres) -> tuple[NDArray, NDArray]:
    """Each centre's prior mean and precision. The regions lie about it with the same precision."""
    return np.array([priors[x].loc for x in centres], float), np.array(
        [priors[x].scale for x in centres]
    ) ** -2.0
