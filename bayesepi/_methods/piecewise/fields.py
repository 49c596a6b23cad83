"""Draws of a piecewise linear trend, and what follows from them: its future and pointwise predictions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesepi._results.estimate import Estimate, Pointwise
from bayesepi._results.schema import saved
from bayesepi_inference.piecewise.predictive import as_series, one_step, standard_shocks
from bayesepi_models.piecewise import LARGEST_SHOCK, Parameters, Scales, prior_table, series_of
from bayesepi_models.piecewise_model import parameter_priors

saved("piecewise.scales", "scale change_scale regressors concentration")(Scales)


@saved("piecewise", "trend y scales kinds log_prior tails noise autocorrelation size weekday counts")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TrendDraws(Estimate):
    """`y` and `scales` cover the last days of the index, which are those of the model."""

    trend: NDArray
    y: NDArray
    scales: Scales
    kinds: NDArray
    log_prior: NDArray
    tails: int | None
    noise: NDArray
    autocorrelation: NDArray
    size: NDArray
    weekday: NDArray | None = None
    counts: NDArray | None = None  # of changes, under the sparse prior

    def last_slope(self) -> NDArray:
        """(draw, 1)."""
        return np.diff(self.modelled(self.trend)[:, -2:])

    def modelled(self, path: NDArray) -> NDArray:
        """As (draw, day), on the days of the model."""
        return path.reshape(-1, len(self.index))[:, -len(self.y) :]

    def parameters(self) -> Mapping[str, NDArray | None]:
        errors = {"noise": self.noise, "autocorrelation": self.autocorrelation}
        return errors | {"size": self.size, "changes": self.counts, "weekday": self.weekday}

    def prior_model(self) -> Callable[[], Any]:
        return partial(
            parameter_priors,
            series_of(self.y, self.scales, self.kinds, self.log_prior, self.laws(prior_table(self.scales))),
        )

    def pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        """Each day given the trend and the day before."""
        y, seen = self.y, ~np.isnan(self.y)
        errors = np.nan_to_num(y - self.modelled(self.trend) - self._calendar(np.arange(len(y))))
        series = as_series(y, self.scales, self.kinds, self.log_prior, {})[0]
        parameters = Parameters._make(x.ravel() for x in (self.noise, self.autocorrelation, self.size))
        shock, scale, log_likelihood = (
            values[:, seen].reshape(*self.noise.shape, -1)
            for values in one_step(series, parameters, errors, self.tails)
        )
        predicted = y[seen] - shock + scale * standard_shocks(rng, self.tails, shock.shape)
        name = str(self.observed.columns[-1])
        return {name: Pointwise(self.index[-len(y) :][seen], y[seen], predicted, log_likelihood)}

    def continued(
        self, days: int, rng: np.random.Generator, *, least_slope: float = -np.inf
    ) -> tuple[NDArray, NDArray]:
        """The future trend and observations, as (draw, day). The last week's weekday effects repeat."""
        y, scale, trend = self.y, self.scales.scale, self.modelled(self.trend)
        noise, carry, size = (x.reshape(-1, 1) for x in (self.noise, self.autocorrelation, self.size))
        shape = len(noise), days
        variance = self.kinds[rng.choice(len(self.kinds), shape, p=np.exp(self.log_prior))]
        if self.method == "laplace":
            variance = variance * rng.exponential(size=(*shape, 1))
        moves = np.sqrt(variance) * rng.normal(size=variance.shape)
        jumps, kinks = np.moveaxis(moves, -1, 0) * size * self.scales.change_scale[-1]
        slopes = np.maximum(self.last_slope() + kinks.cumsum(1), least_slope)
        future = trend[:, -1:] + (slopes + jumps).cumsum(1)

        last, errors = np.flatnonzero(~np.isnan(y))[-1], []
        error = (y[last] - trend[:, [last]] - self._calendar([last])) * scale[-1] / scale[last]
        for _ in range(last + 1, len(y) + days):
            shock = standard_shocks(rng, self.tails, noise.shape).clip(-LARGEST_SHOCK, LARGEST_SHOCK)
            errors.append(error := carry * error + noise * scale[-1] * shock)
        return future, future + np.hstack(errors[-days:]) + self._calendar(np.arange(days) % 7 - 7)

    def _calendar(self, days: NDArray | list[int]) -> NDArray:
        """The weekday effects on some days of the model, as (draw, day)."""
        if self.weekday is None:
            return np.zeros((1, np.size(days)))
        return self.weekday.reshape(-1, 7) @ self.scales.regressors[days].T
