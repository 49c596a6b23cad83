"""An outbreak's cases with the chance that it is over; and a tally with its fit."""

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes
from bayesepi._results.forecast import Forecast
from bayesepi_models.branching import log_cluster, log_offspring

from .fields import Branching
from .inputs import Tally


def of_dates(found: Branching, ax: Axes | None, forecast: Forecast | None) -> Axes:
    (cases, index, _), _ = found.dated
    if ax is None:
        above, ax = plotting.panels(2)
        _cases(found, above, forecast)
    end = max(found.over_by(0.995) or found.over.index[-1], index[-1])
    ax.plot(found.over.loc[: index[-1]], color=plotting.BLUE, label="as known on each day")
    if end > index[-1]:
        ax.plot(found.over.loc[index[-1] : end], "--", color=plotting.BLUE, label="if no case comes")
    if np.isfinite(cases.control):
        began = found.over_if_lifted.index[min(int(cases.control), len(found.over_if_lifted) - 1)]
        ax.plot(
            found.over_if_lifted.loc[began:end],
            color=plotting.VERMILION,
            linewidth=1,
            label="if control ended",
        )
        plotting.draw_events(ax, {"control": began}, index)
    for chance, marker in (0.95, "o"), (0.99, "s"):
        if (day := found.over_by(chance)) is not None:
            label = (
                f"{chance:.0%}: {day:%d %b}" if isinstance(day, pd.Timestamp) else f"{chance:.0%}: day {day}"
            )
            ax.plot([day], [found.over[day]], marker, color="black", markersize=5, label=label)
    ax.set_ylim(0, 1.04)
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
    return plotting.finish(ax, "Chance that it is over")


def _cases(found: Branching, ax: Axes, forecast: Forecast | None) -> None:
    from matplotlib.ticker import MaxNLocator

    cases, index, _ = found.dated[0]
    imported = cases.counts(cases.imported)
    ax.bar(index, imported, 1, color=plotting.GREEN, label="first or imported")
    ax.bar(index, cases.counts() - imported, 1, imported, color=plotting.GREY, label="local")
    if forecast is not None:
        ahead = forecast.to_frame()
        ax.bar(
            ahead.index,
            ahead["upper"],
            1,
            color=plotting.ORANGE,
            alpha=0.25,
            label="forecast: at most (97.5%)",
        )
        ax.bar(ahead.index, ahead["estimate"], 1, color=plotting.ORANGE)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    plotting.finish(ax, "Cases a day")


def of_a_tally(found: Branching, tally: Tally, ax: Axes | None) -> Axes:
    from matplotlib.ticker import MaxNLocator

    ax, (values, times) = plotting.own_or_given(ax), np.unique(tally.values, return_counts=True)
    grid = np.unique(np.geomspace(1, values[-1] + 2, 400).astype(int)) - (not tally.clusters)
    law = log_cluster if tally.clusters else log_offspring
    expected = len(tally.values) * np.exp(
        law(grid, found.params["R"][:, None], found.params["k"][:, None])
    ).mean(0)
    ax.bar(values, times, 0.8, color=plotting.GREY, label="seen")
    ax.plot(grid, expected, ".-", color=plotting.BLUE, linewidth=1, label="expected")
    ax.set_xlabel("Cases in the cluster" if tally.clusters else "Cases caused")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return plotting.finish(ax, "Clusters" if tally.clusters else "Cases")
