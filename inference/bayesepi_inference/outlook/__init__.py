"""The outlook that the regions' past gives: each one's growth in the weeks ahead, by filters and regressions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .filtering import filter_regions, lapses
from .predictors import predictors
from .regression import look_ahead

WEEKS = 12


class Outlook(NamedTuple):
    """Of the log of a week's count."""

    growth: NDArray  # (region, 1 + week): into the last week of counts, and into each after it
    shared_sd: float  # of the error a week ahead
    own_sd: NDArray  # (region,)


def outlook_of(counts: NDArray, doubt: NDArray) -> Outlook:
    """`counts` are (region, week) with NaN where missing, and `doubt` is the variance that revisions add to their logs."""
    course = filter_regions(np.where(lapses(counts), np.nan, counts), doubt)
    ahead = [look_ahead(course, x, horizon) for horizon, x in enumerate(predictors(course, WEEKS), 1)]
    levels = np.column_stack([course.level[:, -1], *(x.centre for x in ahead)])
    growth = np.column_stack([course.growth[:, -1], np.diff(levels)])
    return Outlook(growth, np.sqrt(ahead[0].shared_variance), np.sqrt(ahead[0].own_variance))
