"""The forest plot of the effects, and the days on which measures changed."""

import textwrap

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes

from .fields import Covariates, Effects

_MOST_MARKS = 12


def forest(effects: Effects, ax: Axes | None, level: float) -> Axes:
    import matplotlib.pyplot as plt
    from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullLocator

    design, table = effects.design, effects.over_their_ranges(level)
    table = table[:1] if len(design.names) == 1 else table
    ranges = {
        name: f"{name} (a rise of {span:.3g})" for name, span in zip(design.names, design.span, strict=True)
    }
    labels = table.rename({name: ranges[name] for name in np.array(design.names)[~design.switches]}).index
    if ax is None:
        ax = plt.subplots(figsize=(8, 1.2 + 0.4 * len(table)), layout="constrained")[1]
    rows, colours = np.arange(len(table)), np.where(table.index.isin(design.names), plotting.BLUE, "black")
    ax.hlines(rows, table["lower"], table["upper"], colors=list(colours))
    ax.scatter(table["estimate"], rows, c=colours, zorder=3)
    ax.axvline(1, color="black", linewidth=0.7)
    ax.set_yticks(rows, [textwrap.fill(x, 40, max_lines=2) for x in labels], parse_math=False, fontsize=9)
    ax.set(
        xscale="log",
        ylim=(len(table) - 0.5, -0.5),
        xlabel=f"Ratio of Rt with it to without, and {100 * level:g}% interval",
    )
    wide = np.ptp(np.log(ax.get_xlim())) > np.log(4)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)) if wide else MaxNLocator(7))
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.xaxis.set_minor_locator(NullLocator())
    return plotting.finish(ax, "", legend=False)


def mark_switches(covariates: Covariates, ax: Axes, days: pd.Index) -> None:
    """Where measures began and ended, unless there are too many to read."""
    steps = covariates.values.loc[:, covariates.design.switches].diff().reindex(days).fillna(0)
    marks = {
        day: ", ".join(f"{name}{' ends' * bool(step < 0)}" for name, step in row.items() if step)
        for day, row in steps[steps.any(axis=1)].iterrows()
    }
    for day, label in marks.items() if len(marks) <= _MOST_MARKS else ():
        plotting.draw_events(ax, {textwrap.shorten(label, 40): day}, days)
