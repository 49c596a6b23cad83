"""A panel for each signal, with its fit."""

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes
from bayesepi._results.bands import summarise
from bayesepi._results.forecast import Forecast

from ..plots import relative
from .fields import SignalsRt, reported_on


def panels(found: SignalsRt, forecast: Forecast | None, level: float) -> Axes:
    """Draw a new figure, and return its empty last panel."""
    shown = len(found.fitted) + (found.share is not None)
    *above, last = plotting.panels(shown + 1)
    last.figure.set_size_inches(9, 3.5 + 1.9 * shown)  # type: ignore[union-attr]
    for name, ax in zip(found.fitted, above, strict=False):
        _signal(found, name, ax, level)
        if forecast is not None and forecast.history.name == name:
            plotting.draw_forecast(ax, forecast.to_frame(level=level))
    if found.share is not None:
        plotting.draw_band(above[-1], found.frame("share_reported", level), colour=plotting.GREEN)
        above[-1].set_ylim(bottom=0)
        plotting.finish(above[-1], "Share reported" + ("" if found.per_infection else "\n(relative)"))
    return last


def _signal(found: SignalsRt, name: str, ax: Axes, level: float) -> None:
    signal, days = found.fitted[name], found.index
    if not signal.scale.unit.counted:
        relative(found, name, ax, level)
        plotting.finish(ax, f"{name}\n({signal.scale.unit.noun})").yaxis.label.set_parse_math(False)
        return
    values = pd.Series(signal.values * signal.period / np.maximum(signal.spans, 1), days)
    counted = signal.limit is None
    below = signal.values <= (-1 if signal.limit is None else signal.limit)
    reported = signal.spans > 0
    plotting.draw_points(ax, values[reported & ~below], label="reported")
    if signal.odd is not None:
        plotting.draw_doubted(ax, values[reported & signal.odd])
    if (reported & below).any():
        ax.plot(
            values[reported & below],
            "v",
            color=plotting.GREY,
            markersize=3,
            fillstyle="none",
            label="below the limit",
        )
    fit = signal.period * signal.underlying
    plotting.draw_band(ax, summarise(fit, days, level)[reported_on(signal)], label="fit")
    if not counted:
        ax.set_yscale("log")
    else:
        if values[reported].max() > 100 * max(values[reported].quantile(0.1), 1):
            plotting.log_scale(ax, counts=True)
        ax.set_ylim(bottom=0)
    unit = "" if not counted else "\na week" if signal.period == 7 else "\na day"
    plotting.finish(ax, found.label(name) + unit).yaxis.label.set_parse_math(False)
