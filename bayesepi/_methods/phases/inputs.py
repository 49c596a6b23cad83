"""From new counts to the logarithm of their running total; and checks of the search's settings."""

from typing import Any

import numpy as np
import pandas as pd

from bayesepi._base.arguments import number, one_of, positions_of, whole_number
from bayesepi._base.messages import InputError, day_name, warn
from bayesepi._data.counts import Counts
from bayesepi_inference.phases.segmentation import Trimming

MIN_DAYS = 20


def running_total(counts: Counts, min_cases: int) -> tuple[pd.DataFrame, tuple[str, ...]]:
    new, total = (
        values.iloc[-len(counts.frame) :].set_axis(counts.frame.index) for values in counts.accumulated()
    )
    begun = ((total > whole_number("min_cases", min_cases)) & new.notna()).cummax()
    if (days := new[begun].count()) < MIN_DAYS:
        raise InputError(
            f"The total is above {min_cases:,} on {days} days, and at least {MIN_DAYS} are needed. Use a "
            "longer series, or lower min_cases=."
        )
    if (emptied := begun & (total <= 0)).any():
        raise InputError(
            f"Corrections cancel every count by {day_name(emptied.idxmax())}. Use negatives='missing'."
        )
    unknown = (
        "The series starts mid-outbreak and the total until then is unknown, so the growth of the true total "
        "cannot be estimated. Add that total to the first count, or if the file has earlier rows, read it whole "
        "and cut it with start=."
    )
    measured = begun & new.notna() & (np.arange(len(new))[::-1] % counts.spread == 0)
    columns = {"cases": new, "cumulative": total, "log_cumulative": np.log(total.where(measured))}
    return pd.DataFrame(columns), counts.notes + ((warn(unknown),) if counts.lacks_totals else ())


def checked_trimming(rows: int, epsilon: float, delta: float, rule: str) -> Trimming:
    epsilon = number("epsilon", epsilon, below=0.5)
    delta = number("delta (which is less than half of epsilon)", delta, below=epsilon / 2)
    return Trimming.of(rows, epsilon, delta, one_of("trimming", rule, ("light", "printed")))


def given_rows(changes: Any, days: pd.Index) -> tuple[int, ...]:
    rows = positions_of("A change point", changes, days)
    if (np.diff([0, *rows, len(days)]) < 2).any():
        raise InputError("The dates in change_points= must leave at least two days in every phase.")
    return tuple(rows)
