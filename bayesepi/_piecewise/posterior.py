"""What follows from the draws: changes, forecasts and pointwise predictions."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi_inference.programs import Program, pad
from bayesepi_models.piecewise import Parameters, Series, innovations, whiten

from .._results.posterior import Pointwise, Posterior
from .sampling import as_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LARGEST_SHOCK = 5.0  # in a forecast, in units of its scale: the exponential of Student's t has no mean


class TrendPosterior(Posterior):
    """A posterior whose fields come from `sample_trend`."""

    @property
    def change_count(self) -> pd.Series:
        """The probability of each number of changes."""
        _ = self.change_probability  # refuses a prior that has no changes
        counts = pd.Series(self._parameters["changes"].ravel(), name="changes")
        return counts.value_counts(normalize=True).sort_index().rename("probability")

    def plot_changes(self, *, ax: "Axes | None" = None, events: Mapping[str, Any] | None = None) -> "Axes":
        """Plot the probability of a change on each day, and return the axes."""
        from .. import _plotting as plotting

        probability = self.change_probability
        ax = plotting.own_or_given(ax)
        ax.fill_between(self.index, probability, step="mid", color=plotting.BLUE, linewidth=0.5)
        ax.set_ylim(bottom=0)
        plotting.draw_changes(ax, self.change_points)
        plotting.draw_events(ax, events, self.index)
        return plotting.finish(ax, "Probability of a change")

    def _modelled(self, name: str) -> NDArray:
        """A stored path as (draw, day), on the days of the model."""
        return self._paths[name].reshape(-1, len(self.index))[:, -len(self._arrays["y"]) :]

    def _calendar(self, days: NDArray | list[int]) -> NDArray:
        """The weekday effects on some days of the model, as (draw, day)."""
        if "weekday" not in self._parameters:
            return np.zeros((1, np.size(days)))
        return self._parameters["weekday"].reshape(-1, 7) @ self._arrays["regressors"][days].T

    def _continued(
        self, days: int, rng: np.random.Generator, *, least_slope: float = -np.inf
    ) -> tuple[NDArray, NDArray]:
        """The future trend and observations, as (draw, day). The last week's weekday effects repeat."""
        y, kinds, tails = self._arrays["y"], self._arrays["kinds"], self.settings["tails"]
        noise, carry, size = (self._parameters[name].reshape(-1, 1) for name in Parameters._fields)
        shape, trend = (len(noise), days), self._modelled("trend")
        variance = kinds[rng.choice(len(kinds), shape, p=np.exp(self._arrays["log_prior"]))]
        if self.method == "laplace":
            variance = variance * rng.exponential(size=(*shape, 1))
        moves = np.sqrt(variance) * rng.normal(size=variance.shape)
        jumps, kinks = np.moveaxis(moves, -1, 0) * size * self._arrays["change_scale"][-1]
        slopes = np.maximum(self._modelled("slope")[:, -1:] + kinks.cumsum(1), least_slope)
        future = trend[:, -1:] + (slopes + jumps).cumsum(1)

        last = np.flatnonzero(~np.isnan(y))[-1]
        scale, errors = self._arrays["scale"], []
        error = (y[last] - trend[:, [last]] - self._calendar([last])) * scale[-1] / scale[last]
        for _ in range(last + 1, len(y) + days):
            shock = _standard(rng, tails, noise.shape).clip(-_LARGEST_SHOCK, _LARGEST_SHOCK)
            errors.append(error := carry * error + noise * scale[-1] * shock)
        return future, future + np.hstack(errors[-days:]) + self._calendar(np.arange(days) % 7 - 7)

    def _one_step(self, rng: np.random.Generator) -> Pointwise:
        """Each day given the trend and the day before."""
        y, tails = self._arrays["y"], self.settings["tails"]
        (series, _), seen = as_series(self._arrays), ~np.isnan(y)
        errors = np.nan_to_num(y - self._modelled("trend") - self._calendar(np.arange(len(y))))
        parameters = Parameters._make(self._parameters[name].ravel() for name in Parameters._fields)
        shock, scale, log_likelihood = (
            values[:, : len(y)][:, seen].reshape(*self._parameters["noise"].shape, -1)
            for values in _innovations(series, parameters, pad(errors.T, len(series.y)).T, tails=tails)
        )
        predicted = y[seen] - shock + scale * _standard(rng, tails, shock.shape)
        return Pointwise(self.index[-len(y) :][seen], y[seen], predicted, log_likelihood)


def _standard(rng: np.random.Generator, tails: int | None, shape: tuple[int, ...]) -> NDArray:
    return rng.normal(size=shape) if tails is None else rng.standard_t(tails, shape)


@Program
def _innovations(series: Series, parameters: Parameters, errors: jax.Array, *, tails: int | None) -> Any:
    def one(parameters: Parameters, errors: jax.Array) -> tuple[jax.Array, ...]:
        whitened = whiten(series, parameters)
        law, shocks = innovations(whitened, tails), whitened.filtered(errors)
        return shocks, law.scale, law.log_prob(shocks)

    return jax.vmap(one)(parameters, errors)
