"""The measurements under the trend, the filters side by side, and how sparse HP's settings were chosen."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes

from .fields import Contacts, Filter


def measurements(found: Contacts, ax: Axes, name: str, frame: pd.DataFrame) -> None:
    if name == found.main:
        plotting.draw_points(
            ax, np.exp(found.measured) if found.of_counts else found.measured, label="measured"
        )
    if name in ("contact_rate", "r0"):
        plotting.log_scale(ax)


def filters(own: Filter, ax: Axes | None, events: Mapping[str, Any] | None) -> Axes:
    ax, name = plotting.own_or_given(ax), own.main
    measurements(own, ax, name, own.frame())
    fits = [own, *(own.matched(method) for method in ("l1", "hp") if method != own.method)]
    for rank, (fit, colour) in enumerate(zip(fits, plotting.PALETTE, strict=False)):
        style: dict[str, Any] = {"marker": "o", "markersize": 5 - rank, "markevery": list(fit.changes)}
        ax.plot(fit.index, fit.path(name), color=colour, linewidth=1.2, label=fit.method, **style)
    plotting.draw_events(ax, events, own.index)
    return plotting.finish(ax, own.quantities[name].label)


def selection(table: pd.DataFrame, rule: str, ax: Axes | None) -> Axes:
    table, ax = table if table.shape[1] == 1 else table.T, plotting.own_or_given(ax)
    ax.set_prop_cycle(color=plotting.PALETTE)
    for value, line in table.items():
        ax.plot(line.index, line, marker=".", label=f"{table.columns.name} {value:g}")
    chosen = table.min(axis=1).idxmin(), table.min(axis=None)
    ax.plot(*chosen, "o", color="black", fillstyle="none", markersize=11, label="chosen")
    if table.index.name == "penalty":
        ax.set_xscale("log", base=2)
    ax.set_xticks(table.index, [f"{value:g}" for value in table.index])
    ax.set_xlabel(str(table.index.name))
    return plotting.finish(ax, "Leave-one-out squared error" if rule == "loo" else "BIC")
