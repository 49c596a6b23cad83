"""The forecast of any one signal, from the future of the infections that all of them share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.arguments import one_of
from bayesepi._results.forecast import Forecast, ahead
from bayesepi_inference.renewal import projection, transmission
from bayesepi_inference.renewal.drift import growth_onward
from bayesepi_models.hidden.views import EFFORT_KEPT

from ..forecast import enough_paths, given_rt
from .fields import SignalsRt


def forecast(
    found: SignalsRt, days: int, rng: np.random.Generator, rt: Any = "drift", signal: str | None = None
) -> Forecast:
    name = next(iter(found.fitted)) if signal is None else one_of("signal", signal, tuple(found.fitted))
    fitted, period, known = found.fitted[name], found.periods.get(name, 1), len(found.index)
    begun = (known - 1 - np.flatnonzero(fitted.spans)[-1]) % period  # days of the first row that are past
    whole = -(-(begun + days) // period) * period - begun

    def draw() -> dict[str, NDArray]:
        drifts = isinstance(rt, str) and rt == "drift"
        rts = _drifting(found, whole, rng) if drifts else given_rt(found, rt, days, whole)
        future = projection.project(found.infections(), rts, found.design, None)[0]
        rts, infections = np.column_stack([found.latent, rts]), np.column_stack([found.hidden, future])
        mean = fitted.underlying(infections)[:, -begun - whole :] * found.steady(name)[:, -1:]
        mean *= np.exp(_wandering(found, name, mean.shape[1], rng))
        if name in found.periods:
            size = 1 / (fitted.dispersion[:, None] ** 2 * period + 1e-9)
            mean *= found.calendar(np.arange(known - begun, known + whole), fitted) * rng.gamma(
                size, 1 / size, mean.shape
            )
            paths = {"cases": _by_row(rng.poisson(mean.clip(max=1e10)).astype(float), period) * period}
        else:
            paths = {"value": mean * np.exp(fitted.dispersion[:, None] * rng.standard_normal(mean.shape))}
        paths["rt"] = _by_row(rts[:, -begun - whole :], period)
        paths["infections"] = period * _by_row(infections[:, -begun - whole :] * found.unit, period)
        if "cases" in paths:
            paths["cases"] = paths["cases"].round()
        return paths

    paths = enough_paths(found, draw)
    history = found.observed[name].iloc[(known - 1 - begun) % period : known - begun : period]
    return ahead(history, paths, period=period, signal="" if name == "cases" else found.label(name))


def _drifting(found: SignalsRt, days: int, rng: np.random.Generator) -> NDArray:
    intervals = found.design.intervals._replace(in_force=found.design.in_force[-1:])
    growth = growth_onward(transmission.growth_rate(found.latent[:, -1:], intervals)[:, 0], days, rng)
    return transmission.reproduction_number(growth, intervals.pmfs[intervals.in_force[0]])


def _wandering(found: SignalsRt, name: str, days: int, rng: np.random.Generator) -> NDArray:
    """The log of the factor that the effort of reporting and the share reported will add."""
    fitted, prefix = found.fitted[name], "" if name == next(iter(found.fitted)) else f"{name}_"
    effort, drift = (np.ravel(found.scales.get(prefix + scale, 0.0)) for scale in ("effort", "share_drift"))
    now, share, logs = fitted.effect("effort")[:, 0], 0.0, []
    for shocks in rng.standard_normal((days, 2, len(now))):
        now, share = EFFORT_KEPT * now + effort * shocks[0], share + drift * shocks[1]
        logs.append(now + share)
    return np.column_stack(logs)


def _by_row(daily: NDArray, period: int) -> NDArray:
    return daily.reshape(len(daily), -1, period).mean(-1)
