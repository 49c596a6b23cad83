"""Under-reporting: the curves by which reporting improves, and the values to try for them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi_inference.sir.system import reported_share

from .._arguments import as_label, number, one_of
from .._messages import InputError, day_name

_GRIDS = {"quadratic": (0.1, 0.15, 0.2, 0.25, 0.3), "exponential": (0.005, 0.01, 0.05, 0.1, 0.5, 1.0)}


def share_of(settings: dict[str, Any], a: float | None, days: int) -> NDArray:
    """The share of the change in the infected that is reported, on each of the first `days`."""
    if a is None:
        return np.ones(days)
    form, b, complete = (settings[x] for x in ("under_reporting", "reporting_b", "reporting_days"))
    return reported_share(form, a, days, b=b, complete=complete)


def values_to_try(form: str | None, a: Any, complete: Any) -> Sequence[float | None]:
    one_of("under_reporting", form, (None, *_GRIDS))
    if complete is not None and form != "quadratic":
        raise InputError("reporting_complete= needs under_reporting='quadratic'.")
    if form is None:
        if a is not None:
            raise InputError("reporting_a= needs under_reporting=.")
        return [None]
    values = _GRIDS[form] if a is None else np.atleast_1d(a).tolist()
    return [number("reporting_a", x) for x in values or [a]]


def days_until_complete(day: Any, index: pd.Index) -> int:
    """Counting the first day of the series as 1. The day may come after the series."""
    gap = as_label("reporting_complete", day, index) - index[0]
    if (days := int(getattr(gap, "days", gap)) + 1) < 2:
        raise InputError(f"reporting_complete must come after the first day, {day_name(index[0])}.")
    return days
