"""The paper's figures 1 and 6."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes

from .fields import Contacts, LongMemory


def measurements(found: LongMemory, ax: Axes, name: str, frame: pd.DataFrame) -> None:
    if isinstance(found, Contacts):
        plotting.draw_points(ax, found.raw(name), label="measured")
        plotting.log_scale(ax)


def overdue(observed: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = plotting.own_or_given(ax)
    for lag, colour in zip((15, 21, 30, 45), plotting.PALETTE, strict=False):
        ax.plot(
            observed["cumulative"].shift(lag) - observed["removed"], color=colour, label=f"{lag} days before"
        )
    ax.axhline(0, color="black", linewidth=0.7)
    return plotting.finish(ax, "Earlier cases not yet removed")


def prediction_errors(errors: pd.Series, correlation: pd.Series, by_day: Axes, by_lag: Axes) -> None:
    by_day.plot(errors.index, errors, color=plotting.GREY, linewidth=0.8)
    _limits(by_day, 2 * errors.std(), "two standard deviations")
    plotting.finish(by_day, "Prediction error")
    by_lag.bar(correlation.index, correlation, width=0.4, color=plotting.GREY)
    _limits(by_lag, 1.96 / np.sqrt(errors.count()), "95% limits for white noise")
    by_lag.set_xlabel("Lag")
    plotting.finish(by_lag, "Autocorrelation")


def monitoring(
    fit: LongMemory, frame: pd.DataFrame, axes: Sequence[Axes] | None, threshold: float, alarm: Any
) -> list[Axes]:
    above, below = axes = plotting.panels(2, given=axes)
    name, contacts = fit.main, isinstance(fit, Contacts)
    plotting.draw_points(above, fit.raw(name).loc[frame.index], label="measured")
    above.plot(frame["real_time"], color=plotting.BLUE, label="real time")
    above.plot(frame["full_sample"], "--", color="black", linewidth=1, label="full sample")
    if contacts:
        plotting.log_scale(above)
        if alarm is not None:
            above.axvline(alarm, color=plotting.GREEN, linestyle=":", label=f"R first above {threshold:g}")
    plotting.finish(above, fit.quantities[name].label)
    trends = frame[["real_time", "full_sample", "seven_day_mean"]].apply(np.log if contacts else np.positive)
    departures = trends.sub(trends["full_sample"], axis=0)
    below.plot(departures["real_time"], color=plotting.BLUE, label="real time")
    below.plot(departures["seven_day_mean"], "--", color=plotting.VERMILION, linewidth=1, label="7-day mean")
    plotting.finish(below, "Log ratio to the full sample" if contacts else "Less the full sample")
    return axes


def _limits(ax: Axes, limit: float, label: str) -> None:
    ax.axhline(limit, color=plotting.BLUE, linestyle="--", linewidth=1, label=label)
    ax.axhline(-limit, color=plotting.BLUE, linestyle="--", linewidth=1)
