"""The quick posterior of one counted signal with its forecast, reduced on the device to what a batch's tables hold."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from bayesepi_models.observe.counts import Counts
from bayesepi_models.simulation import simulate

from ..days import HORIZON
from ..engine.posterior import Ending
from ..engine.quick import approximate
from ..engine.settling import Problem
from ..programs import Program
from .last_reports import misleading
from .onward import changed

_LEVELS = np.array([0.5, 0.025, 0.975])


class Digest(NamedTuple):
    rt: Float[Array, "levels days"]  # the median, and the ends of the 95% band
    growing: Float[Array, " days"]  # the probability
    typical: dict[str, Float[Array, " days"]]  # of the quantities that say what each day's Rt rests on
    unsettled: Float[Array, " days"]
    misleading: Float[Array, " 2"]
    ahead: Float[Array, " levels"]  # all the reports up to the `HORIZON`


@Program
def digest(key: Array, problem: Problem, susceptible: Array | None, *, draws: int) -> Digest:
    (model, _, today), (drawn, _, unsettled) = problem, approximate.function(key, problem, draws=draws)
    found, shown = drawn.quantities, jnp.arange(model.days) <= today
    typical = {name: found[name].mean(0) for name in ("carried", "introduced")}
    carried, dispersion = typical["carried"] > 0.5, drawn.params.get("dispersion", jnp.zeros(1))
    ending = changed(Ending(model, today, drawn.params, drawn.states), susceptible=susceptible)  # type: ignore[arg-type]
    return Digest(
        jnp.quantile(jnp.exp(found["log_rt"].clip(-200, 200)), _LEVELS, axis=0),
        jnp.mean(found["log_rt"] > 0, 0, float),
        typical | {"infections": jnp.median(found["infections"], axis=0)},
        unsettled,
        misleading(found, shown & jnp.isfinite(model.reports["report"]) & ~carried, carried, dispersion),
        jnp.quantile(_ahead(jax.random.split(jax.random.fold_in(key, 2**30), draws), ending), _LEVELS),
    )


def _ahead(keys: Array, ending: Ending) -> Float[Array, " draws"]:
    model, today, params, states = ending
    days, (counts,) = today + 1 + jnp.arange(HORIZON), (x for x in model.parts if isinstance(x, Counts))
    reports = jnp.pad(model.reports["report"], (0, HORIZON))
    model = model._replace(
        reports={"report": reports.at[days].set(jnp.where(counts.carried[days], jnp.nan, 1))}
    )

    def total(key: Array, own: dict[str, Array], states: dict[str, Array]) -> Array:
        return jnp.nansum(simulate(key, model, model.priors | own, states, days).reports["report"])

    return jax.vmap(total)(keys, params, states)  # type: ignore[arg-type]
