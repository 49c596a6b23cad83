"""The model run on: from its priors, or past the last day from a draw of its posterior."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from .model import BySite, Kinds, Model, events, first_values, quantities, stepped, with_value
from .parts import Params, States


class Simulated(NamedTuple):
    values: BySite
    kinds: Kinds
    reports: dict[str, Float[Array, " days"]]
    quantities: dict[str, Float[Array, " days"]]


def simulate(
    key: Array, model: Model, params: Params, states: States, days: Int[Array, " days"]
) -> Simulated:
    """These days, from the states before the first of them. A report is drawn wherever the model's is not NaN."""

    def one_day(before: tuple[States, dict], row: tuple[Array, ...]) -> tuple[tuple[States, dict], tuple]:
        (states, reports), (day, key, added_mean, added_variance, noise), values = before, row, []
        now = replace(model.now(params, day, states), reports=reports)
        for place, site in enumerate(model.sites):
            mean, variance = stepped(site, now)
            values.append(
                mean + added_mean[place] + jnp.sqrt(variance + added_variance[place]) * noise[place]
            )
            now = with_value(now, site, values[-1])
            if site.state.law:
                drawn, own = (
                    site.state.law(now.of(site.part)).sample(jax.random.fold_in(key, place)),
                    reports[site.name],
                )
                reports = reports | {
                    site.name: own.at[day].set(jnp.where(jnp.isnan(own[day]), jnp.nan, drawn))
                }
        return (now.states, reports), (jnp.stack(values), quantities(model, now))

    keys, table = jax.random.split(key, 2 + len(days)), events(model, params, days)
    kinds = jax.random.categorical(keys[0], table.log_odds)
    rows = days, keys[2:], *table.of(kinds), jax.random.normal(keys[1], kinds.shape)
    (_, reports), (values, found) = jax.lax.scan(
        one_day, (states, jax.tree.map(jnp.asarray, model.reports)), rows
    )
    return Simulated(values, kinds, {name: x[days] for name, x in reports.items()}, found)


def from_the_prior(key: Array, model: Model) -> tuple[Params, Simulated]:
    keys = jax.random.split(key, 2 + len(model.free))
    params = model.priors | {
        name: x.sample(own) for (name, x), own in zip(model.free.items(), keys[2:], strict=True)
    }
    start = first_values(model, params, jax.random.normal(keys[0], (model.size,)))
    return params, simulate(keys[1], model, params, model.split(start), jnp.arange(model.days))
