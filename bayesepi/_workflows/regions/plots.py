"""One page of small plots, to look over before a forecast is sent."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes
from bayesepi._results.forecast import Forecast

MOST = 100  # regions on a page
_PAST = 16  # weeks shown


def page(regions: Mapping[str, tuple[Forecast, NDArray]], out_of: int) -> list[Axes]:
    """Each region has its forecast, and its past counts with the revisions that are expected."""
    import matplotlib.pyplot as plt

    columns = int(np.ceil(np.sqrt(len(regions))))
    rows = -(-len(regions) // columns)
    width, height = max(2.3 * columns, 9), max(1.7 * rows, 4.5) + 0.6
    figure = plt.figure(figsize=(width, height))
    # Fixed margins, since a constrained layout of so many panels takes longer than the forecast.
    margins = {"left": 0.7 / width, "right": 1 - 0.2 / width, "top": 1 - 0.8 / height, "bottom": 0.4 / height}
    grid = figure.add_gridspec(rows, columns, wspace=0.32, hspace=0.5, **margins)
    axes = [figure.add_subplot(grid[number]) for number in range(len(regions))]
    revised = [_panel(ax, name, *region) for ax, (name, region) in zip(axes, regions.items(), strict=True)]
    rings = " expected once revised (rings)," if any(revised) else ""
    shown = f" in the {len(regions)} largest of {out_of:,} regions" if out_of > len(regions) else ""
    figure.suptitle(
        f"Weekly counts{shown}: reported (dots),{rings} and forecast with 50% and 95% bands",
        fontsize=10,
        y=1 - 0.15 / height,
    )
    return axes


def _panel(ax: Axes, name: str, forecast: Forecast, complete: NDArray) -> bool:
    """Returns whether any count has a ring."""
    from matplotlib.dates import DateFormatter
    from matplotlib.ticker import MaxNLocator

    past, complete = forecast.history.tail(_PAST), complete[-_PAST:]
    plotting.draw_points(ax, past, colour="black")
    ax.lines[-1].set_clip_on(False)  # or a zero would be half a dot
    revised = np.abs(complete - past.to_numpy()) > np.maximum(0.02 * complete, 0.5)
    ax.plot(past.index[revised], complete[revised], "o", color=plotting.BLUE, markersize=4, fillstyle="none")
    for level in 0.95, 0.5:
        band = forecast.to_frame(level=level)
        plotting.draw_band(ax, band, colour=plotting.ORANGE)
        if len(band) == 1:  # a band needs two dates
            ax.vlines(band.index, band["lower"], band["upper"], color=plotting.ORANGE, alpha=0.4, linewidth=4)
    plotting.finish(ax, "", legend=False)
    ax.set_title(name, fontsize=9, loc="left", pad=3, parse_math=False)
    # The 95% band may run off the top, or it would flatten the counts.
    ax.set_ylim(0, max(min(ax.get_ylim()[1], 1.6 * np.nanmax([*past, *complete, *band["upper"]])), 3))
    ax.set_xticks(past.index[::-7].sort_values())
    ax.xaxis.set_major_formatter(DateFormatter("%d %b"))
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.tick_params(labelsize=7)
    return bool(revised.any())
