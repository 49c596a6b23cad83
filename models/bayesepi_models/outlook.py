"""The outlook for weekly growth in many regions: the priors and constants of its regression.

Everything is on the scale of log(count + OFFSET), and by the week. A region's level is a course that all regions
share, plus its own departure from that. Its mean growth over the next h weeks is

    shared coefficients . (the regions' mean predictors) + own coefficients . (its predictors - that mean)

with a shared and an own error. Each horizon has its own coefficients, which the table's past moves from these priors.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

OFFSET = 0.5  # with which the log of a Poisson count is nearly unbiased
NOISE_SD = 0.05  # of a week's count, beyond Poisson
HALF_VOICE = 100.0  # the weekly count at which a region has half the say of a very large one


class Trend(NamedTuple):
    """A level and a growth rate that take random steps; the growth fades towards zero."""

    level_sd: float
    growth_sd: float
    damping: float


SHARED_TREND = Trend(level_sd=0.04, growth_sd=0.11, damping=0.8)
OWN_TREND = Trend(level_sd=0.06, growth_sd=0.15, damping=0.7)
VAGUEST = 1.0  # the variance of a level at most, however long a region has had no case or no count
# The degrees of freedom of a week's surprise, whose excess is a change in reporting and not growth.
JUMP_TAIL = 5.0
LASTING = 0.7  # the share of that excess which is taken to last, until the next week bears it out
JUMP = 4.0  # a surprise of this many sd, and another like it, are taken to last
# Zeros after two weeks of at least so many cases are weeks without a report.
LAPSE_COUNT = 30.0

WEEKS_A_YEAR = 365.25 / 7
BURDEN_MEMORY, GROWTH_MEMORY = (
    0.9,
    0.75,
)  # a week: for the cases of the wave so far, and for the last month's growth
# A height counts up to this much, in logs, above the highest level before the table's last so many weeks.
BEYOND_THE_PEAK, WAVE_WEEKS = 0.75, 13
SEASON_GROWTH_WIDTH, SEASON_LEVEL_WIDTH = 0.7, 3.0  # in weeks, around the same date of earlier years
SEASON_DOUBT = 0.5  # years without a season that are added to those seen
LAST_STEP_LIMIT = 0.3


class Prior(NamedTuple):
    """Of one predictor's two coefficients."""

    shared_mean: float
    shared_sd: float
    own_mean: float
    own_sd: float
    fading: float = 1.0  # of the means, for each further week ahead


COEFFICIENTS = {
    "growth": Prior(0.75, 0.1, 0.55, 0.3, fading=0.85),
    "earlier growth": Prior(0.0, 0.1, 0.0, 0.3),
    "growth of the last month": Prior(0.0, 0.15, 0.0, 0.3),
    "last step": Prior(0.2, 0.1, 0.2, 0.3, fading=0.85),  # what the filter left out of the last week's change
    # As in a logistic curve, a rise keeps its pace while the level is low, and loses it as the level climbs.
    "rise": Prior(0.25, 0.05, 0.0, 0.1),
    "rise by height": Prior(-0.3, 0.05, -0.1, 0.1),
    "shared rise by height": Prior(0.0, 1e-4, -0.1, 0.2),  # the regions that a wave has not reached catch up
    "height": Prior(-0.03, 0.015, -0.03, 0.1),  # above the region's usual level: waves slow near their peaks
    # The cases of the last months, beside the usual: the susceptible are used up.
    "burden": Prior(-0.02, 0.015, -0.03, 0.1),
    "seasonal growth": Prior(0.3, 0.15, 0.0, 0.2),
    "seasonal gap": Prior(0.0, 0.025, 0.0, 0.1),  # how far below the level that earlier years had by then
}
FULLY_LEARNT = 3  # nearer horizons keep closer to their shared priors
FIT_TAIL = 4.0  # degrees of freedom of the errors, in learning the coefficients
ALIKE = 5.0  # neighbours err alike, so this many regions are worth one independent one

SHARED_ERROR, OWN_ERROR = 0.13, 0.17  # the typical sd of a forecast's error one week ahead
ERROR_GROWTH = 0.8  # the power of the horizon by which it grows
LARGEST_ERROR = 3.0  # in typical sd: what one past error can add to the spread
NEWNESS = 3.0  # typical variances added for a region with one count; with n counts, this over n squared
UNEXPLAINED = 0.1  # the share of a typical error's variance that is left however well the past was forecast


class Memory(NamedTuple):
    """How past errors rescale the typical one."""

    fading: float  # a week
    prior_weeks: float


SHARED_MEMORY, OWN_MEMORY, REGION_MEMORY = Memory(0.98, 10.0), Memory(0.85, 10.0), Memory(0.95, 8.0)


def voice(expected: NDArray) -> NDArray:
    """A region's say in what is shared. It levels off, since even the largest has a course of its own."""
    return expected / (expected + HALF_VOICE)


def noise_variance(expected: NDArray) -> NDArray:
    """Of the log of a Poisson count."""
    return 1 / (expected + 1)


def log_ratio(count: NDArray, expected: NDArray) -> NDArray:
    """Of a Poisson count to its mean, with both moved so that it is finite, and about zero on average."""
    return np.log((count + OFFSET) / (expected + OFFSET * np.exp(-expected)))


def error_variance(typical_sd: float, horizon: int) -> float:
    return (typical_sd * horizon**ERROR_GROWTH) ** 2


def coefficient_priors(horizon: int) -> tuple[tuple[NDArray, NDArray], tuple[NDArray, NDArray]]:
    """The means and sds of the shared coefficients, and of the own."""
    shared_mean, shared_sd, own_mean, own_sd, fading = np.array(list(COEFFICIENTS.values())).T
    left = fading ** (horizon - 1)
    return (shared_mean * left, shared_sd * min(horizon / FULLY_LEARNT, 1)), (own_mean * left, own_sd)
