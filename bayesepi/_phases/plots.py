"""The paper's figures 4.2 and 4.3."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .. import _plotting as plotting
from .._messages import InputError
from .results import PhasesFit, PhasesPosterior

_PANELS = (
    ("max_growth", "Largest daily growth rate", "current_growth", "Current daily growth rate"),
    ("days_since_max", "Days from the fastest phase to the current one", "growth_ratio", "Current / largest"),
)


def regions(results: Mapping[str, Any], axes: Sequence[Axes] | None) -> list[Axes]:
    if not results or not all(isinstance(x, PhasesFit | PhasesPosterior) for x in results.values()):
        raise InputError("Pass a mapping from each region's name to its result from GrowthPhases.")
    axes = plotting.panels(2, sharex=False, given=axes)
    for ax, (across, xlabel, up, ylabel) in zip(axes, _PANELS, strict=True):
        points = np.array([[result.params[across], result.params[up]] for result in results.values()], float)
        ax.plot(*points.T, "o", color=plotting.BLUE, markersize=4)
        for name, point in zip(results, points, strict=True):
            ax.annotate(str(name), point, (3, 3), textcoords="offset points", fontsize=7, parse_math=False)
        ax.set_xlabel(xlabel)
        plotting.finish(ax, ylabel)
    return axes
