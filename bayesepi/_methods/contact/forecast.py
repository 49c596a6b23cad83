"""Future contact rates, and the cases that they bring."""

import numpy as np

from bayesepi._data.projection import project
from bayesepi._results.fading import fades, fading_epidemic
from bayesepi._results.forecast import Forecast, ahead

from .fields import ContactDraws, Contacts

_RECENT_DAYS = 14  # a kink within them is often noise, so a point forecast then looks back twice as far


def forecast(found: Contacts, days: int, rng: np.random.Generator, paper_rule: bool) -> Forecast:
    if found.population and fades(found, paper_rule):
        return fading_epidemic(found, days, rng, forecast(found, 7, rng, paper_rule=True), found.removal_days)
    if isinstance(found, ContactDraws):
        trend, y = found.continued(days, rng)
    else:
        settled = not found.changes or len(found.index) - found.changes[-1] >= _RECENT_DAYS
        recent = found.trend[found.span.start :][-_RECENT_DAYS * (1 if settled else 2) :]
        trend = y = np.polyval(np.polyfit(np.arange(-len(recent), 0), recent, 1), np.arange(days))
    if found.population is None:
        return ahead(found.measured, {"value": y, "trend": trend})
    # As in the paper's bounds, the trend goes no higher than any rate that has been measured.
    excess = np.maximum(trend - found.measured.max(), 0)
    paths = project(
        found.observed,
        found.population,
        found.removal_days,
        np.exp(y - excess),
        rng if found.sampling else None,
    )
    return ahead(
        found.observed["cases"], paths | {"contact_rate": np.exp(trend - excess + np.ravel(found.lift)[-1])}
    )
