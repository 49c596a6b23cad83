"""How a method's findings are told: in words, as a forecast and in a plot."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from bayesepi._base import plotting
from bayesepi._base.plotting import Axes
from bayesepi._data.calendar import by_week
from bayesepi_inference.diagnostics import HEADLINE_ESS, HEADLINE_RHAT, MAX_RHAT, MIN_ESS, Diagnostics

from . import present
from .estimate import Estimate
from .forecast import Forecast


class Lead(NamedTuple):
    """The top of a report."""

    headline: str
    facts: dict[str, str]


def not_converged(found: Estimate) -> str:
    if found.sampling is None:
        return "The solver stopped before it converged, so the estimate may not be the optimum."
    checks = Diagnostics._make(found.sampling.diagnostics[name] for name in Diagnostics._fields)
    if not checks.mixed:
        return (
            f"The sampler has not converged: on its worst day R-hat is {checks.max_rhat:.2f} (wanted at most "
            f"{MAX_RHAT}) and the ESS {checks.min_ess:.0f} (wanted at least {MIN_ESS}). Do not rely on the "
            "bands; raise max_draws= or draws=."
        )
    if not checks.precise:
        return (
            f"The sampler has not converged: the summary's figures have an R-hat of {checks.headline_rhat:.3f} "
            f"(wanted at most {HEADLINE_RHAT}) and an ESS of {checks.headline_ess_bulk:.0f} in the bulk and "
            f"{checks.headline_ess_tail:.0f} in the tails (wanted at least {HEADLINE_ESS}). They are rough; "
            "raise draws= or max_draws=."
        )
    if not checks.converged:
        return (
            f"The sampler has not converged: {checks.divergences} of its {checks.draws:,} draws diverged, so it may "
            "have missed part of the posterior. Do not rely on the bands."
        )
    return (
        "A step before the sampler has not converged, so these draws may not be of the model that was meant."
    )


def plot_observed(found: Estimate, ax: Axes) -> None:
    if "cases" in found.observed:
        cases, late = found.observed["cases"].clip(lower=0), found.incomplete()
        rows = by_week(cases) if found.spread > 1 else cases
        plotting.draw_points(ax, rows, label="reported")
        plotting.draw_doubted(ax, rows[rows.index.isin(cases.index[late])])
        plotting.finish(ax, f"New cases a {'week' if found.spread > 1 else 'day'}")
    else:
        plotting.draw_points(ax, found.observed["value"], label="observed")
        plotting.finish(ax, "Value")


@dataclass(frozen=True)
class Presentation:
    """Functions whose first argument is the method's own `Estimate`."""

    answer: Callable[[Any], list[str]]  # the lines of the summary
    forecast: Callable[..., Forecast]  # for some days, from a generator and with the result's own options
    cautions: Callable[[Any], list[str]] = present.cautions  # they warn, and end the summary
    failure: Callable[[Any], str] = not_converged
    growth: Callable[[Any], tuple[float, float]] = (
        present.growth
    )  # at present: its probability and daily rate
    plot_data: Callable[[Any, Axes], None] = plot_observed
    # In its place, a method may draw its own figure with a forecast at a level, and leave the last panel.
    panels: Callable[[Any, Forecast | None, float], Axes] | None = None
    decorate: Callable[[Any, Axes, str, pd.DataFrame], None] | None = None  # the panel of a quantity
    lead: Callable[[Any, Forecast], Lead] | None = None  # if the method can lead a report
