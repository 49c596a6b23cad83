"""The renewal posterior, written around a Gaussian surrogate for its likelihood.

The surrogate is the log likelihood's quadratic expansion at an anchor. Given the kinks' variances,
the state-space solve integrates the path out under it, and maps standard normal noise to a path. In those
coordinates the exact posterior is

    prior x normal(noise) x evidence x exp(excess),    excess = log likelihood - surrogate, at the path.

The surrogate therefore only shapes proposals, and the target is exact.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from bayesepi_models import renewal
from bayesepi_models.counts import ReportedCount
from bayesepi_models.renewal import Reports, Settings

from .. import statespace
from ..statespace import Draw, Gaussian


class Anchor(NamedTuple):
    """Where the likelihood is expanded. It moves during warm-up only."""

    path: Array
    contrasts: Array
    trust: Array  # each report's probability of being an ordinary one
    curvatures: Array  # the eigenvalues of the information about the weekday contrasts
    axes: Array  # and its eigenvectors


class Quadratic(NamedTuple):
    """The surrogate, linear s - weight s^2 / 2 in each day's signal s."""

    weight: Array
    linear: Array


class Evaluation(NamedTuple):
    draw: Draw
    log_evidence: Array
    excess: Array
    expected: Array  # before weekday effects
    trust: Array
    force: Array  # the derivative of the excess in each day's signal, near enough to steer by

    @property
    def log_weight(self) -> Array:
        return self.log_evidence + self.excess


class Surrogate:
    """The pieces of the posterior for one data set and anchor."""

    def __init__(self, reports: Reports, settings: Settings, anchor: Anchor) -> None:
        self.reports, self.settings, self.anchor = reports, settings, anchor
        self.observed = reports.observed
        parts = renewal.expected_parts(anchor.path, reports.exposure)
        expected = jnp.where(self.observed, parts.sum(1), 1.0)
        self.loading = parts / expected[:, None] if parts.shape[1] > 1 else None
        self.anchor_mean = expected * self.weekday(anchor.contrasts)
        self.anchor_signal = self.signal(anchor.path)

    def signal(self, path: Array) -> Array:
        if self.loading is None:
            return jnp.where(self.observed, path, 0)
        return jnp.sum(self.loading * renewal.lagged(path, self.loading.shape[1]), axis=1)

    def weekday(self, contrasts: Array) -> Array:
        if not self.settings.weekday:
            return jnp.ones(())
        return jnp.sum(self.reports.weekdays * renewal.weekday_factors(contrasts), axis=1)

    def weekday_design(self) -> Array:
        """(day, 6): the derivative of each log mean in the weekday contrasts."""
        factors = renewal.weekday_factors(self.anchor.contrasts)
        parts = self.reports.weekdays * factors
        return (parts / parts.sum(1, keepdims=True) - factors / 7) @ renewal.WEEKDAY_BASIS

    def distribution(self, mean: Array, dispersion: Array) -> ReportedCount:
        return renewal.report_distribution(mean, dispersion, self.reports, self.settings)

    def constant(self, dispersion: Array) -> Array:
        return self.distribution(self.anchor_mean, dispersion).constant(self.reports.counts)

    def quadratic(self, dispersion: Array) -> Quadratic:
        slope, curvature = self.distribution(self.anchor_mean, dispersion).slope_and_curvature(
            self.reports.counts
        )
        trust = self.observed * self.anchor.trust
        return Quadratic(trust * curvature, trust * (curvature * self.anchor_signal + slope))

    def gaussian(self, quadratic: Quadratic, scale: Array, mixing: Array) -> Gaussian:
        """The path's posterior under the surrogate, given the variances that make a normal a Laplace."""
        variance = scale**2 * mixing[:, None]
        return statespace.solve(*quadratic, variance, degree=self.settings.degree, loading=self.loading)

    def likelihood(self, mean: Array, dispersion: Array, constant: Array) -> tuple[Array, Array, Array]:
        """The log likelihood, its slope in each log mean (leaving out the outliers'), and the trust."""
        counts = self.distribution(mean, dispersion)
        log_prob, trust = counts.log_prob_and_trust(self.reports.counts, constant)
        slope = trust * counts.slope_and_curvature(self.reports.counts)[0]
        return jnp.where(self.observed, log_prob, 0).sum(), jnp.where(self.observed, slope, 0), trust

    def evaluate(
        self,
        gaussian: Gaussian,
        quadratic: Quadratic,
        noise: Float[Array, "days order"],
        weekday: Array,
        dispersion: Array,
        constant: Array,
    ) -> Evaluation:
        draw = gaussian.draw(noise)
        expected, signal = renewal.expected_counts(draw.path, self.reports), self.signal(draw.path)
        exact, slope, trust = self.likelihood(expected * weekday, dispersion, constant)
        excess = exact - jnp.sum(signal * (quadratic.linear - quadratic.weight * signal / 2))
        force = slope - quadratic.linear + quadratic.weight * signal
        return Evaluation(draw, gaussian.solved.log_evidence, excess, expected, trust, force)
