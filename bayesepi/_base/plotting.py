"""One style for every plot, in the colour-blind-safe palette of Okabe and Ito.

Matplotlib is slow to import, so that waits for the first plot.
"""

import base64
import html
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .arguments import as_label
from .messages import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:

    class Axes:
        """Stands for Matplotlib's in annotations, so that no other module needs to import it."""


PALETTE = BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#6b6b6b"


def own_or_given(ax: Axes | None) -> Axes:
    return panels(1)[0] if ax is None else ax


def panels(rows: int, *, sharex: bool = True, given: Sequence[Axes] | None = None) -> list[Axes]:
    """A new figure with panels one above another, unless the user's axes are `given`."""
    import matplotlib.pyplot as plt

    if given is not None:
        if np.array(given).size != rows:
            raise InputError(f"This plot has {rows} panels, so axes must hold {rows}.")
        return list(np.array(given).flat)
    size = (9, 1.2 + 2.5 * rows)
    return list(plt.subplots(rows, squeeze=False, sharex=sharex, figsize=size, layout="constrained")[1][:, 0])


def draw_band(ax: Axes, frame: pd.DataFrame, *, label: str | None = None, colour: str = BLUE) -> None:
    """A frame of estimate, lower and upper, as a line within a band."""
    ax.fill_between(frame.index, frame["lower"], frame["upper"], color=colour, alpha=0.22, linewidth=0)
    ax.plot(frame.index, frame["estimate"], color=colour, linewidth=1.5, label=label)


def draw_points(ax: Axes, series: pd.Series, *, label: str | None = None, colour: str = GREY) -> None:
    size = 4 if len(series) < 200 else 2
    ax.plot(series.index, series, ".", color=colour, markersize=size, alpha=0.8, label=label)


def draw_doubted(ax: Axes, series: pd.Series) -> None:
    if len(series):
        style: dict[str, Any] = {"color": VERMILION, "fillstyle": "none", "markersize": 7}
        ax.plot(series.index, series, "o", label="doubted", **style)


def draw_forecast(ax: Axes, *bands: pd.DataFrame) -> None:
    """Beside the data that are drawn already. A wide band runs off the top, or it would flatten them."""
    (low, high), (bottom, _) = ax.dataLim.intervaly, ax.get_ylim()
    for place, band in enumerate(bands):
        draw_band(ax, band, label=None if place else "forecast", colour=ORANGE)
    if ax.get_yscale() == "linear":
        middle, (lowest, highest) = bands[0]["estimate"], ax.dataLim.intervaly
        reach = (max(high, middle.max()) - min(low, middle.min())) or highest - lowest
        top = min(highest, max(middle.max(), high + reach / 2))
        bottom = min(bottom, max(lowest, min(middle.min(), low - reach / 2)))
        if top > bottom:
            ax.set_ylim(bottom, top + 0.05 * (top - bottom))
    finish(ax, ax.get_ylabel())


def as_html(ax: Axes, description: str) -> str:
    """Its figure as an image in a page. The figure is closed, or a notebook would show it twice."""
    import matplotlib.pyplot as plt

    figure: Any = ax.figure
    figure.savefig(image := io.BytesIO(), format="png", dpi=80)
    plt.close(figure)
    content = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/png;base64,{content}">'


def draw_changes(ax: Axes, days: Iterable[Any]) -> None:
    """Marks along the foot of the panel, which stay legible however many there are."""
    if days := list(days):
        style: dict[str, Any] = {"color": VERMILION, "markersize": 6, "transform": ax.get_xaxis_transform()}
        ax.plot(days, np.full(len(days), 0.025), "^", label="change", **style)


def shade(ax: Axes, index: pd.Index, days: Any, label: str, colour: str = "black") -> None:
    style: dict[str, Any] = {"alpha": 0.08, "linewidth": 0, "transform": ax.get_xaxis_transform()}
    ax.fill_between(index, 0, 1, where=days, step="mid", label=label, color=colour, **style)


def draw_events(ax: Axes, events: Mapping[str, Any] | None, index: pd.Index) -> None:
    """The user's own dates, by name."""
    for name, day in (events or {}).items():
        day = as_label(f"The event {name!r}", day, index)
        ax.axvline(day, color=GREEN, linestyle="--", linewidth=1)
        style: dict[str, Any] = {
            "rotation": 90,
            "ha": "right",
            "va": "top",
            "fontsize": 8,
            "parse_math": False,
        }
        ax.text(day, 0.98, name, color=GREEN, transform=ax.get_xaxis_transform(), **style)


def log_scale(ax: Axes, *, counts: bool = False) -> None:
    """A logarithmic y axis with plain numbers; for counts, one that has room for zero."""
    from matplotlib.ticker import FuncFormatter, NullFormatter

    if counts:
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
    else:
        ax.set_yscale("log")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())


def finish(ax: Axes, ylabel: str, *, legend: bool = True) -> Axes:
    """Style a panel once everything is drawn on it."""
    import matplotlib.dates as mdates
    from matplotlib.ticker import LogLocator

    ax.set_ylabel(ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    if isinstance(ticks := ax.yaxis.get_major_locator(), LogLocator) and np.ptp(np.log10(ax.get_ylim())) < 2:
        ticks.set_params(subs=(1, 2, 5))  # or a short range may have a single label
    if isinstance(locator := ax.xaxis.get_major_locator(), mdates.DateLocator):
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    if legend and (entries := len(ax.get_legend_handles_labels()[0])):
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        ax.legend(frameon=False, fontsize=8, ncols=min(entries, 5), **place)
    return ax
