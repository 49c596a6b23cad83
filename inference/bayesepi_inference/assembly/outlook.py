"""The model of Rt run on: as it is, under a scenario, or within a population."""

# mypy: disable-error-code="arg-type"

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.model import Model
from bayesepi_models.observe.counts import Counts
from bayesepi_models.spread.scenarios import Depletion, Scenario

from ..engine import predictive
from ..engine.posterior import Ending
from . import AHEAD


def run_on(
    ending: Ending, days: int, *, seed: int = 0, rt: NDArray | None = None, susceptible: float | None = None
) -> tuple[dict[str, NDArray], dict[str, NDArray]]:
    """The reports and the quantities, each (path, day). `rt` is (day,) for a what-if, or (draw, 1) to hold each's."""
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
    changed = Model.of(parts, model.reports)
    priors = {name: model.priors.get(name, usual) for name, usual in changed.priors.items()}
    reported = {name: np.ones(days, bool) for name in model.reports}
    reported |= {
        f"{x.prefix}report": ~np.asarray(x.carried)[today + 1 :][:days]
        for x in parts
        if isinstance(x, Counts)
    }
    return predictive.forecast(
        Ending(changed._replace(priors=priors), today, params, states), reported, days, seed=seed
    )
