"""The observed against the fitted, and what the VAR does to the residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes
from bayesepi._results.residuals import autocorrelations
from bayesepi_inference.sir.posterior import flows_of

from .fields import LeastSquares, Rates

_LAGS = 21


def daily_rates(found: Rates, ax: Axes, name: str, frame: pd.DataFrame) -> None:
    """Each day's own rate under the steps, as in the paper's figure 3; for R, a logarithmic scale."""
    if frame["estimate"].isna().all():
        return
    if name == "rt":
        plotting.log_scale(ax)
        ax.set_ylim(min(frame["estimate"].min(), 0.8) / 1.6, max(frame["estimate"].max(), 1.25) * 1.6)
        return
    observed, exposure, _, known = flows_of(found.epidemic.system)
    flow = list(found.quantities).index(name)
    rates = pd.Series(observed[known, flow] / exposure[known, flow], found.index[:-1][known])
    plotting.draw_points(ax, rates, label="each day's own")
    ax.set_ylim(
        min(frame["estimate"].min(), 0), 1.2 * max(frame["estimate"].max(), rates.quantile(0.95), 1e-6)
    )


def fitted(fit: LeastSquares, axes: Sequence[Axes] | None) -> list[Axes]:
    axes = plotting.panels(2, given=axes)
    for ax, (name, values) in zip(axes, fit.fitted().items(), strict=True):
        ax.plot(fit.observed[name], color="black", linewidth=1, label="observed")
        ax.plot(values, color=plotting.BLUE, label="fitted")
        plotting.draw_changes(ax, fit.change_points)
        plotting.finish(ax, str(name).capitalize())
    return axes


def autocorrelation(fit: LeastSquares, axes: Sequence[Axes] | None) -> list[Axes]:
    axes, lags = plotting.panels(2, given=axes), np.arange(1, _LAGS + 1)
    before, after = fit.residuals(after_var=False), fit.residuals(after_var=True)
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
