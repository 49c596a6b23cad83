"""From each kind of signal, as it was reported, to its view of the hidden infections."""

# The model's fields are typed as JAX arrays, and are built here in NumPy.
# mypy: disable-error-code="arg-type, dict-item"

from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from bayesepi_models.hidden import concentrations, views
from bayesepi_models.hidden.concentrations import Sampled
from bayesepi_models.hidden.reports import Counted
from bayesepi_models.hidden.views import View
from bayesepi_models.renewal import OUTLIER_RATE, Settings

from ..programs import pad
from ..renewal import transmission
from ..renewal.design import Design
from ..reporting.totals import LONGEST

OFF = 1e-6  # a scale that has no effect
_CATCH_UP = 2  # days after a holiday
_LATENESS_FACTORS = 3


class Seen(NamedTuple):
    """A view whose `weights` are still by lag, and the priors of its scales."""

    view: View
    response: NDArray  # by lag: about what one infection adds to the signal
    spans: NDArray  # the days that each report covers
    medians: views.Scales = views.MEDIANS
    log_sds: views.Scales = views.LOG_SDS

    def holding(self, **held: float) -> "Seen":
        log_sds = self.log_sds._replace(**dict.fromkeys(held, 0.0))
        return self._replace(medians=self.medians._replace(**held), log_sds=log_sds)

    def with_effect(self, name: str) -> "Seen":
        """One that moves all the reports alike."""
        loadings = self.view.loadings | {name: np.ones((len(self.spans), 1))}
        return self._replace(view=self.view._replace(loadings=loadings))

    def scaled(self, size: float) -> "Seen":
        view = self.view._replace(weights=size * self.view.weights)
        return self._replace(view=view, response=size * self.response)

    def placed(self, first: int, days: int) -> "Seen":
        """On `days` days, of which its own begin at `first`."""

        def place(values: NDArray, fill: float = 0) -> NDArray:
            return np.roll(pad(values, days, fill), first, axis=0)

        view = jax.tree.map(place, self.view)
        if "weekday" in view.loadings:
            view.loadings["weekday"] = np.roll(view.loadings["weekday"], first, axis=1)
        measured = jax.tree.map(lambda x: place(x, 1), self.view.measured)
        return self._replace(view=view._replace(measured=measured), spans=place(self.spans))


def counted(
    design: Design, settings: Settings, holidays: NDArray, completeness: NDArray | None = None
) -> Seen:
    """The design's `drift` must hold the whole weekday pattern. `completeness` has draws of it, as (draw, day)."""
    spans, days = design.spans * (design.spans <= LONGEST), np.arange(len(design.spans))
    catching_up = transmission.lagged(np.r_[False, holidays], _CATCH_UP)[:-1].any(1) & ~holidays
    longest = max(spans.max(), 1)
    weights, parts = np.zeros((len(days), len(design.delay) + longest - 1)), np.zeros((len(days), longest))
    for back in range(longest):
        ends = days[np.maximum(spans, 1) > back]
        parts[ends, back] = (design.completeness * design.drift)[ends - back] + 1e-12
        weights[ends, back : back + len(design.delay)] += np.outer(parts[ends, back], design.delay)
    parts /= parts.sum(1, keepdims=True)

    def by_report(daily: NDArray) -> NDArray:
        return np.einsum("...dl,dl->d...", transmission.lagged(daily, longest), parts)

    # The weekday effects are scaled to average 1. Expanded at the rough pattern, that is linear in them.
    week = np.maximum(days, 6)[:, None]
    pattern = np.resize(design.drift, max(len(days), 7))[week - (week - np.arange(7)) % 7]
    weekdays = by_report(1.0 * (days % 7 == np.arange(7)[:, None])) - pattern / pattern.sum(1, keepdims=True)
    holiday, after = by_report(1.0 * np.array([holidays, catching_up])).T
    offset = views.HOLIDAY_MEAN * holiday - np.sum(weekdays * np.log(pattern), axis=1)
    loadings = {"effort": np.ones((len(days), 1))} | ({"weekday": weekdays} if settings.weekday else {})
    if holidays.any():
        loadings["holiday"] = holiday[:, None]
    doubt = views.HOLIDAY_NOISE * holiday + views.CATCH_UP_NOISE * after
    if completeness is not None:
        loadings["lateness"], rest = _factors(by_report(np.log(completeness / design.completeness)))
        doubt = np.hypot(doubt, rest)
    view = View(
        measured=Counted(design.counts * (spans > 0), design.noise * settings.overdispersed, doubt),
        observed=spans > 0,
        weights=weights * np.exp(offset)[:, None],
        loadings=loadings,
        stray_rate=np.full(len(days), OUTLIER_RATE * settings.robust),
    )
    held = {} if settings.overdispersed else {"dispersion": OFF, "effort": OFF}
    held |= {} if settings.weekday else {"weekday_spread": OFF, "weekday_drift": OFF}
    return Seen(view, design.delay, spans).holding(**held)


def sampled(measured: Sampled, shedding: NDArray) -> Seen:
    """The values are NaN on the days without a sample."""
    observed = np.isfinite(measured.values)
    view = View(
        measured=jax.tree.map(lambda x: np.where(observed, x, 1.0), measured),
        observed=observed,
        weights=np.tile(shedding, (len(observed), 1)),
        loadings={"effort": np.ones((len(observed), 1))},
        stray_rate=np.full(len(observed), concentrations.STRAY_RATE),
    )
    medians = views.MEDIANS._replace(dispersion=concentrations.DISPERSION, effort=concentrations.SPELLS)
    return Seen(view, shedding, 1 * observed, medians).holding(weekday_spread=OFF, weekday_drift=OFF)


def _factors(draws: NDArray) -> tuple[NDArray, NDArray]:
    """The leading factors of (day, draw), and the sd that they leave on each day."""
    draws = (draws - draws.mean(1, keepdims=True)) / np.sqrt(draws.shape[1])
    sds = np.sqrt(np.sum(draws**2, axis=1, keepdims=True)) + 1e-9
    # Weighted so that the last day, which is least sure and says least, does not take them all.
    axes = np.linalg.svd(draws / np.sqrt(sds), full_matrices=False)[2][:_LATENESS_FACTORS]
    factors = draws @ axes.T
    return pad(factors.T, _LATENESS_FACTORS).T, np.sqrt(np.sum((draws - factors @ axes) ** 2, axis=1))
