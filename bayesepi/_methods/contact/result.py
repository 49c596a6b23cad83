"""What `ContactTrend` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesepi._base.arguments import one_of
from bayesepi._base.messages import InputError
from bayesepi._base.plotting import Axes
from bayesepi._methods.piecewise.result import TrendPosterior
from bayesepi._results.fading import FadingForecast
from bayesepi._results.present import cautions
from bayesepi._results.presentation import Presentation
from bayesepi._results.result import Fit, announce
from bayesepi_inference.contact.convex import FILTERS

from . import plots, text
from .fields import Choice, Filter
from .forecast import forecast

_PRESENTATION = Presentation(text.answer, forecast, failure=text.failure, decorate=plots.measurements)


class ContactFit(
    FadingForecast[Filter],
    Fit[Filter],
    model="ContactTrend",
    saved_as="contact.fit",
    presentation=_PRESENTATION,
):
    """A filtered contact rate. For sparse HP, `converged` says that the optimum was proved."""

    @property
    def selection(self) -> pd.DataFrame:
        """The criterion that chose the settings, by `max_kinks` (rows) and `penalty` (columns)."""
        _, kinks, penalties, criterion = self._choice()
        return pd.DataFrame(criterion, pd.Index(kinks, name="max_kinks"), pd.Index(penalties, name="penalty"))

    def residuals(self) -> pd.Series:
        """The filtered series less its trend. A run on one side shows a kink that the fit lacks."""
        return (self._found.measured - self._found.trend).rename("residual")

    def matched(self, method: str) -> ContactFit:
        """The "l1", "sqrt-l1" or "hp" filter, at the penalty with which it fits as closely as this."""
        notes = tuple(note for note in self.notes if note not in cautions(self._found))
        return announce(
            ContactFit, replace(self._found.matched(one_of("method", method, FILTERS)), notes=notes)
        )

    def plot_filters(self, *, ax: Axes | None = None, events: Mapping[str, Any] | None = None) -> Axes:
        """Plot this trend beside the matched l1 and HP filters, kinks as dots, and return the axes."""
        return plots.filters(self._found, ax, events)

    def plot_selection(self, *, ax: Axes | None = None) -> Axes:
        """Plot the criterion of `selection` with the choice marked, and return the axes."""
        return plots.selection(self.selection, self._choice().rule, ax)

    def _choice(self) -> Choice:
        if self._found.choice is None:
            raise InputError("This fit chose nothing: its settings were given or matched.")
        return self._found.choice


class ContactPosterior(
    TrendPosterior, model="ContactTrend", saved_as="contact.posterior", presentation=_PRESENTATION
):
    """The posterior of the contact rate."""
