"""An MCMC kernel for the renewal model, in the coordinates that `surrogate` describes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array
from numpyro.infer.mcmc import MCMCKernel

from bayesepi_models import renewal
from bayesepi_models.loops import fused
from bayesepi_models.renewal import Reports, Settings

from .. import statespace
from ..statespace import Noise
from .events import propose_events
from .surrogate import Anchor, Evaluation, Gaussian, Quadratic, Surrogate

_FINDING = 15  # the first sweeps only move the anchor to the data, by damped Newton steps
_SETTLING = 60  # until here the anchor follows the chain closely, and after it averages
_LEAPFROGS = 2
_ACCEPTANCE = {"dispersion": 0.4, "scale": 0.4, "spread": 0.4, "angle": 0.7}


class Position(NamedTuple):
    noise: Noise
    latent: Array
    scale: Array
    dispersion: Array
    constant: Array  # the likelihood's gamma functions at `dispersion`, which are dear
    contrasts: Array
    spread: Array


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

    A sweep updates the events, the scale and the dispersion with the noise held fixed, so that the path
    moves along with them; then the noise by a short Hamiltonian trajectory; then the weekday effects.

        mcmc = MCMC(RenewalKernel(settings), num_warmup=500, num_samples=2000)
        mcmc.run(key, reports)
    """

    def __init__(self, settings: Settings = Settings(), *, _fuse: bool = False) -> None:  # noqa: B008
        # Fusing a whole sweep doubles its speed, but needs the compiler options that a `Program` sets.
        self.settings, self._fuse = settings, _fuse

    @property
    def sample_field(self) -> str:
        return "z"

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: tuple, model_kwargs: Any
    ) -> State:
        if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            raise RuntimeError("RenewalKernel needs float64: run it inside `with jax.enable_x64(True):`.")
        if rng_key.ndim > (rng_key.dtype == jnp.uint32):
            raise ValueError("RenewalKernel takes chain_method='sequential' or 'parallel'.")
        reports, settings, laplace = model_args[0], self.settings, self.settings.prior == "laplace"
        days, (rng_key, key) = len(reports.counts), jax.random.split(rng_key)
        scatter = jnp.exp(0.4 * jax.random.normal(key, (2,)))
        anchor = Anchor(jnp.zeros(days), jnp.zeros(6), jnp.ones(days), jnp.ones(6), jnp.eye(6))
        scale = 0.05 / 10**settings.degree if laplace else 0.007
        dispersion = 0.3 * scatter[0]
        position = Position(
            noise=Noise(
                jnp.zeros(settings.degree + 1 if laplace else 2), jnp.zeros((days, 1 if laplace else 2))
            ),
            latent=jnp.full(days, 2.0) if laplace else jnp.zeros(days, jnp.int8),
            scale=jnp.asarray(settings.scale or scale * scatter[1], float),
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
        return (
            fused(self._sweep, state._replace(z={}), reports) if self._fuse else self._sweep(state, reports)
        )

    def _sweep(self, state: State, reports: Reports) -> State:
        settings, (rng_key, key) = self.settings, jax.random.split(state.rng_key)
        sweep = _Sweep(Surrogate(reports, settings, state.anchor), state, key)
        if settings.prior == "jumps":
            sweep.move_events()
        if settings.scale is None:
            sweep.move_scale()
        if settings.overdispersed:
            sweep.move_dispersion()
        sweep.move_noise()
        if settings.prior == "laplace":
            sweep.move_mixing()
        if settings.weekday:
            sweep.move_weekdays()
        anchor, steps = _adapt(state, sweep)
        sites = self._sites(sweep.position, sweep.now.draw.path)
        return State(sites, state.i + 1, state.warmup, sweep.position, anchor, steps, rng_key)

    def _sites(self, position: Position, path: Array) -> dict[str, Array]:
        sites = {"log_rt": path}
        if self.settings.prior == "jumps":
            sites["event"] = position.latent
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


class _Sweep:
    """One sweep while it is traced: the position, what follows from it, and the moves that change them."""

    def __init__(self, surrogate: Surrogate, state: State, key: Array) -> None:
        self.surrogate, self.position, self.steps, self.i = surrogate, state.position, state.steps, state.i
        self.keys = list(jax.random.split(key, 5))
        self.uniforms = list(jnp.log(jax.random.uniform(self.keys.pop(), (5,))))
        self.normals = _normal(self.keys.pop(), (10,))
        self.weekday = surrogate.weekday(self.position.contrasts)
        self.quadratic = surrogate.quadratic(self.position.dispersion)
        self.gaussian, self.now = self._evaluate(self.position, self.quadratic)
        self.accepted: dict[str, Array] = {}

    def move_events(self) -> None:
        def smooth(events: Array) -> statespace.Moments:
            factor = self.surrogate.factor(self.quadratic, self.position.scale, events)
            return statespace.moments(factor, self.quadratic.linear)

        events, log_ratio = propose_events(self.keys.pop(), self.position.latent, smooth)
        self._try("events", self.position._replace(latent=events), self.quadratic, log_ratio)

    def move_scale(self) -> None:
        prior = renewal.scale_prior(self.surrogate.settings)
        scale, log_ratio = _walk(self.position.scale, self.steps["scale"] * self.normals[0], prior)
        self._try("scale", self.position._replace(scale=scale), self.quadratic, log_ratio)

    def move_dispersion(self) -> None:
        step = self.steps["dispersion"] * self.normals[1]
        dispersion, log_ratio = _walk(self.position.dispersion, step, renewal.dispersion_prior())
        offer = self.position._replace(dispersion=dispersion, constant=self.surrogate.constant(dispersion))
        self._try("dispersion", offer, self.surrogate.quadratic(dispersion), log_ratio)

    def move_noise(self) -> None:
        """Hamiltonian steps in which the Gaussian part is an exact rotation, and the excess gives kicks."""
        factor, position = self.gaussian.factor, self.position
        angle = self.steps["angle"] * jnp.exp(self.normals[2] / 3 - 0.2) / _LEAPFROGS

        def flat(noise: Noise) -> Array:
            return jnp.concatenate([noise.start, noise.daily.ravel()])

        def shaped(vector: Array) -> Noise:
            return Noise(vector[: factor.order], vector[factor.order :].reshape(position.noise.daily.shape))

        def kick(at: Evaluation) -> Array:
            pulled = statespace.pull_back(factor, at.force)
            return angle / 2 * spread * flat(Noise(pulled.start_pull, pulled.daily_pull))

        def leapfrog(_: Any, carry: tuple) -> tuple:
            noise, momentum, push, _ = carry
            momentum += push
            noise, momentum = (
                jnp.cos(angle) * noise + jnp.sin(angle) * momentum,
                jnp.cos(angle) * momentum - jnp.sin(angle) * noise,
            )
            at = self.surrogate.evaluate(
                self.gaussian,
                self.quadratic,
                shaped(noise),
                self.weekday,
                position.dispersion,
                position.constant,
            )
            push = kick(at)
            return noise, momentum + push, push, at

        spread = jnp.sqrt(flat(Noise(factor.start.variance, factor.daily.variance)))
        start = flat(position.noise)
        thrust = _normal(self.keys.pop(), start.shape)
        noise, momentum, _, at = jax.lax.fori_loop(
            0, _LEAPFROGS, leapfrog, (start, thrust, kick(self.now), self.now)
        )
        log_ratio = at.excess - self.now.excess + jnp.sum(start**2 + thrust**2 - noise**2 - momentum**2) / 2
        ok = self._accept("angle", log_ratio)
        self.position, self.now = _select(
            ok, (position._replace(noise=shaped(noise)), at), (position, self.now)
        )

    def move_mixing(self) -> None:
        """Given the path, a Laplace innovation's mixing variance has an inverse Gaussian reciprocal."""
        size = jnp.abs(self.now.draw.innovations[:, 0]) / self.position.scale
        first, second = jax.random.split(self.keys.pop())
        half = _normal(first, size.shape) ** 2 / 2
        # Michael, Schucany and Haas's two roots, in a form that is stable as the innovation goes to zero.
        larger = size + half + jnp.sqrt(half * (half + 2 * size))
        mixing = jnp.where(
            jax.random.uniform(second, size.shape) * (larger + size) < larger, larger, size**2 / larger
        )
        gaussian = self.surrogate.gaussian(self.quadratic, self.position.scale, mixing)
        offer = self.position._replace(latent=mixing, noise=statespace.whiten(*gaussian, self.now.draw))
        self.position = _select(self.i >= _FINDING, offer, self.position)

    def move_weekdays(self) -> None:
        """Given the path: a random step in the effects' spread, and the effects from a Newton step there."""
        surrogate, position = self.surrogate, self.position
        design, curvatures, axes = (
            surrogate.weekday_design(),
            surrogate.anchor.curvatures,
            surrogate.anchor.axes,
        )

        def assess(contrasts: Array, spread: Array) -> tuple[Array, Callable[[Array], dist.Normal]]:
            """The log target, and the proposal from here for a given spread, along `axes`."""
            mean = self.now.expected * surrogate.weekday(contrasts)
            exact, slope, _ = surrogate.likelihood(mean, position.dispersion, position.constant)
            plain = surrogate.distribution(mean, position.dispersion).slope_and_curvature(
                surrogate.reports.counts
            )[0]
            slope = jnp.where(self.i < _FINDING, surrogate.observed * plain, slope)
            pull = curvatures * (contrasts @ axes) + slope @ design @ axes

            def proposal(spread: Array) -> dist.Normal:
                precision = curvatures + spread**-2
                return dist.Normal(pull / precision, jax.lax.rsqrt(precision))

            return exact + dist.Normal(0, spread).log_prob(contrasts).sum(), proposal

        step = self.steps["spread"] * self.normals[3]
        spread, log_ratio = _walk(position.spread, step, renewal.weekday_spread_prior())
        old, forth = assess(position.contrasts, position.spread)
        there = forth(spread)
        drawn = there.loc + there.scale * self.normals[4:]
        new, back = assess(axes @ drawn, spread)
        log_ratio += (
            new
            - old
            + jnp.sum(back(position.spread).log_prob(position.contrasts @ axes) - there.log_prob(drawn))
        )
        moved = _select(
            self._accept("spread", log_ratio),
            position._replace(contrasts=axes @ drawn, spread=spread),
            position,
        )
        # Far from the mode such proposals are never accepted, so the first sweeps walk there.
        walked = position._replace(
            contrasts=position.contrasts + jnp.clip(axes @ there.loc - position.contrasts, -0.6, 0.6) / 2
        )
        self.position = _select(self.i < 2 * _FINDING, walked, moved)

    def _evaluate(self, position: Position, quadratic: Quadratic) -> tuple[Gaussian, Evaluation]:
        gaussian = self.surrogate.gaussian(quadratic, position.scale, position.latent)
        rest = position.noise, self.weekday, position.dispersion, position.constant
        return gaussian, self.surrogate.evaluate(gaussian, quadratic, *rest)

    def _try(self, name: str, offer: Position, quadratic: Quadratic, log_ratio: Array) -> None:
        gaussian, at = self._evaluate(offer, quadratic)
        ok = self._accept(name, log_ratio + at.log_weight - self.now.log_weight)
        current = self.position, self.quadratic, self.gaussian, self.now
        self.position, self.quadratic, self.gaussian, self.now = _select(
            ok, (offer, quadratic, gaussian, at), current
        )

    def _accept(self, name: str, log_ratio: Array) -> Array:
        self.accepted[name] = (
            (self.i >= _FINDING) & (self.uniforms.pop() < log_ratio) & jnp.isfinite(log_ratio)
        )
        return self.accepted[name]


def _adapt(state: State, sweep: _Sweep) -> tuple[Anchor, dict[str, Array]]:
    i, anchor = state.i, state.anchor
    warm, tuning = i < state.warmup, (i < state.warmup) & (i >= _FINDING)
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


def _normal(key: Array, shape: tuple[int, ...]) -> Array:
    """Single precision is ample for a proposal, and its inverse error function is several times cheaper."""
    return jax.random.normal(key, shape, jnp.float32).astype(float)


def _walk(value: Array, step: Array, prior: dist.Distribution) -> tuple[Array, Array]:
    """A step on the log scale, and its log ratio of prior times Jacobian."""
    new = value * jnp.exp(step)
    return new, prior.log_prob(new) - prior.log_prob(value) + step


def _select(ok: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(ok, a, b), new, old)
