"""The renewal model's own parts of a plot."""

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes
from bayesepi._results.bands import summarise

from ..measures.plots import mark_switches
from .fields import Rt
from .model_fields import ModelRt


def cases(found: Rt, ax: Axes) -> None:
    """A report of several days is shown as its daily mean on its middle day, unless all the rows are weeks."""
    design, days, period = found.design, found.index[found.first :], found.period
    if not found.signal.scale.unit.counted:
        relative(found, "cases", ax)
        plotting.finish(ax, found.signal.scale.unit.label(period))
        return
    ends = np.flatnonzero(design.spans)
    spans = design.spans[ends]
    reported = pd.Series(design.counts[ends] * period / spans, days[(ends - (spans - period) // 2).clip(0)])
    dated_by_infection = len(design.delay) > 1
    plotting.draw_points(ax, reported, label="reported")
    plotting.draw_doubted(ax, reported[found.doubted()[ends]])
    label = "infections" if dated_by_infection else "expected, without weekday effects"
    curve = period * found.frame("infections").shift(period // 2)  # a week is drawn on its last day
    plotting.draw_band(ax, curve.loc[days[0] : days[ends[-1]]], label=label)
    if "nowcast" in found.quantities:
        nowcast = found.frame("nowcast").iloc[found.first :][design.completeness < 0.99]
        plotting.draw_band(ax, nowcast[nowcast["estimate"] > 0], label="nowcast", colour=plotting.GREEN)
    if reported.max() > 100 * max(reported.quantile(0.1), 1):
        plotting.log_scale(ax, counts=True)
    ax.set_ylim(bottom=0)
    plotting.finish(ax, "Cases a week" if period == 7 else "Cases a day")


def relative(found: Rt, name: str, ax: Axes, level: float = 0.95) -> None:
    """Rates or shares as they were given, with their fit."""
    signal, days = found.signals[name], found.index[found.first :]
    given = found.observed[name].reindex(days)
    plotting.draw_points(ax, given.dropna(), label="reported")
    plotting.draw_doubted(ax, given[given.notna() & (signal.odd | (signal.spans == 0))])
    fit = summarise(signal.scale.values(signal.period * signal.underlying), days, level)
    shown = fit.shift(signal.period // 2).loc[given.first_valid_index() : given.last_valid_index()]
    plotting.draw_band(ax, shown, label="fit")  # a week is drawn on its last day
    ax.set_ylim(bottom=0)


def decorate(found: Rt, ax: Axes, name: str, frame: pd.DataFrame) -> None:
    _weak_days(found, ax, name, frame)
    if isinstance(found, ModelRt) and found.covariates:
        mark_switches(found.covariates, ax, found.index)


def _weak_days(found: Rt, ax: Axes, name: str, frame: pd.DataFrame) -> None:
    """Shade the flagged days, and keep their wide bands from setting the scale."""
    if name not in ("rt", "growth_rate"):
        return
    weak = (found.flags != "").to_numpy()
    if found.caveats:
        plotting.shade(ax, frame.index, np.any(list(found.caveats.values()), axis=0), "weak or no estimate")
    sound = frame[~weak] if (~weak).sum() > 7 else frame
    values = np.r_[sound["estimate"], sound["lower"].quantile(0.02), sound["upper"].quantile(0.98)]
    if name == "rt":
        low, high = np.clip(np.nanmin(values), 0.1, 0.8) / 1.15, max(np.nanmax(values), 1.25) * 1.15
        plotting.log_scale(ax)
        ticks = (
            [0.5, 0.6, 0.8, 1, 1.2, 1.5, 2, 3] if high < 5 * low else [0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 20, 50]
        )
        ax.set_yticks(ticks)
    else:
        low, high = max(np.nanmin(values), -1) - 0.02, np.nanmax(values) + 0.02
    ax.set_ylim(low, high)
