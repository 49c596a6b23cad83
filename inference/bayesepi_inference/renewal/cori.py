"""The sliding-window estimate of Cori et al. (2013), with EpiEstim's conventions."""

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.renewal import CORI_RATE, CORI_SHAPE

from ..reporting.totals import spread
from . import transmission
from .design import Design


def cori_posterior(design: Design, window: int, days_before: int) -> tuple[NDArray, NDArray]:
    """The shape and rate of Rt's gamma posterior for the window that ends on each day.

    Windows start on the second day of the series, which began `days_before` days before its first case.
    Infectiousness is not rescaled at the start, so the first estimates run high.
    """
    days, inside = len(design.cases), np.isfinite(spread(design.counts, design.spans))
    pressure = transmission.infectiousness(design.cases + design.imported, design.intervals)
    cases, pressure = (np.convolve(x * inside, np.ones(window))[:days] for x in (design.cases, pressure))
    whole = np.arange(days) + days_before >= window
    return np.where(whole, CORI_SHAPE + cases, np.nan), CORI_RATE + pressure
