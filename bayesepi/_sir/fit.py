"""The result of `HybridSIR.fit`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special, stats

from bayesepi_inference.sir import var
from bayesepi_inference.sir.regression import segment_of
from bayesepi_inference.sir.system import as_flows

from .._results.bands import tail
from .._results.result import Fit
from .epidemic import Epidemic
from .reporting import share_of
from .results import LEVELS, SIRResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SIRFit(SIRResult, Fit):
    """The paper's estimate. Its intervals allow for dependent and changing errors, not for the dates."""

    def residuals(self, *, after_var: bool = False) -> pd.DataFrame:
        """The errors in each day's changes, in persons and corrected for under-reporting."""
        errors = self._errors()
        errors = errors - var.predicted(errors, self._coefficients) if after_var else errors
        return pd.DataFrame(
            np.where(self._epidemic.system.known[:, None], errors, np.nan), self.index[1:], LEVELS
        )

    def fitted(self) -> pd.DataFrame:
        """The infected and the removed as the running totals of their fitted changes (15)."""
        share = share_of(self.settings, self.params.get("reporting_a"), len(self.index))[1:]
        errors = self.residuals(after_var=True) * np.c_[share, np.ones(len(share))]
        return self.observed[LEVELS] - errors.reindex(self.index).fillna(0).cumsum()

    def plot_fitted(self, *, axes: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """The observed and the fitted infected, and the same for the removed."""
        from .plots import fitted

        return fitted(self, axes)

    def plot_autocorrelation(self, *, axes: "Sequence[Axes] | None" = None) -> "list[Axes]":
        """The autocorrelation of both residuals, before and after the VAR."""
        from .plots import autocorrelation

        return autocorrelation(self, axes)

    @property
    def _coefficients(self) -> NDArray:
        return np.reshape(self.params["var_coefficients"], (-1, 2, 2))

    def _expected(self, epidemic: Epidemic) -> NDArray:
        system = epidemic.system
        rates = self._rates[segment_of(self._changes, len(system.known))]
        return np.einsum("tri,ti->tr", system.design, rates) + self._effect * system.spatial

    def _errors(self) -> NDArray:
        return self._epidemic.system.response - self._expected(self._epidemic)

    def _one_step(self, longer: Epidemic, days: int) -> NDArray:
        """The changes into the `days` that follow. As in the paper, the VAR does not see their errors."""
        changes = self._expected(longer)[-days:] + var.continued(
            self._errors(), self._coefficients, np.zeros((days, 2))
        )
        return np.where(longer.system.known[-days:, None], changes, np.nan)

    def _errors_ahead(self, days: int, rng: np.random.Generator) -> Any:
        errors = as_flows(var.continued(self._errors(), self._coefficients, np.zeros((days, 2))))
        return lambda day, _: errors[day]

    def _segment_by_day(self) -> NDArray:
        return segment_of(self._changes, len(self.index))

    def _estimates(self, name: str, level: float) -> Sequence[NDArray]:
        estimate, covariance = self._segment_values(name), self._arrays["rate_covariance"]
        # A sandwich variance is itself noisy: it has about one degree of freedom for each week of data.
        weeks = np.diff([0, *self._changes, len(self.index)]) / 7
        reach = stats.t.isf(tail(level), weeks + 1)
        if name != "rt":
            se = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)[:, self.quantities.index(name)])
            lower = np.maximum(estimate - reach * se, np.where(estimate > 0, 0, -np.inf))
            return estimate, se, lower, estimate + reach * se
        gradient = [1, -1] / np.where(self._rates > 0, self._rates, np.nan)  # of log R
        relative = np.sqrt(np.einsum("si,sij,sj->s", gradient, covariance, gradient).clip(0))
        factor = np.exp(np.minimum(reach * relative, 50))
        return estimate, estimate * relative, estimate / factor, estimate * factor

    def _band(self, name: str, level: float) -> tuple[NDArray, NDArray]:
        *_, lower, upper = self._estimates(name, level)
        return self._by_day(lower), self._by_day(upper)

    def _effect_interval(self) -> tuple[float, float, float]:
        effect, margin = self.params["neighbour_effect"], 1.96 * self.params["neighbour_effect_se"]
        return effect, effect - margin, effect + margin

    def _chance_of_growth(self) -> float:
        growth, gradient = self._growth()
        return float(
            special.ndtr(
                growth / np.sqrt(max(gradient @ self._arrays["rate_covariance"][-1] @ gradient, 1e-12))
            )
        )
