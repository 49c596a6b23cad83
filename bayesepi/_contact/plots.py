"""The filters side by side, and how the sparse HP filter's settings were chosen."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from .. import _plotting as plotting
from .results import ContactFit


def filters(own: ContactFit, ax: Axes | None, events: Mapping[str, Any] | None) -> Axes:
    ax, name = plotting.own_or_given(ax), own.quantities[0]
    own._decorate(ax, name, own.to_frame())
    fits = [own, *(own.matched(method) for method in ("l1", "hp") if method != own.method)]
    for rank, (fit, colour) in enumerate(zip(fits, plotting.PALETTE, strict=False)):
        style: dict[str, Any] = {"marker": "o", "markersize": 5 - rank, "markevery": list(fit._changes)}
        ax.plot(fit.index, fit._path(name), color=colour, linewidth=1.2, label=fit.method, **style)
    plotting.draw_events(ax, events, own.index)
    return plotting.finish(ax, own._quantities[name].label)


def selection(fit: ContactFit, ax: Axes | None) -> Axes:
    table = fit.selection if fit.selection.shape[1] == 1 else fit.selection.T
    ax = plotting.own_or_given(ax)
    ax.set_prop_cycle(color=plotting.PALETTE)
    for value, line in table.items():
        ax.plot(line.index, line, marker=".", label=f"{table.columns.name} {value:g}")
    chosen = fit.params[table.index.name], table.min(axis=None)
    ax.plot(*chosen, "o", color="black", fillstyle="none", markersize=11, label="chosen")
    if table.index.name == "penalty":
        ax.set_xscale("log", base=2)
    ax.set_xticks(table.index, [f"{value:g}" for value in table.index])
    ax.set_xlabel(str(table.index.name))
    return plotting.finish(ax, "Leave-one-out squared error" if fit.settings["select"] == "loo" else "BIC")
