"""The trend carried on by its memory, and the cases that it brings."""

import numpy as np
from numpy.typing import NDArray

from bayesepi._data.calendar import following
from bayesepi._data.compartments import exposure
from bayesepi._data.projection import project
from bayesepi._data.silence import rate_after_silence, silent_days
from bayesepi._results.fading import fades, fading_epidemic
from bayesepi._results.forecast import Forecast, ahead
from bayesepi_inference.fractional.differencing import continued

from .fields import Contacts, LongMemory, weekday_of


def forecast(found: LongMemory, days: int, rng: np.random.Generator, paper_rule: bool) -> Forecast:
    if isinstance(found, Contacts) and found.population and fades(found, paper_rule):
        return fading_epidemic(found, days, rng, forecast(found, 7, rng, paper_rule=True), found.removal_days)
    trend, measured = _continued(found, days, rng)
    if not isinstance(found, Contacts) or found.population is None:
        return ahead(found.observed["value"], {"value": measured, "trend": trend}, period=found.period)
    if trend.ndim == 1:  # the mean of the noise, which the infected accumulate
        measured = measured + found.noise_sd**2 / 2
    rate, ratio = np.exp(np.minimum([trend, measured], 50))
    if silence := silent_days(found.observed["cases"]):
        quiet = rate_after_silence(exposure(found.observed), silence, rng, trend.shape[:-1])
        rate = ratio = np.broadcast_to(quiet[..., None], trend.shape)
    paths = project(
        found.observed, found.population, found.removal_days, ratio, rng if found.sampling else None
    )
    return ahead(found.observed["cases"], paths | {"contact_rate": rate})


def _continued(found: LongMemory, days: int, rng: np.random.Generator) -> tuple[NDArray, NDArray]:
    """The trend and its measurement on the days after the input; draws are on one axis."""
    mean, shock_sd, noise_sd = (x[..., None] for x in (found.mean, found.shock_sd, found.noise_sd))
    step, weekdays = found.spread, weekday_of(following(found.index, days, found.period))
    # Weekly rows are steps of a week, from the middle of one to the middle of the next.
    last = found.span.stop - 1 - step // 2
    past = found.trend[..., found.span.start : last + 1][..., ::-step][..., ::-1] - mean
    steps = (len(found.index) - last + np.arange(days) + step // 2) // step
    shape = (2, *past.shape[:-1], steps[-1])
    shocks, noise = rng.standard_normal(shape) if found.sampling else np.zeros(shape)
    trend = mean + continued(past, found.d, shock_sd * shocks)[..., steps - 1]
    measured = trend + found.weekday_effects[..., weekdays] + noise_sd * noise[..., steps - 1]
    flat = (-1, days) if found.sampling else (days,)
    return trend.reshape(flat), measured.reshape(flat)
