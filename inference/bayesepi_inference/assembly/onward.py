"""The model of Rt run on: as it is, under a scenario, or within a population."""

# mypy: disable-error-code="arg-type"

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.model import Model
from bayesepi_models.observe.counts import Counts
from bayesepi_models.spread.covariates import Covariates
from bayesepi_models.spread.scenarios import Depletion, Scenario

from ..engine import predictive
from ..engine.posterior import Ending
from . import AHEAD, centred


def run_on(
    ending: Ending,
    days: int,
    *,
    seed: int = 0,
    rt: NDArray | None = None,
    susceptible: float | None = None,
    covariates: NDArray | None = None,
    paths: int | None = None,
) -> tuple[dict[str, NDArray], dict[str, NDArray]]:
    """The reports and the quantities, each (path, day). `rt` is (day,) for a what-if, or (draw, 1) to hold each's.

    `covariates` are as for `assemble`, with other values to come.
    """
    model, today, *_ = ending
    if covariates is not None:
        parts = (
            replace(x, values=centred(covariates, today, len(x.values))) if isinstance(x, Covariates) else x
            for x in model.parts
        )
        ending = ending._replace(model=model._replace(parts=tuple(parts)))
    reported = {name: np.ones(days, bool) for name in model.reports}
    reported |= {
        f"{x.prefix}report": ~np.asarray(x.carried)[today + 1 :][:days]
        for x in model.parts
        if isinstance(x, Counts)
    }
    return predictive.forecast(changed(ending, rt, susceptible), reported, days, seed=seed, paths=paths)


def changed(ending: Ending, rt: NDArray | None = None, susceptible: float | None = None) -> Ending:
    (model, today, params, states), parts = ending, list(ending.model.parts)
    if rt is not None:
        by_day = np.ones(1) if rt.ndim == 2 else rt
        scenario = Scenario(
            rt=np.pad(by_day, (today + 1, model.days + AHEAD - today - 1 - len(by_day)), "edge")
        )
        parts = [scenario, *(part for part in parts if part.target != "log_rt")]
        params = params | ({"held_rt": rt[:, 0]} if rt.ndim == 2 else {})
    if susceptible is not None:
        parts.insert(0, Depletion(susceptible=susceptible, today=today))
        states = states | {"infected": np.zeros((len(states["infections"]), 1))}
    usual = Model.of(parts, model.reports).priors
    priors = {name: model.priors.get(name, prior) for name, prior in usual.items()}
    return Ending(Model(tuple(parts), model.reports, priors), today, params, states)
