"""What the posteriors of ContactTrend and GrowthPhases both offer."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes
from bayesepi._results.fading import FadingForecast
from bayesepi._results.result import Posterior

from .fields import TrendDraws


class TrendPosterior(FadingForecast[TrendDraws], Posterior[TrendDraws]):
    @property
    def change_count(self) -> pd.Series:
        """The probability of each number of changes."""
        _ = self.change_probability  # refuses a prior that has no changes
        assert self._found.counts is not None
        counts = pd.Series(self._found.counts.ravel(), name="changes")
        return counts.value_counts(normalize=True).sort_index().rename("probability")

    def plot_changes(self, *, ax: Axes | None = None, events: Mapping[str, Any] | None = None) -> Axes:
        """Plot the probability of a change on each day, and return the axes."""
        probability = self.change_probability
        ax = plotting.own_or_given(ax)
        ax.fill_between(self.index, probability, step="mid", color=plotting.BLUE, linewidth=0.5)
        ax.set_ylim(bottom=0)
        plotting.draw_changes(ax, self.change_points)
        plotting.draw_events(ax, events, self.index)
        return plotting.finish(ax, "Probability of a change")
