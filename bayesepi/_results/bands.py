"""Draws to a table of estimate, lower and upper."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayesepi._base.arguments import number

HUB_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def tail(level: float) -> float:
    """The probability beyond each end of an equal-tailed band."""
    return (1 - number("level", level, below=1)) / 2


def band_frame(index: pd.Index, estimate: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> pd.DataFrame:
    return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper}, index=index)


def summarise(draws: NDArray, index: pd.Index, level: float) -> pd.DataFrame:
    """The median and an equal-tailed band of draws whose last axis is time. A lone path has no band."""
    if draws.ndim == 1:
        return band_frame(index, draws, np.nan, np.nan)
    levels = [0.5, tail(level), 1 - tail(level)]
    return band_frame(index, *np.quantile(draws.reshape(-1, len(index)), levels, axis=0))


def band_columns(name: str, draws: NDArray, level: float) -> dict[str, NDArray]:
    """The same as the columns `name`, `name_lower` and `name_upper` of a wider table."""
    table = summarise(draws, pd.RangeIndex(draws.shape[-1]), level).to_numpy().T
    return dict(zip((name, f"{name}_lower", f"{name}_upper"), table, strict=True))
