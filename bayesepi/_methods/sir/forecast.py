"""The recursion run on: from the last day, or from an earlier one with the rates of that time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._data.silence import rate_after_silence, silent_days
from bayesepi._results.fading import fades, fading_epidemic
from bayesepi._results.forecast import Forecast, ahead
from bayesepi_inference.sir import var
from bayesepi_inference.sir.forward import neighbours_ahead
from bayesepi_inference.sir.regression import segment_of
from bayesepi_inference.sir.system import as_flows
from bayesepi_models.sir import noise_sd

from .epidemic import LEVELS
from .fields import LeastSquares, RateDraws, Rates


def forecast(
    found: LeastSquares | RateDraws, days: int, rng: np.random.Generator, paper_rule: bool
) -> Forecast:
    if found.population and fades(found, paper_rule):
        return fading_epidemic(
            found, days, rng, forecast(found, 7, rng, paper_rule=True), found.rules.removal_days
        )
    epidemic, rates = found.epidemic, found.rates[..., -1, :]
    draws = rates.shape[:-1]
    dynamics: dict[str, Any]
    if silence := silent_days(found.observed["cases"]):
        quiet = rate_after_silence(pd.Series(epidemic.infected.clip(0)), silence, rng, draws)
        dynamics = {"rates": np.stack([quiet, rates[..., 1]], axis=-1), "borrowed": np.zeros((days, 2))}
    else:
        theirs = neighbours_ahead(_neighbours_flows(found), days, rng if draws else None, draws)
        dynamics = {
            "rates": rates,
            "borrowed": found.effect[..., None, None] * theirs,
            "error": _errors(found, days, rng),
        }
    paths = epidemic.run_from(len(found.index) - 1, **dynamics)
    if draws:  # rounding at random keeps the mean
        paths["cases"] = np.floor(paths["cases"] + rng.random(paths["cases"].shape))
        paths["cumulative"] = found.observed[LEVELS].iloc[-1].sum() + paths["cases"].cumsum(-1)
        paths = {name: x.reshape(-1, days) for name, x in paths.items()}
    return ahead(found.observed["cases"], paths)


def unchanged(found: Rates, day: int, days: int) -> dict[str, NDArray]:
    """The `days` after `day`, under the rates of the day before it."""
    rates = found.rates[..., segment_of(found.changes, day)[-1], :]
    borrowed = found.effect[..., None, None] * _neighbours_flows(found)[day : day + days]
    return found.epidemic.run_from(day, rates=rates, borrowed=borrowed)


def _neighbours_flows(found: Rates) -> NDArray:
    """A day that no neighbour reported takes the last that one did."""
    return as_flows(pd.DataFrame(found.spatial).ffill().fillna(0).to_numpy())


def _errors(
    found: LeastSquares | RateDraws, days: int, rng: np.random.Generator
) -> Callable[[int, NDArray], NDArray]:
    """The `error` of `run_forward`."""
    if isinstance(found, LeastSquares):
        expected = as_flows(var.continued(found.errors(), found.coefficients, np.zeros((days, 2))))
        return lambda day, _: expected[day]
    root, recent = found.shock_root, found.standardised(slice(-var.MAX_ORDER, None))[0]
    errors = var.continued(
        recent, found.coefficients, rng.standard_normal((*root.shape[:2], days, 2)) @ root.mT
    )
    noise, power, typical = found.noise[:, :, -1], found.noise_power, found.typical[-1]
    return lambda day, infected: errors[:, :, day] * noise_sd(noise, power, infected[..., None], typical)
