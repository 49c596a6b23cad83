"""Draws to a table of estimate, lower and upper."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from .._arguments import number


def tail(level: float) -> float:
    """The probability beyond each end of an equal-tailed band."""
    return (1 - number("level", level, below=1)) / 2


def band_frame(index: pd.Index, estimate: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> pd.DataFrame:
    return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper}, index=index)


def summarise(draws: NDArray, index: pd.Index, level: float) -> pd.DataFrame:
    """The median and an equal-tailed band of draws whose last axis is time."""
    levels = [0.5, tail(level), 1 - tail(level)]
    return band_frame(index, *np.quantile(draws.reshape(-1, len(index)), levels, axis=0))
