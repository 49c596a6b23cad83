"""The observed against the fitted, and what the VAR does to the residuals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .. import _plotting as plotting
from .._residuals import autocorrelations
from .fit import SIRFit

_LAGS = 21


def fitted(fit: SIRFit, axes: Sequence[Axes] | None) -> list[Axes]:
    axes = plotting.panels(2, given=axes)
    for ax, (name, values) in zip(axes, fit.fitted().items(), strict=True):
        ax.plot(fit.observed[name], color="black", linewidth=1, label="observed")
        ax.plot(values, color=plotting.BLUE, label="fitted")
        plotting.draw_changes(ax, fit.change_points)
        plotting.finish(ax, str(name).capitalize())
    return axes


def autocorrelation(fit: SIRFit, axes: Sequence[Axes] | None) -> list[Axes]:
    axes, lags = plotting.panels(2, given=axes), np.arange(1, _LAGS + 1)
    before, after = fit.residuals(), fit.residuals(after_var=True)
    for ax, name in zip(axes, before, strict=True):
        ax.bar(
            lags - 0.2,
            autocorrelations(before[name], _LAGS),
            0.4,
            color=plotting.GREY,
            label="before the VAR",
        )
        ax.bar(lags + 0.2, autocorrelations(after[name], _LAGS), 0.4, color=plotting.BLUE, label="after")
        limit = 1.96 / np.sqrt(before[name].count())
        ax.axhspan(-limit, limit, color=plotting.SKY, alpha=0.2, zorder=0, label="95% limits for white noise")
        plotting.finish(ax, f"Autocorrelation, {name}")
    axes[-1].set(xlabel="Lag", xticks=lags[::2])
    return axes
