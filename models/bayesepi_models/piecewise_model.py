"""The model that `piecewise` describes, in NumPyro."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, ArrayLike
from numpy.typing import NDArray

from .piecewise import Parameters, Series, Whitened, innovations, parameters_of, whiten
from .priors import drawn

_FLAT = 1e16  # a variance


class Autoregressive(dist.Distribution):
    """Errors about `mean`. A day's log density is given the day before, and is zero if the day is missing."""

    arg_constraints: ClassVar[dict[str, Any]] = {}
    support = dist.constraints.real
    pytree_data_fields = ("centre", "whitened")
    pytree_aux_fields = ("tails",)

    def __init__(self, centre: Array, whitened: Whitened, tails: int | None) -> None:
        self.centre, self.whitened, self.tails = centre, whitened, tails
        super().__init__(jnp.shape(centre), validate_args=False)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        density = innovations(self.whitened, self.tails).log_prob(self.whitened.filtered(value - self.centre))
        return jnp.where(self.whitened.weight > 0, density, 0)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        shocks = jnp.moveaxis(innovations(self.whitened, self.tails).sample(key, sample_shape), -1, 0)
        days = self.whitened.carry, shocks
        errors = jax.lax.scan(lambda last, day: (day[0] * last + day[1],) * 2, 0 * shocks[0], days)[1]
        return self.centre + jnp.moveaxis(errors, 0, -1)


def parameter_priors(series: Series) -> tuple[Parameters, Array]:
    """The parameters, and the weekday effects. The floor on the noise, which only an exact series meets, is left out."""
    parameters = parameters_of({name: drawn(series.priors, name) for name in sorted(series.priors)})
    numpyro.deterministic("autocorrelation", parameters.autocorrelation)
    effects = series.regressors.shape[1]
    return parameters, numpyro.sample("weekday", dist.Normal().expand([effects])) if effects else jnp.zeros(0)


def piecewise_model(series: Series, *, prior: str, tails: int | None, centre: float = 0.0) -> None:
    """`series.y` is the data less `centre`. The first and the last day have no change."""
    parameters, weekday = parameter_priors(series)
    inner, kinds = len(series.y) - 2, jnp.asarray(series.kinds)
    if prior == "sparse":
        with numpyro.plate("inner_days", inner):
            kind = numpyro.sample("kind", dist.Categorical(logits=series.log_prior))
    else:
        kind = jnp.zeros(inner, int)
    jump_sd, kink_sd = (jnp.sqrt(kinds[kind]) * parameters.size * series.change_scale[1:-1, None]).T
    unit = dist.Laplace(0, 0.5**0.5) if prior == "laplace" else dist.Normal()
    start = numpyro.sample("start", dist.Normal(0, jnp.sqrt(series.start_variance)))
    kinks = jnp.pad(kink_sd * numpyro.sample("kinks", unit.expand([inner])), 1)
    slope = numpyro.deterministic("slope", start[1] + kinks.cumsum())
    level = centre + start[0] + slope.cumsum() - slope
    if np.any(np.asarray(series.kinds)[:, 0]):
        level += jnp.pad(jump_sd * numpyro.sample("jumps", dist.Normal().expand([inner])), 1).cumsum()
    mean = numpyro.deterministic("trend", level) + series.regressors @ weekday
    numpyro.sample("y", Autoregressive(mean, whiten(series, parameters), tails), obs=centre + series.y)


def filter_model(
    y: ArrayLike | NDArray, seen: ArrayLike | NDArray, penalty: ArrayLike, *, prior: str
) -> None:
    """The special case whose mode minimises the sum of squared errors plus `penalty` times that of the kinks.

    Under the "laplace" prior, the kinks' absolute values take the place of their squares.
    """
    days, penalty = np.shape(y)[0], jnp.asarray(penalty)
    size = jnp.sqrt(2) / penalty if prior == "laplace" else jnp.sqrt(0.5 / penalty)
    fields = y, seen, np.zeros((days, 0)), np.ones(days), np.ones(days), np.array([[0.0, 1.0]]), np.zeros(1)
    held = {"noise": jnp.sqrt(0.5), "autocorrelation_share": 0.5, "size": size}
    piecewise_model(Series._make([*fields, np.full(2, _FLAT), held]), prior=prior, tails=None)
