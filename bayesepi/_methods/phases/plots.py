"""The totals under the phases, and regions side by side."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes
from bayesepi._data.calendar import by_week
from bayesepi._results.presentation import plot_observed

from .fields import UNKNOWN_TOTAL, Phases

_PANELS = (
    ("max_growth", "Largest daily growth rate", "current_growth", "Current daily growth rate"),
    ("days_since_max", "Days from the fastest phase to the current one", "growth_ratio", "Current / largest"),
)


def totals(found: Phases, ax: Axes) -> None:
    if not found.of_counts:
        return plot_observed(found, ax)
    new = by_week(found.observed["cases"]) if found.spread > 1 else found.observed["cases"]
    plotting.draw_points(ax, new.where(new > 0), label="new")
    plotting.draw_doubted(ax, new[(new > 0) & new.index.isin(found.index[found.incomplete()])])
    observations(found, ax, "cumulative", found.frame("cumulative"))
    plotting.draw_band(ax, found.frame("cumulative"), label="phases")
    plotting.finish(ax, found.counted.capitalize())


def observations(found: Phases, ax: Axes, name: str, frame: pd.DataFrame) -> None:
    if name == "trend":
        plotting.draw_points(ax, found.observed["value"], label="observed")
    elif name == "cumulative":
        plotting.draw_points(ax, np.exp(found.observed["log_cumulative"]), label="total", colour=plotting.SKY)
        plotting.log_scale(ax)
    elif UNKNOWN_TOTAL in found.caveats:
        plotting.shade(ax, found.index, found.caveats[UNKNOWN_TOTAL], UNKNOWN_TOTAL)


def regions(results: Mapping[str, Phases], axes: Sequence[Axes] | None) -> list[Axes]:
    """The paper's figures 4.2 and 4.3."""
    summaries = [found.summaries() for found in results.values()]
    axes = plotting.panels(2, sharex=False, given=axes)
    for ax, (across, xlabel, up, ylabel) in zip(axes, _PANELS, strict=True):
        points = np.array([[each[across], each[up]] for each in summaries], float)
        ax.plot(*points.T, "o", color=plotting.BLUE, markersize=4)
        for name, point in zip(results, points, strict=True):
            ax.annotate(str(name), point, (3, 3), textcoords="offset points", fontsize=7, parse_math=False)
        ax.set_xlabel(xlabel)
        plotting.finish(ax, ylabel)
    return axes
