"""One horizon's forecast of the log counts, with its spread, learnt from the table's past."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_models import outlook as model
from bayesepi_models.outlook import Memory

from .filtering import Course, pooled_change, shares

_REWEIGHTINGS = 3
_UNTAUGHT = 2  # a region's first weeks, in which its growth is not known yet


class Ahead(NamedTuple):
    """The variances are of the growth: they leave out doubt about the level, and the Poisson noise of the count."""

    centre: NDArray  # (region,)
    shared_variance: float
    own_variance: NDArray  # (region,)


def robust_regression(
    x: NDArray, y: NDArray, precision: NDArray, worth: NDArray, prior: tuple[NDArray, NDArray]
) -> tuple[NDArray, NDArray]:
    """The mean and covariance of coefficients with normal priors, after some steps towards Student t errors.

    Each row counts as `worth` independent ones.
    """
    (mean, sd), trust = prior, np.ones(len(y))
    for _ in range(_REWEIGHTINGS):
        weighted = x.T * (worth * precision * trust)
        covariance = np.linalg.inv(weighted @ x + np.diag(sd**-2.0))
        coefficients = mean + covariance @ (weighted @ (y - x @ mean))
        trust = (model.FIT_TAIL + 1) / (model.FIT_TAIL + precision * (y - x @ coefficients) ** 2)
    return coefficients, covariance


def look_ahead(course: Course, predictors: NDArray, horizon: int) -> Ahead:
    """`predictors` are (region, week, predictor)."""
    level, seen = course.level, ~np.isnan(course.counts)
    then = np.pad(course.counts, ((0, 0), (0, horizon)), constant_values=np.nan)[:, horizon:]
    taught, expected = seen & ~np.isnan(then) & (seen.cumsum(1) > _UNTAUGHT), _size(level)
    then, voice = np.where(taught, then, np.nan), model.voice(expected)
    say, now = shares(voice * taught), shares(voice * np.where(seen.any(0), seen, True))
    say[:, -1] = now[:, -1]  # the last week teaches nothing, and is the one to forecast from
    shared_x, shared_y = horizon * np.einsum("rw,rwp->wp", now, predictors), pooled_change(expected, then)
    own_x = horizon * predictors - shared_x
    own_y = np.nan_to_num(model.log_ratio(then, _size(level + shared_y)))
    telling = taught * (1 - model.noise_variance(expected))  # a region that expects no case shows little

    def typical(centre: NDArray) -> tuple[NDArray, NDArray]:
        """The prior variances of the shared and the own errors. A lone region's error is all shared."""
        whole = model.error_variance(model.OWN_ERROR, horizon) + course.own.level_variance
        whole = whole + model.noise_variance(_size(centre))
        return model.error_variance(model.SHARED_ERROR, horizon) + (say**2 * whole).sum(0), whole

    # Forecasts from neighbouring weeks overlap, so `horizon` of them are worth one.
    shared_prior, own_prior = model.coefficient_priors(horizon)
    (shared_typical, own_typical), weeks = typical(level), 1.0 * taught.any(0)
    shared, covariance = robust_regression(
        shared_x, shared_y, 1 / shared_typical, weeks / horizon, shared_prior
    )
    worth = telling[taught] / (horizon * min(model.ALIKE, len(level)))
    own = robust_regression(own_x[taught], own_y[taught], 1 / own_typical[taught], worth, own_prior)[0]

    centre = level + shared_x @ shared + own_x @ own
    (shared_typical, own_typical), apart = typical(centre), 1 - say
    poisson = model.noise_variance(_size(centre[:, -1]))
    shared_misses = (shared_y - shared_x @ shared) ** 2 / shared_typical
    own_misses = (own_y - own_x @ own) ** 2 / (own_typical * apart.clip(1e-9))
    shared_variance = shared_typical[-1] * _scale(shared_misses, weeks, model.SHARED_MEMORY, horizon)
    shared_usual, own_usual = (
        model.error_variance(sd, horizon) for sd in (model.SHARED_ERROR, model.OWN_ERROR)
    )
    own_variance = own_usual * _own_scales(own_misses, telling * apart, horizon)
    own_variance += own_usual * model.NEWNESS / seen.sum(1) ** 2
    return Ahead(
        centre[:, -1],
        max(shared_variance - say[:, -1] ** 2 @ poisson, model.UNEXPLAINED * shared_usual)
        + shared_x[-1] @ covariance @ shared_x[-1],
        own_variance * apart[:, -1],
    )


def _size(level: NDArray) -> NDArray:
    return np.exp(level.clip(-30, 30))


def _scale(
    misses: NDArray, weights: NDArray, memory: Memory, horizon: int, axis: int | None = None
) -> NDArray:
    """The recent mean of squared errors as multiples of their typical size, shrunk to one."""
    weights = weights * memory.fading ** (np.arange(misses.shape[-1])[::-1] - horizon).clip(0)
    total = (weights * misses.clip(max=model.LARGEST_ERROR**2)).sum(axis)
    return (total + memory.prior_weeks) / (weights.sum(axis) + memory.prior_weeks)


def _own_scales(misses: NDArray, weights: NDArray, horizon: int) -> NDArray:
    """How wrong all regions have lately been, times how each compares with the rest."""
    lately = _scale(misses, weights, model.OWN_MEMORY, horizon)
    usually = _scale(misses, weights, model.REGION_MEMORY, horizon)
    return lately * _scale(misses / usually, weights, model.REGION_MEMORY, horizon, axis=1)
