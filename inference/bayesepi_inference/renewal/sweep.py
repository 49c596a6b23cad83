"""The moves of one sweep of `RenewalKernel`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jaxtyping import Array, Float

from bayesepi_models import renewal

from ..sampling import normals
from ..statespace import Gaussian
from .surrogate import Evaluation, Quadratic, Surrogate

FINDING = 15  # the first sweeps only move the anchor to the data, by damped Newton steps
_LEAPFROGS = 2


class Position(NamedTuple):
    noise: Float[Array, "days order"]
    mixing: Float[Array, " days"]  # each kink's variance, over the square of the scale
    scale: Array
    dispersion: Array
    constant: Array  # the likelihood's gamma functions at `dispersion`, which are dear
    contrasts: Array
    spread: Array


class Sweep:
    """One sweep while it is traced: the position, what follows from it, and the moves that change them."""

    def __init__(
        self, surrogate: Surrogate, position: Position, steps: dict[str, Array], i: Array, key: Array
    ) -> None:
        self.surrogate, self.position, self.steps, self.i = surrogate, position, steps, i
        self.keys = list(jax.random.split(key, 4))
        self.uniforms = list(jnp.log(jax.random.uniform(self.keys.pop(), (4,))))
        self.normals = normals(self.keys.pop(), 10)
        self.weekday = surrogate.weekday(self.position.contrasts)
        self.quadratic = surrogate.quadratic(self.position.dispersion)
        self.gaussian, self.now = self._evaluate(self.position, self.quadratic)
        self.accepted: dict[str, Array] = {}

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
        position, start = self.position, self.position.noise
        angle = self.steps["angle"] * jnp.exp(self.normals[2] / 3 - 0.2) / _LEAPFROGS

        def kick(at: Evaluation) -> Array:
            return angle / 2 * self.gaussian.noise_gradient(at.force)

        def leapfrog(_: Any, carry: tuple) -> tuple:
            noise, momentum, push, _ = carry
            momentum += push
            noise, momentum = (
                jnp.cos(angle) * noise + jnp.sin(angle) * momentum,
                jnp.cos(angle) * momentum - jnp.sin(angle) * noise,
            )
            at = self.surrogate.evaluate(
                self.gaussian, self.quadratic, noise, self.weekday, position.dispersion, position.constant
            )
            push = kick(at)
            return noise, momentum + push, push, at

        thrust = normals(self.keys.pop(), *start.shape)
        noise, momentum, _, at = jax.lax.fori_loop(
            0, _LEAPFROGS, leapfrog, (start, thrust, kick(self.now), self.now)
        )
        log_ratio = at.excess - self.now.excess + jnp.sum(start**2 + thrust**2 - noise**2 - momentum**2) / 2
        ok = self._accept("angle", log_ratio)
        self.position, self.now = _select(ok, (position._replace(noise=noise), at), (position, self.now))

    def move_mixing(self) -> None:
        """Given the path, a Laplace kink's mixing variance has an inverse Gaussian reciprocal."""
        size = jnp.abs(self.now.draw.kinks) / self.position.scale
        first, second = jax.random.split(self.keys.pop())
        half = normals(first, len(size)) ** 2 / 2
        # Michael, Schucany and Haas's two roots, in a form that is stable as the kink goes to zero.
        larger = size + half + jnp.sqrt(half * (half + 2 * size))
        mixing = jnp.where(
            jax.random.uniform(second, size.shape) * (larger + size) < larger, larger, size**2 / larger
        )
        gaussian = self.surrogate.gaussian(self.quadratic, self.position.scale, mixing)
        offer = self.position._replace(mixing=mixing, noise=gaussian.whiten(self.now.draw))
        self.position = _select(self.i >= FINDING, offer, self.position)

    def move_weekdays(self) -> None:
        """Given the path: a random step in the effects' spread, and the effects from a Newton step there."""
        surrogate, position = self.surrogate, self.position
        design = surrogate.weekday_design()
        curvatures = surrogate.anchor.curvatures
        axes = surrogate.anchor.axes

        def assess(contrasts: Array, spread: Array) -> tuple[Array, Callable[[Array], dist.Normal]]:
            """The log target, and the proposal from here for a given spread, along `axes`."""
            mean = self.now.expected * surrogate.weekday(contrasts)
            exact, slope, _ = surrogate.likelihood(mean, position.dispersion, position.constant)
            plain = surrogate.distribution(mean, position.dispersion).slope_and_curvature(
                surrogate.reports.counts
            )[0]
            slope = jnp.where(self.i < FINDING, surrogate.observed * plain, slope)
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
        self.position = _select(self.i < 2 * FINDING, walked, moved)

    def _evaluate(self, position: Position, quadratic: Quadratic) -> tuple[Gaussian, Evaluation]:
        gaussian = self.surrogate.gaussian(quadratic, position.scale, position.mixing)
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
            (self.i >= FINDING) & (self.uniforms.pop() < log_ratio) & jnp.isfinite(log_ratio)
        )
        return self.accepted[name]


def _walk(value: Array, step: Array, prior: dist.Distribution) -> tuple[Array, Array]:
    """A step on the log scale, and its log ratio of prior times Jacobian."""
    new = value * jnp.exp(step)
    return new, prior.log_prob(new) - prior.log_prob(value) + step


def _select(ok: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(ok, a, b), new, old)
