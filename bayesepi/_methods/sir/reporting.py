"""Under-reporting: the curves by which reporting improves, and the values to try for them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.arguments import as_label, number, one_of
from bayesepi._base.messages import InputError, day_name
from bayesepi._results.schema import saved
from bayesepi_models.sir import REPORTING_GRIDS, reported_share


@saved("sir.reporting", "form a b complete")
class Reporting(NamedTuple):
    form: str
    a: float
    b: float
    complete: int  # the day, from 1, on which the quadratic form reaches 1


def share_of(reporting: Reporting | None, days: int) -> NDArray:
    """The share of the change in the infected that is reported, on each of the first `days`."""
    if reporting is None:
        return np.ones(days)
    return reported_share(reporting.form, reporting.a, days, b=reporting.b, complete=reporting.complete)


def values_to_try(form: str | None, a: Any, complete: Any) -> Sequence[float | None]:
    one_of("under_reporting", form, (None, *REPORTING_GRIDS))
    if complete is not None and form != "quadratic":
        raise InputError("reporting_complete= needs under_reporting='quadratic'.")
    if form is None:
        if a is not None:
            raise InputError("reporting_a= needs under_reporting=.")
        return [None]
    values = REPORTING_GRIDS[form] if a is None else np.atleast_1d(a).tolist()
    return [number("reporting_a", x) for x in values or [a]]


def days_until_complete(day: Any, index: pd.Index) -> int:
    """Counting the first day of the series as 1. The day may come after the series."""
    gap = as_label("reporting_complete", day, index) - index[0]
    if (days := int(getattr(gap, "days", gap)) + 1) < 2:
        raise InputError(f"reporting_complete must come after the first day, {day_name(index[0])}.")
    return days
