"""Poisson trend filtering: one fit, the penalty path, cross-validation and the paper's band."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import xlogy
from jaxtyping import Array
from numpy.typing import NDArray

from bayesepi_models import renewal
from bayesepi_models.renewal import Reports

from .. import progress, statespace
from ..programs import Program
from ..proximal import proximal_gradient
from ..trend_filter import Expansion, Trend, trend_filter
from .design import Design

FOLDS, PENALTIES, PATH_RATIO = 10, 50, 1e-5
# Objective gaps at which to stop: an absolute part, and a part for each case, as rounding grows with those.
_EXACT, _FOR_VALIDATION = (1e-10, 1e-14), (1e-3, 1e-9)


class Estimate(NamedTuple):
    trend: Trend
    objective: Array
    band_variance: Array  # of the fitted counts, by the heuristic of Liu et al.'s section 2.5


class Validation(NamedTuple):
    penalties: NDArray  # falling from lambda_max
    deviance: NDArray
    standard_error: NDArray
    converged: bool

    def choose(self, rule: str) -> int:
        best = int(self.deviance.argmin())
        if rule == "min":
            return best
        return int(np.argmax(self.deviance <= self.deviance[best] + self.standard_error[best]))


class Fitted(NamedTuple):
    rt: NDArray
    knots: NDArray
    standard_error: NDArray
    residual_df: int
    objective: float
    converged: bool


def fit(design: Design, reports: Reports, penalty: float, *, degree: int, solver: str) -> Fitted:
    """`estimate`, without the padding of the design's `reports`."""
    trend, objective, variance = estimate(reports, penalty, degree=degree, solver=solver)
    days = len(design.counts)
    knots = np.flatnonzero(trend.is_knot[: days - degree]) + degree // 2
    error = np.sqrt(variance[:days]) / np.maximum(design.source, 1e-12)
    freedom = int(reports.observed.sum()) - len(knots) - degree - 1
    return Fitted(
        np.exp(trend.path[:days].clip(-200, 200)),
        knots,
        error,
        freedom,
        float(objective),
        bool(trend.converged),
    )


@Program
def estimate(reports: Reports, penalty: Array, *, degree: int, solver: str) -> Estimate:
    trend = (_newton if solver == "newton" else _optax)(reports, penalty, degree, _EXACT)
    objective = renewal.poisson_loss(trend.path, reports) + penalty * jnp.abs(trend.differences).sum()
    mean, _, loading, _ = _expand(trend.path, reports)
    weight = jnp.where(reports.observed, 1 / jnp.maximum(mean, 1e-3) ** 2, 0)
    band = statespace.solve(
        weight, 0 * weight, jnp.full((len(mean), 1), 1 / penalty), degree=degree, loading=loading
    )
    return Estimate(trend, objective, band.path_variance)


def penalty_path(design: Design, penalties: NDArray, degree: int) -> NDArray:
    """(penalty, day): Rt at each."""
    calls = [(design.reports(padded=True), penalty) for penalty in penalties]
    paths = [
        each.trend.path[: len(design.counts)] for each in estimate.each(calls, degree=degree, solver="newton")
    ]
    return np.exp(np.clip(paths, -200, 200))


def largest_penalty(reports: Reports, degree: int) -> float:
    """The least penalty that leaves no knot: the largest multiplier of the polynomial fit."""
    bound = 2 * (reports.counts.sum() + 1) * float(len(reports.counts)) ** degree
    return float(np.abs(estimate(reports, bound, degree=degree, solver="newton").trend.multipliers).max())


