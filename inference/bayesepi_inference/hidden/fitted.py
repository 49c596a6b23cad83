"""What the draws say of each signal: its level, its calendar, and the likelihood of each report."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import NDArray
from scipy import special

from bayesepi_models.hidden.views import HOLIDAY_MEAN, View

from ..programs import Program, random_keys
from ..renewal.transmission import lagged


class Fitted(NamedTuple):
    """The `infections` that its methods take are (draw, day), and begin with those before the first day."""

    view: View  # its weights are by lag
    response: NDArray
    spans: NDArray
    reporting: NDArray  # (draw, day): the factor that all its effects make
    effects: NDArray  # (draw, effect), as they stand at the last report
    dispersion: NDArray  # (draw,)

    def effect(self, name: str) -> NDArray:
        return self.effects[:, [each == name for each in self.view.names]].astype(float)

    @property
    def level(self) -> NDArray:
        """(draw, 1): the factor on `response`."""
        return np.exp(self.effect("level").sum(1, keepdims=True))

    @property
    def weekday(self) -> NDArray:
        """(draw, 7), by position modulo 7."""
        effects = self.effect("weekday")
        return 7 * special.softmax(effects, axis=1) if effects.size else np.ones((len(effects), 7))

    @property
    def holiday(self) -> NDArray:
        """(draw, 1): the share that is reported on one."""
        return np.exp(HOLIDAY_MEAN + self.effect("holiday").sum(1, keepdims=True))

    @property
    def lateness(self) -> NDArray:
        """(draw, day): the factor on each report's usual completeness."""
        loadings = self.view.loadings.get("lateness", np.zeros((len(self.spans), 0)))
        return np.exp(self.effect("lateness") @ np.asarray(loadings).T)

    def underlying(self, infections: NDArray) -> NDArray:
        """The daily signal before any effects, for as many days as the `infections` have."""
        return lagged(infections.astype(float), len(self.response)) @ self.response

    def arriving(self, infections: NDArray) -> NDArray:
        """(draw, day): each report's mean before the effects."""
        weights = np.asarray(self.view.weights)
        recent = lagged(infections.astype(float), weights.shape[1])[:, -len(weights) :]
        return np.einsum("dtl,tl->dt", recent, weights)

    def pointwise(self, infections: NDArray, days: NDArray, seed: int) -> tuple[NDArray, NDArray]:
        """Replicated reports and log likelihoods, as (draw, report) of these days."""
        means = (self.arriving(infections) * self.reporting)[:, days]
        view = jax.tree.map(lambda x: x[days], self.view)
        return _pointwise(view, means, self.dispersion, random_keys(seed, len(means)))


@Program
def _pointwise(view: View, *draws: Array) -> tuple[Array, Array]:
    def one(draw: tuple[Array, ...]) -> tuple[Array, Array]:
        mean, dispersion, key = draw
        reports = view.measured.distribution(mean, dispersion, view.stray_rate)
        return reports.sample(key), reports.log_prob(view.measured.values)

    return jax.lax.map(one, draws)
