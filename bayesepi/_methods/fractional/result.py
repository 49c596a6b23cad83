"""What `FractionalUC` returns."""

from collections.abc import Sequence
from typing import TypeVar

import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.arguments import one_of, whole_number
from bayesepi._base.plotting import Axes
from bayesepi._results.bands import summarise
from bayesepi._results.fading import FadingForecast
from bayesepi._results.presentation import Presentation
from bayesepi._results.residuals import autocorrelations
from bayesepi._results.result import Fit, Posterior
from bayesepi_inference.fractional.differencing import weights

from . import plots, text
from .fields import LongMemory, Point
from .forecast import forecast

Found = TypeVar("Found", bound=LongMemory)
_PRESENTATION = Presentation(text.answer, forecast, failure=text.failure, decorate=plots.measurements)


class _Memory(FadingForecast[Found], model="FractionalUC", presentation=_PRESENTATION):
    def impulse_response(self, days: int = 28, *, of: str = "level", level: float = 0.95) -> pd.DataFrame:
        """What is left of a unit shock, by lag, in the trend's `"level"` or in its daily `"change"`."""
        lags = pd.RangeIndex(whole_number("days", days, least=1, most=10_000) + 1, name="lag")
        order = ("level", "change").index(one_of("of", of, ("level", "change")))
        return summarise(weights(order - self._found.d, len(lags)), lags, level)


class FractionalSeriesFit(_Memory[Point], Fit[Point], saved_as="fractional-series.fit"):
    """A point estimate. Its bands take d and the variances as known."""

    @property
    def prediction_errors(self) -> pd.Series:
        """Each day's measurement less its prediction from the days before (11)."""
        return pd.Series(self._found.errors, self.index, name="prediction_error")

    def autocorrelation(self, lags: int = 25) -> pd.Series:
        """The autocorrelation of the prediction errors, which is near zero if the model fits."""
        index = pd.RangeIndex(
            1, whole_number("lags", lags, least=1, most=len(self.index) - 1) + 1, name="lag"
        )
        return pd.Series(autocorrelations(self.prediction_errors, len(index)), index, name="autocorrelation")

    def plot_overview(self, *, axes: Sequence[Axes] | None = None) -> list[Axes]:
        """The paper's figure 1: a panel a quantity, then the prediction errors and their autocorrelation."""
        *above, by_day, by_lag = axes = plotting.panels(len(self.quantities) + 2, sharex=False, given=axes)
        for ax, name in zip(above, self.quantities, strict=True):
            self.plot(name, ax=ax)
        plots.prediction_errors(self.prediction_errors, self.autocorrelation(), by_day, by_lag)
        return axes


class FractionalSeriesPosterior(
    _Memory[LongMemory], Posterior[LongMemory], saved_as="fractional-series.posterior"
):
    """Draws of the trend, d, both standard deviations, the mean and the weekday effects."""


class FractionalFit(FractionalSeriesFit, saved_as="fractional.fit"):
    """A point estimate of the contact rate and R."""

    def plot_removals(self, *, ax: Axes | None = None) -> Axes:
        """The paper's figure 4: the cases of some days before, less those removed by now.

        A line that stays above zero means that recoveries are under-reported, or take longer than its lag.
        """
        return plots.overdue(self.observed, ax)


class FractionalPosterior(FractionalSeriesPosterior, saved_as="fractional.posterior"):
    """Draws of the contact rate and R."""
