"""Joint draws of the coming weeks in all regions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi_models import regions as model
from bayesepi_models.regions import Trend

from .filtering import filter_regions
from .predictors import predictors
from .regression import look_ahead

_MOST = 1e13  # expected cases a week


class Projection(NamedTuple):
    counts: NDArray  # (region, draw, week)
    growth: NDArray  # (region, draw, 1 + week): of the expected count, into the last week of data and each after it
    total_growth: NDArray  # (draw, 1 + week)
    surprise: NDArray  # (region,): the last week's, in sd


def project(
    counts: NDArray, doubt: NDArray, tilt: NDArray, weeks: int, draws: int, rng: np.random.Generator
) -> Projection:
    """Forecast weekly counts.

    Args:
        counts: (region, week), NaN where missing. Every region has at least one.
        doubt: The variance that coming revisions add to the log of each.
        tilt: From `predictors.tilts`; zero for weekly counts.
        weeks: To forecast.
        draws: How many.
        rng: For the draws.
    """
    course, regions = filter_regions(counts, doubt), len(counts)
    horizons = [look_ahead(course, x, h) for h, x in enumerate(predictors(course, tilt, weeks), 1)]
    centre, shared, own = (np.stack(each, axis=-1) for each in zip(*horizons, strict=True))
    errors = np.sqrt(shared) * _errors(model.SHARED_TREND, (1, draws, weeks), rng)
    errors = errors + np.sqrt(own)[:, None] * _errors(model.OWN_TREND, (regions, draws, weeks), rng)
    for jump in course.shared.jump[:, -1:, None], course.own.jump[:, -1:, None]:
        errors += jump * (rng.beta(model.LASTING, 1 - model.LASTING, (len(jump), draws, 1)) - model.LASTING)
    # Where cases are few, the regression fixes the mean and not the median. A sum of such regions needs that.
    middle = centre - own / 2 * model.noise_variance(np.exp(centre.clip(max=30)))
    ahead = np.minimum(middle[:, None] + errors, np.log(_MOST))

    growth = course.growth[:, -1:] + np.sqrt(course.shared.growth_variance[0, -1]) * rng.standard_normal(
        draws
    )
    growth += np.sqrt(course.own.growth_variance[:, -1:] * (1 - 1 / regions)) * rng.standard_normal(
        growth.shape
    )
    levels = np.dstack(
        [course.level[:, -1:] - growth, np.broadcast_to(course.level[:, -1:], growth.shape), ahead]
    )
    own_surprise, shared_surprise = course.own.surprise[:, -1], course.shared.surprise[0, -1]
    return Projection(
        rng.poisson(np.exp(ahead)).astype(float),
        np.diff(levels).astype(np.float32),
        np.diff(np.log(np.exp(levels).sum(0))),
        np.where(np.abs(own_surprise) > abs(shared_surprise), own_surprise, shared_surprise),
    )


def _errors(trend: Trend, shape: tuple[int, int, int], rng: np.random.Generator) -> NDArray:
    """Student t paths of unit variance: some futures are calm throughout, and some are not."""
    calm = rng.chisquare(model.ERROR_TAIL, (*shape[:-1], 1)) / (model.ERROR_TAIL - 2)
    return rng.standard_normal(shape) @ model.error_root(trend, shape[-1]).T / np.sqrt(calm)
