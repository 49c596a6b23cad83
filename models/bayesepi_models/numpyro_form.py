"""Any list of parts as a NumPyro model."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from .model import Model, Path, events, first_values, run
from .parts import Now
from .sharing import Sharing, about, centres_of


class _Daily(dist.Distribution):
    """A law whose arrays have a first axis of days."""

    arg_constraints: ClassVar[dict[str, Any]] = {}
    pytree_data_fields = ("law",)

    def __init__(self, law: dist.Distribution, days: int) -> None:
        self.law = law
        super().__init__((days,), validate_args=False)

    @property
    def support(self) -> Any:
        return self.law.support

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return jax.vmap(lambda law, x: law.log_prob(x), (0, -1), -1)(self.law, value)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        keys = jax.random.split(key, self.batch_shape)
        return jax.vmap(lambda law, own: law.sample(own, sample_shape), out_axes=-1)(self.law, keys)


def numpyro_model(model: Model, observed: Mapping[str, str] | None = None, first: int = 0) -> None:
    """Its sites are the scales, `event`, the standard normal `start` and `shocks`, `log_rt`, and the reports.

    `observed` renames the reports' sites. They and `log_rt` begin on the day `first`: earlier reports are a factor.
    """
    model = jax.tree.map(jnp.asarray, model)
    params = model.priors | {name: numpyro.sample(name, prior) for name, prior in model.free.items()}
    table = events(model, params)
    with numpyro.plate("days", model.days, dim=-2), numpyro.plate("sites", len(model.sites), dim=-1):
        kinds = numpyro.sample("event", dist.Categorical(logits=table.log_odds))
        shocks = numpyro.sample("shocks", dist.Normal())
    start = first_values(
        model, params, numpyro.sample("start", dist.Normal().expand([model.size]).to_event())
    )

    def steer(place: int, _: Now, mean: Array, variance: Array, today: tuple) -> tuple[Array, None]:
        added_mean, added_variance, shock = (x[place] for x in today)
        return mean + added_mean + jnp.sqrt(variance + added_variance) * shock, None

    path = Path(start, run(model, params, start, steer, (*table.of(kinds), shocks))[0])
    numpyro.deterministic("log_rt", model.quantities(params, path)["log_rt"][first:])
    for name, part, state in model.sites:
        if state.law:

            def law(day: Array, state: Any = state, part: Any = part) -> dist.Distribution:
                return state.law(model.now(params, day, model.states_before(path, day + 1)).of(part))

            def laws(days: Array, law: Any = law, name: str = name) -> dist.Distribution:
                return _Daily(jax.vmap(law)(days), len(days)).mask(~jnp.isnan(model.reports[name][days]))

            earlier, later = jnp.split(jnp.arange(model.days), [first])
            reports = jnp.nan_to_num(model.reports[name], nan=1.0)
            if first:
                numpyro.factor(f"earlier_{name}", laws(earlier).log_prob(reports[earlier]).sum())
            numpyro.sample((observed or {}).get(name, name), laws(later), obs=reports[later])


def numpyro_regions(sharing: Sharing, regions: Mapping[str, tuple[Model, Callable[[Model], None]]]) -> None:
    """Each region has its model, and the function that runs it. Its sites begin with its name and a slash.

    The others are the shared scales and series, `shared_event`, `shared_shocks`, and the `centre/` of each pooled scale.
    """
    params = sharing.priors | {name: numpyro.sample(name, prior) for name, prior in sharing.free.items()}
    steps = sharing.steps(params)
    with numpyro.plate("shared", sharing.size):
        mean, sd = steps.shocks(numpyro.sample("shared_event", dist.Bernoulli(logits=steps.log_odds)))
        shocks = mean + sd * numpyro.sample("shared_shocks", dist.Normal())
    shared = {
        name: numpyro.deterministic(name, x) for name, x in sharing.split(steps.accumulation @ shocks).items()
    }
    centres = centres_of(model.priors for model, _ in regions.values())
    logs = {name: jnp.log(numpyro.sample(f"centre/{name}", prior)) for name, prior in centres.items()}
    for name, (model, run_region) in regions.items():
        with numpyro.handlers.scope(prefix=name):
            run_region(model._replace(priors=model.priors | shared | about(centres, logs, model.priors)))
