"""One page of small plots, with one for each region."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base import plotting
from bayesepi._base.messages import InputError
from bayesepi._base.plotting import Axes
from bayesepi._data.units import Unit
from bayesepi._results.forecast import Forecast

from .fields import Listing

MOST = 100  # regions on a page
_PAST = 112  # days shown before a forecast


class Chosen(NamedTuple):
    names: list[str]
    words: str  # for the title, if some are left out


def chosen(listing: Listing, rows: pd.DataFrame, regions: str | Iterable[str] | None) -> Chosen:
    names = listing.names if regions is None else listing.among(regions)
    if not 0 < len(names) <= MOST and regions is not None:
        raise InputError(f"A page holds from 1 to {MOST} regions.")
    largest = set(rows[names].tail(14).sum().nlargest(MOST).index)
    words = f" in the {MOST} largest of {len(names):,} regions" * (len(names) > MOST)
    return Chosen([name for name in names if name in largest], words)


def of_forecasts(
    forecasts: Mapping[str, Forecast], complete: pd.DataFrame, shown: Chosen, period: int, unit: Unit
) -> list[Axes]:
    """`complete` are the past counts with the revisions that are expected."""
    axes = _page(shown.names)
    revised = [
        _panel(ax, name, forecasts[name], complete[name].to_numpy()[-_PAST // period :], unit)
        for ax, name in zip(axes, shown.names, strict=True)
    ]
    rings, rows = " expected once revised (rings)," * any(revised), "Weekly" if period == 7 else "Daily"
    return _titled(
        axes, f"{rows} {unit.nouns}{shown.words}: reported (dots),{rings} and forecast with 50% and 95% bands"
    )


def of_rt(table: pd.DataFrame, shown: Chosen, listing: Listing) -> list[Axes]:
    """Or of the growth rate, if there is no interval."""
    for ax, name in zip(axes := _page(shown.names), shown.names, strict=True):
        plotting.draw_band(ax, table.loc[name])
        ax.axhline(1.0 * listing.has_interval, color="black", linewidth=0.7)
        _finish(ax, name, table.loc[name].index)
    return _titled(
        axes, f"{'Rt' if listing.has_interval else 'Daily growth rate'}{shown.words}, with its 95% band"
    )


def of_counterfactuals(reports: Mapping[str, list[pd.DataFrame]], shown: Chosen) -> list[Axes]:
    """Each region's are as they were, and as they would have been."""
    for ax, name in zip(axes := _page(shown.names), shown.names, strict=True):
        for frame, colour in zip(reports[name], (plotting.BLUE, plotting.VERMILION), strict=True):
            plotting.draw_band(ax, frame, colour=colour)
        if reports[name][1]["upper"].max() > 100:
            plotting.log_scale(ax, counts=True)
        _finish(ax, name, reports[name][0].index)
    return _titled(
        axes, f"Expected reports a day{shown.words}: as they were (blue), and without the measures (red)"
    )


def _page(names: list[str]) -> list[Axes]:
    import matplotlib.pyplot as plt

    columns = int(np.ceil(np.sqrt(len(names))))
    rows = -(-len(names) // columns)
    width, height = max(2.3 * columns, 9), max(1.7 * rows, 4.5) + 0.6
    figure = plt.figure(figsize=(width, height))
    # Fixed margins, since a constrained layout of so many panels takes longer than the forecast.
    margins = {"left": 0.7 / width, "right": 1 - 0.2 / width, "top": 1 - 0.8 / height, "bottom": 0.4 / height}
    grid = figure.add_gridspec(rows, columns, wspace=0.32, hspace=0.5, **margins)
    return [figure.add_subplot(grid[number]) for number in range(len(names))]


def _titled(axes: list[Axes], title: str) -> list[Axes]:
    figure = axes[0].figure
    figure.suptitle(title, fontsize=10, y=1 - 0.15 * figure.dpi / figure.bbox.height)
    return axes


def _finish(ax: Axes, name: str, days: pd.Index) -> None:
    from matplotlib.dates import DateFormatter

    plotting.finish(ax, "", legend=False)
    ax.set_title(name, fontsize=9, loc="left", pad=3, parse_math=False)
    ax.set_xticks(days[:: -max(len(days) * 3 // 7, 1)].sort_values())
    ax.xaxis.set_major_formatter(DateFormatter("%d %b"))
    ax.tick_params(labelsize=7)


def _panel(ax: Axes, name: str, forecast: Forecast, complete: NDArray, unit: Unit) -> bool:
    """Returns whether any count has a ring."""
    from matplotlib.ticker import MaxNLocator

    past = forecast.history.tail(len(complete))
    plotting.draw_points(ax, past, colour="black")
    ax.lines[-1].set_clip_on(False)  # or a zero would be half a dot
    revised = np.abs(complete - past.to_numpy()) > np.maximum(0.02 * complete, 0.5 * unit.counted)
    ax.plot(past.index[revised], complete[revised], "o", color=plotting.BLUE, markersize=4, fillstyle="none")
    for level in 0.95, 0.5:
        band = forecast.to_frame(level=level)
        plotting.draw_band(ax, band, colour=plotting.ORANGE)
        if len(band) == 1:  # a band needs two dates
            ax.vlines(band.index, band["lower"], band["upper"], color=plotting.ORANGE, alpha=0.4, linewidth=4)
    _finish(ax, name, past.index)
    # The 95% band may run off the top, or it would flatten the counts.
    ax.set_ylim(
        0,
        max(
            min(ax.get_ylim()[1], 1.6 * np.nanmax([*past, *complete, *band["upper"]])),
            3 * unit.offset if unit.counted else unit.offset / 10,
        ),
    )
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=unit.counted))
    ax.yaxis.set_major_formatter(lambda value, _: unit.text(value))
    return bool(revised.any())
