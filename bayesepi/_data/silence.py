"""A series that ends in days without a case, which a Gaussian likelihood cannot read."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

SILENT_DAYS = 7  # a last week without a case is no longer put down to late reports
SILENT_CASES = 0.5  # what such days count as, by Jeffreys' prior


def silent_days(cases: pd.Series) -> int:
    """How many days have reported nothing since the last case; 0 if late reports could explain them."""
    days = int((cases.iloc[np.flatnonzero(cases > 0)[-1] :] <= 0).sum())
    return days if days >= SILENT_DAYS else 0


def rate_after_silence(
    exposure: pd.Series, days: int, rng: np.random.Generator, draws: tuple[int, ...]
) -> NDArray:
    """A Poisson rate under Jeffreys' prior, given no case in the last `days`: draws, or for () its mean."""
    events = rng.gamma(SILENT_CASES, size=draws) if draws else np.array(SILENT_CASES)
    return events / max(exposure.tail(days).sum(), days)
