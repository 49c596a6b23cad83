"""A nowcast in a picture."""

import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes


def nowcast(ax: Axes, frame: pd.DataFrame, later: pd.Series | None, level: float, label: str) -> Axes:
    """`frame` has the counts `so_far` beside the band."""
    width = 0.85 * (frame.index[1] - frame.index[0]) if len(frame) > 1 else 0.85
    ax.bar(frame.index, frame["so_far"], width, color="#c4c4c4", label="reported so far")
    plotting.draw_band(ax, frame, label=f"nowcast and {100 * level:g}% band")
    if later is not None:
        plotting.draw_points(ax, later, label="reported later", colour=plotting.VERMILION)
    ax.set_ylim(bottom=0)
    return plotting.finish(ax, label)
