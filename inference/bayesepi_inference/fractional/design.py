"""From a series with gaps to the padded arrays that the filter takes."""

import numpy as np
from numpy.typing import NDArray

from bayesepi_models.fractional import Series

from ..programs import pad, padded_length

MAX_GAPS = 768  # each missing day is a column of the design, and the time grows with their square
_GAP_SIZES = (0, 16, 128, 384, MAX_GAPS)


def as_series(values: NDArray, *, weekdays: bool, length: int | None = None) -> Series:
    """`values` has NaN on its missing days. The design's first column is the mean."""
    known, days = ~np.isnan(values), np.arange(len(values))
    length, missing = length or padded_length(len(values)), days[~known]
    weekly = np.zeros((7, 7))
    weekly[:, 0] = 1
    if weekdays:
        # The effects sum to zero, so a weekday that is seldom measured has none: it would shift the level.
        times = np.bincount(days[known] % 7)
        seen = np.flatnonzero(times >= times.max() / 3)
        contrasts = np.arange(1, len(seen))
        weekly[seen[1:], contrasts], weekly[seen[0], contrasts] = 1, -1
    return Series(
        values=pad(np.interp(days, days[known], values[known]), length),
        inside=np.arange(length) < len(values),
        weekly=weekly,
        missing=pad(missing, next(size for size in _GAP_SIZES if size >= len(missing)), -1),
    )


def mean_and_weekdays(series: Series, coefficients: NDArray) -> tuple[NDArray, NDArray]:
    """The mean, and the effects of the series' first seven days, from coefficients on the last axis."""
    return coefficients[..., 0], coefficients[..., 1:7] @ np.asarray(series.weekly)[:, 1:].T
