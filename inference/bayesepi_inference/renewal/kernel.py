"""An MCMC kernel for the renewal model, in the coordinates that `surrogate` describes."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array
from numpyro.infer.mcmc import MCMCKernel

from bayesepi_models import renewal
from bayesepi_models.loops import fused
from bayesepi_models.renewal import Reports, Settings

from ..sampling import check_start
from .surrogate import Anchor, Surrogate
from .sweep import FINDING, Position, Sweep

_SETTLING = 60  # until here the anchor follows the chain closely, and after it averages
_ACCEPTANCE = {"dispersion": 0.4, "scale": 0.4, "spread": 0.4, "angle": 0.7}


class State(NamedTuple):
    z: dict[str, Array]
    i: Array
    warmup: Array
    position: Position
    anchor: Anchor
    steps: dict[str, Array]
    rng_key: Array


class RenewalKernel(MCMCKernel):
    """Samples `renewal_model(reports, settings)`. It needs float64 and at least 200 sweeps of warm-up.

    A sweep updates the scale and the dispersion with the noise held fixed, so that the path moves along with
    them; then the noise by a short Hamiltonian trajectory; then the kinks' variances and the weekday effects.

        mcmc = MCMC(RenewalKernel(settings), num_warmup=500, num_samples=2000)
        mcmc.run(key, reports)
    """

    sample_field = "z"

    def __init__(self, settings: Settings = Settings()) -> None:  # noqa: B008
        renewal.check_prior(settings)
        self.settings = settings

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: tuple, model_kwargs: Any
    ) -> State:
        check_start("RenewalKernel", rng_key)
        reports, settings = model_args[0], self.settings
        days, (rng_key, key) = len(reports.counts), jax.random.split(rng_key)
        scatter = jnp.exp(0.4 * jax.random.normal(key, (2,)))
        anchor = Anchor(jnp.zeros(days), jnp.zeros(6), jnp.ones(days), jnp.ones(6), jnp.eye(6))
        scale = jnp.asarray(settings.scale or 0.05 / 10**settings.degree * scatter[1], float)
        dispersion = 0.3 * scatter[0]
        position = Position(
            noise=jnp.zeros((days, settings.degree + 1)),
            mixing=jnp.full(days, 2.0),
            scale=scale,
            dispersion=dispersion,
            constant=Surrogate(reports, settings, anchor).constant(dispersion),
            contrasts=anchor.contrasts,
            spread=jnp.asarray(0.2, float),
        )
        steps = {name: jnp.asarray(0.3, float) for name in _ACCEPTANCE}
        sites = self._sites(position, anchor.path)
        return State(
            sites, jnp.asarray(0, int), jnp.asarray(num_warmup, int), position, anchor, steps, rng_key
        )

    def sample(self, state: State, model_args: tuple, model_kwargs: Any) -> State:
        reports = model_args[0]

        def with_weekday_axes(anchor: Anchor) -> Anchor:
            surrogate = Surrogate(reports, self.settings, anchor)
            design, weight = surrogate.weekday_design(), surrogate.quadratic(state.position.dispersion).weight
            curvatures, axes = jnp.linalg.eigh(design.T @ (weight[:, None] * design))
            return anchor._replace(curvatures=curvatures, axes=axes)

        if self.settings.weekday:  # outside the fused sweep, which cannot call LAPACK
            anchor = jax.lax.cond(state.i < state.warmup, with_weekday_axes, lambda same: same, state.anchor)
            state = state._replace(anchor=anchor)
        return fused(self._sweep, state._replace(z={}), reports)

    def _sweep(self, state: State, reports: Reports) -> State:
        settings, (rng_key, key) = self.settings, jax.random.split(state.rng_key)
        sweep = Sweep(Surrogate(reports, settings, state.anchor), state.position, state.steps, state.i, key)
        if settings.scale is None:
            sweep.move_scale()
        if settings.overdispersed:
            sweep.move_dispersion()
        sweep.move_noise()
        sweep.move_mixing()
        if settings.weekday:
            sweep.move_weekdays()
        anchor, steps = _adapt(state, sweep)
        sites = self._sites(sweep.position, sweep.now.draw.path)
        return State(sites, state.i + 1, state.warmup, sweep.position, anchor, steps, rng_key)

    def _sites(self, position: Position, path: Array) -> dict[str, Array]:
        sites = {"log_rt": path}
        if self.settings.scale is None:
            sites["scale"] = position.scale
        if self.settings.overdispersed:
            sites["dispersion"] = position.dispersion
        if self.settings.weekday:
            sites |= {
                "weekday": renewal.weekday_factors(position.contrasts),
                "weekday_spread": position.spread,
            }
        return sites


def _adapt(state: State, sweep: Sweep) -> tuple[Anchor, dict[str, Array]]:
    i, anchor = state.i, state.anchor
    warm, tuning = i < state.warmup, (i < state.warmup) & (i >= FINDING)
    rate = warm * jnp.where(i < _SETTLING, 0.7, jnp.maximum(1 / jnp.maximum(i - _SETTLING + 2, 1), 0.01))
    anchor = anchor._replace(
        path=anchor.path + rate * jnp.clip(sweep.now.draw.path - anchor.path, -1, 1),
        contrasts=anchor.contrasts + rate * (sweep.position.contrasts - anchor.contrasts),
        trust=anchor.trust + tuning * jnp.minimum(rate, 0.2) * (sweep.now.trust - anchor.trust),
    )
    steps = dict(state.steps)
    for name in filter(sweep.accepted.__contains__, _ACCEPTANCE):
        steps[name] *= jnp.exp(tuning * 2 / jnp.sqrt(i + 10.0) * (sweep.accepted[name] - _ACCEPTANCE[name]))
        steps[name] = jnp.minimum(steps[name], jnp.pi / 2 if name == "angle" else 4.0)
    return anchor, steps