def cross_validate(reports: Reports, degree: int, *, delayed: bool) -> Validation:
    """Hold out every tenth report in turn, but never the first or the last, and score by deviance."""
    # Counts that lie on a polynomial have no multipliers at all, and then any penalty will do.
    largest = max(largest_penalty(reports, degree), 1e-2)
    reports = reports if delayed else _on_their_middle_days(reports)
    days = np.flatnonzero(reports.observed)[1:-1]
    folds = min(FOLDS, len(days))
    held_out = np.zeros((FOLDS, len(reports.counts)), bool)
    held_out[np.arange(len(days)) % FOLDS, days] = True
    penalties = np.geomspace(largest, PATH_RATIO * largest, PENALTIES)
    scores: list[tuple[NDArray, NDArray]] = []
    for part in np.array_split(penalties, 2):
        progress.report("Cross-validating", len(scores), PENALTIES)
        scores += _score.each([(reports, held_out, penalty) for penalty in part], degree=degree)
    progress.report("Cross-validating", PENALTIES, PENALTIES)
    deviance = np.array([score[:folds] for score, _ in scores]) / held_out.sum(1)[:folds]
    error = deviance.std(1, ddof=1) / np.sqrt(folds) if folds > 1 else np.zeros(PENALTIES)
    return Validation(penalties, deviance.mean(1), error, all(done.all() for _, done in scores))


def _on_their_middle_days(reports: Reports) -> Reports:
    """Each total of several days as if one Rt held for them all. A solve costs the square of the days seen."""
    ends = np.flatnonzero(reports.observed)
    parts = np.asarray(reports.exposure)[ends]
    middles = ends - np.rint(parts @ np.arange(parts.shape[1]) / parts.sum(1)).astype(int)
    counts, exposure = np.zeros((2, len(reports.counts)))
    counts[middles], exposure[middles] = reports.counts[ends], parts.sum(1)
    return reports._replace(counts=counts, exposure=exposure[:, None])  # type: ignore[arg-type]


@Program
def _score(reports: Reports, held_out: Array, penalty: Array, *, degree: int) -> tuple[Array, Array]:
    def fold(out: Array) -> tuple[Array, Array]:
        training = reports._replace(counts=reports.counts * ~out, exposure=reports.exposure * ~out[:, None])
        trend = _newton(training, penalty, degree, _FOR_VALIDATION)
        deviance = 2 * _divergence(reports.counts, renewal.expected_counts(trend.path, reports))
        return jnp.where(out, deviance, 0).sum(), trend.converged

    return jax.lax.map(fold, held_out)


def _divergence(counts: Array, mean: Array) -> Array:
    return xlogy(counts, counts / mean) - counts + mean


def _expand(path: Array, reports: Reports) -> Expansion:
    """Exact when each report sees one day. Otherwise Fisher scoring, with a bound on the curvature it omits."""
    parts = renewal.expected_parts(path, reports.exposure)
    mean, lags = parts.sum(1), parts.shape[1]
    if lags == 1:
        return Expansion(mean, reports.counts - mean)
    loading = parts / jnp.where(mean > 0, mean, 1)[:, None]
    # Where a mean is above its count, moving cases between its days costs more than Fisher scoring knows.
    excess = jnp.maximum(mean - reports.counts, 0)[:, None] * loading
    (ridge,) = jax.linear_transpose(lambda days: renewal.lagged(days, lags), path)(excess)
    return Expansion(mean, reports.counts - mean, loading, ridge)


def _start(reports: Reports, tolerances: tuple[float, float]) -> tuple[Array, Array]:
    total = reports.counts.sum()
    level = jnp.log((total + 0.5) / (reports.exposure.sum() + 0.5))
    return jnp.full(len(reports.counts), level), tolerances[0] + tolerances[1] * total


def _newton(reports: Reports, penalty: Array, degree: int, tolerances: tuple[float, float]) -> Trend:
    start, tolerance = _start(reports, tolerances)
    loss = jnp.sum(reports.observed * _divergence(reports.counts, renewal.expected_counts(start, reports)))
    return trend_filter(
        lambda path: _expand(path, reports),
        start,
        penalty,
        degree=degree,
        start_loss=loss + len(start) / 2,
        tolerance=tolerance,
        max_step=2.0,
    )


def _optax(reports: Reports, penalty: Array, degree: int, tolerances: tuple[float, float]) -> Trend:
    start, tolerance = _start(reports, tolerances)
    return proximal_gradient(
        lambda path: renewal.poisson_loss(path, reports), start, penalty, degree=degree, tolerance=tolerance
    )
