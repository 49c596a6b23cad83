"""What `HybridSIR` returns."""

from collections.abc import Sequence
from typing import Any, TypeVar

import pandas as pd

from bayesepi._base.arguments import one_of, position_of, whole_number
from bayesepi._base.messages import InputError
from bayesepi._base.plotting import Axes
from bayesepi._results.bands import summarise
from bayesepi._results.fading import FadingForecast
from bayesepi._results.presentation import Presentation
from bayesepi._results.result import Fit, Posterior

from . import plots, text
from .epidemic import LEVELS
from .fields import LeastSquares, RateDraws, Rates
from .forecast import forecast, unchanged

Found = TypeVar("Found", bound=Rates)
_PRESENTATION = Presentation(text.answer, forecast, decorate=plots.daily_rates)


class _Counterfactual(FadingForecast[Found], model="HybridSIR", presentation=_PRESENTATION):
    def counterfactual(
        self, date: Any, days: int = 14, *, quantity: str = "infected", level: float = 0.95
    ) -> pd.DataFrame:
        """The `days` after `date`, had the rates of the day before it stayed in force, beside the `observed`.

        The neighbours run as they did. The band reflects the uncertainty of the rates, without daily noise.
        `quantity` is "infected", "removed", "cases" or "cumulative".
        """
        found = self._found
        observed = found.observed.assign(cumulative=found.observed[LEVELS].sum(axis=1))
        one_of("quantity", quantity, list(observed))
        if not 0 < (day := position_of("date", date, found.index)) < len(found.index) - 1:
            raise InputError("date must have days of the series before and after it.")
        days = whole_number("days", days, least=1, most=len(found.index) - 1 - day)
        paths, index = unchanged(found, day, days)[quantity], found.index[day + 1 : day + 1 + days]
        return summarise(paths, index, level).assign(observed=observed[quantity])


class SIRFit(_Counterfactual[LeastSquares], Fit[LeastSquares], saved_as="sir.fit"):
    """The paper's estimate. Its intervals allow for dependent and changing errors, not for the dates."""

    def residuals(self, *, after_var: bool = False) -> pd.DataFrame:
        """The errors in each day's changes, in persons and corrected for under-reporting."""
        return self._found.residuals(after_var=after_var)

    def reported_share(self) -> pd.Series:
        """The share of each day's change in the infected that is taken to be reported (the paper's figure 1)."""
        return pd.Series(self._found.epidemic.share(len(self.index)), self.index, name="reported_share")

    def fitted(self) -> pd.DataFrame:
        """The infected and the removed as the running totals of their fitted changes (15)."""
        return self._found.fitted()

    def plot_fitted(self, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
        """The observed and the fitted infected, and the same for the removed."""
        return plots.fitted(self._found, axes)

    def plot_autocorrelation(self, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
        """The autocorrelation of both residuals, before and after the VAR."""
        return plots.autocorrelation(self._found, axes)


class SIRPosterior(_Counterfactual[RateDraws], Posterior[RateDraws], saved_as="sir.posterior"):
    """Draws of the rates, the neighbours' effect, the noise, the VAR and the dates of the changes."""
