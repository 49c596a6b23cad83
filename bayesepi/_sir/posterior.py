"""The result of `HybridSIR.sample`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from bayesepi_inference.sir import var
from bayesepi_inference.sir.posterior import flows_of
from bayesepi_models.sir import noise_sd

from .._results.bands import tail
from .._results.posterior import Pointwise, Posterior
from .results import SIRResult


class SIRPosterior(SIRResult, Posterior):
    """Draws of the rates, the neighbours' effect, the noise, the VAR and the dates of the changes."""

    def _segment_by_day(self) -> NDArray:
        dates = self._arrays["dates"]
        begins = np.zeros((*dates.shape[:2], len(self.index)), int)
        np.put_along_axis(begins, dates, 1, axis=-1)
        return begins.cumsum(-1)

    def _estimates(self, name: str, level: float) -> Sequence[NDArray]:
        draws = self._segment_values(name)
        middle, lower, upper = np.quantile(draws, [0.5, tail(level), 1 - tail(level)], axis=(0, 1))
        return middle, draws.std((0, 1)), lower, upper

    def _effect_interval(self) -> tuple[float, float, float]:
        return tuple(np.quantile(self._effect, [0.5, 0.025, 0.975]))

    def _chance_of_growth(self) -> float:
        return float(np.mean(self._growth()[0] > 0))

    def _standardised(self, rows: slice = slice(None)) -> tuple[NDArray, NDArray]:
        """The VAR's values and the noise's sd, each (chain, draw, day, 2)."""
        observed, exposure, spatial, known = (np.asarray(x[rows]) for x in flows_of(self._epidemic.system))
        segment = self._segment_by_day()[..., :-1, None][..., rows, :]
        rates, noise = (
            np.take_along_axis(x, segment, axis=2) for x in (self._rates, self._parameters["noise"])
        )
        sd = noise_sd(
            noise,
            self._parameters["noise_power"][:, :, None],
            exposure[:, 1:],
            self._arrays["typical"][segment],
        )
        return known[:, None] * (observed - rates * exposure - self._effect * spatial) / sd, sd

    def _errors_ahead(self, days: int, rng: np.random.Generator) -> Any:
        root, recent = self._arrays["shock_root"], self._standardised(slice(-var.MAX_ORDER, None))[0]
        shocks = rng.standard_normal((*root.shape[:2], days, 2)) @ root.mT
        errors = var.continued(recent, self._arrays["coefficients"], shocks)
        noise, power = self._parameters["noise"][:, :, -1], self._parameters["noise_power"]
        typical = self._arrays["typical"][-1]
        return lambda day, infected: errors[:, :, day] * noise_sd(noise, power, infected[..., None], typical)

    def _pointwise(self, rng: np.random.Generator) -> dict[str, Pointwise]:
        """One step ahead. The removals' terms are conditional on the day's infections, so the two add up."""
        flows, (errors, sd), root = (
            flows_of(self._epidemic.system),
            self._standardised(),
            self._arrays["shock_root"],
        )
        known, observed = np.asarray(flows.known), np.asarray(flows.observed)
        shocks = errors - var.predicted(errors, self._arrays["coefficients"])
        predicted = observed + sd * (rng.standard_normal(shocks.shape) @ root.mT - shocks)
        scale = sd * np.diagonal(root, axis1=-2, axis2=-1)[:, :, None]
        density = stats.norm.logpdf(shocks @ np.linalg.inv(root).mT) - np.log(scale)
        return {
            name: Pointwise(
                self.index[1:][known], observed[known, i], predicted[..., known, i], density[..., known, i]
            )
            for i, name in enumerate(("infections", "removals"))
        }
