"""Telling running totals from new counts, and turning the first into the second."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._messages import InputError, day_name
from .columns import says_cumulative

_SHORT = 6  # values; so few rise by chance too often to say anything


def is_cumulative(series: Iterable[NDArray], column: str, like_cases: bool | None) -> tuple[bool, str | None]:
    """From the column's name and from how often its values fall. Also returns what the user should know."""
    series = [values[~np.isnan(values)] for values in series]
    steps = np.concatenate([np.diff(values)[values[1:] + values[:-1] != 0] for values in series])
    rises, falls, level = (steps > 0).sum(), (steps < 0).sum(), (steps == 0).sum()
    share = falls / max(rises + falls, 1)
    surely_not = share > 0.12 and (falls >= 2 or rises < 7)
    surely = share <= 0.03 and (rises >= 20 or (rises >= 3 and level >= 10))
    by_name = says_cumulative(column)
    if by_name is False:
        return (
            False,
            f"The values in {column!r} hardly ever fall, but by its name they are new counts."
            if surely
            else None,
        )
    if by_name and not (surely_not and falls >= 3):
        return True, None
    if not by_name and (surely or surely_not or like_cases is not None):
        return bool(surely or (like_cases and not (surely_not and falls >= 3))), None
    if not by_name and rises == 0:
        return False, None
    if not by_name and max(map(len, series)) <= _SHORT:
        return (
            False,
            f"The few values in {column!r} only rise. They were taken as new counts; if not, set cumulative=True.",
        )
    raise InputError(
        f"The values in {column!r} may be running totals or new counts: they rise {rises} times and fall {falls} times. "
        "Set cumulative=True or cumulative=False."
    )


def differenced(totals: pd.Series) -> tuple[pd.Series, list[str]]:
    """The first count is the first total, and the count after a gap covers the gap."""
    notes, stopped = [], (totals == 0) & (totals.cummax() > 0) & (totals[::-1].cummax()[::-1] == 0)
    if stopped.any():
        notes.append(
            f"The total of {totals.name} drops to zero on {day_name(stopped.idxmax())}: missing from then on."
        )
    known = totals.mask(stopped).dropna()
    return known.diff().fillna(known).reindex(totals.index), notes


def opens_midway(new: pd.Series) -> bool:
    """Whether the first of some differenced totals is a backlog rather than one row's cases."""
    values = new.dropna()
    return len(values) > 1 and values.iloc[0] > 10 + 2 * values.iloc[1:8].mean()
