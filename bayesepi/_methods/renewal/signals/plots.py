"""A panel for each signal, with its fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._results.bands import summarise
from bayesepi._results.forecast import Forecast

from .fields import SignalsRt, reported_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def panels(found: SignalsRt, forecast: Forecast | None, level: float) -> Axes:
    """Draw a new figure, and return its empty last panel."""
    shown = len(found.fitted) + (found.share is not None)
    *above, last = plotting.panels(shown + 1)
    last.figure.set_size_inches(9, 3.5 + 1.9 * shown)  # type: ignore[union-attr]
    for name, ax in zip(found.fitted, above, strict=False):
        if forecast is not None and forecast.history.name == name:
            plotting.draw_band(ax, forecast.to_frame(level=level), label="forecast", colour=plotting.ORANGE)
        _signal(found, name, ax, level)
    if found.share is not None:
        plotting.draw_band(above[-1], found.frame("share_reported", level), colour=plotting.GREEN)
        above[-1].set_ylim(bottom=0)
        plotting.finish(above[-1], "Share reported" + ("" if found.per_infection else "\n(relative)"))
    return last


def _signal(found: SignalsRt, name: str, ax: Axes, level: float) -> None:
    signal, period, days = found.fitted[name], found.periods.get(name, 1), found.index
    values = pd.Series(np.asarray(signal.view.measured.values) * period / np.maximum(signal.spans, 1), days)
    below = np.asarray(signal.view.measured.values <= getattr(signal.view.measured, "limit", -1))
    reported = signal.spans > 0
    plotting.draw_points(ax, values[reported & ~below], label="reported")
    if (reported & below).any():
        ax.plot(
            values[reported & below],
            "v",
            color=plotting.GREY,
            markersize=3,
            fillstyle="none",
            label="below the limit",
        )
    fit = period * signal.underlying(found.hidden)[:, -len(days) :] * found.steady(name)
    plotting.draw_band(ax, summarise(fit, days, level)[reported_on(signal)], label="fit")
    if name not in found.periods:
        ax.set_yscale("log")
    else:
        if values[reported].max() > 100 * max(values[reported].quantile(0.1), 1):
            plotting.log_scale(ax, counts=True)
        ax.set_ylim(bottom=0)
    unit = "" if name not in found.periods else "\na week" if period == 7 else "\na day"
    plotting.finish(ax, found.label(name) + unit).yaxis.label.set_parse_math(False)
