"""How complete each day's count is: from a fixed delay in reporting, or from a triangle's nowcast."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError
from bayesepi._data.lags import chained
from bayesepi._data.triangle import Triangle, reports_of

from ..nowcast.model import completeness_draws, nowcast

_DRAWS = 400
_NONE = 1e-4  # a share that is as good as none


class Completeness(NamedTuple):
    shares: NDArray  # by day
    draws: NDArray | None = None  # (draw, day), if the shares are uncertain


class Late(NamedTuple):
    """What a nowcast says of a triangle's last rows."""

    draws: pd.DataFrame  # of their completeness, by date
    max_delay: int
    notes: tuple[str, ...]

    def on(self, rows: pd.Index, period: int) -> Completeness:
        draws = np.repeat(self.draws.reindex(rows, fill_value=1.0).to_numpy().T, period, axis=1).clip(_NONE)
        return Completeness(np.exp(np.log(draws).mean(0)), draws)


def late_reports(cases: Any, truncation: Any, max_delay: int | None, holidays: Any) -> Late | None:
    if not isinstance(cases, Triangle):
        if max_delay is not None:
            raise InputError("max_delay= is for late reports, from read_triangle.")
        return None
    if truncation is not None:
        raise InputError("truncation= is not needed: the delays in reporting are learnt from the triangle.")
    if marked := reports_of(cases).attrs.get("imported_in"):
        raise InputError(
            f"{marked!r} marks imported cases, which Rt from late reports cannot set apart. Read the file by one date, "
            "and allow for late reports with truncation=. To count every case as local, set includes_imported=False."
        )
    result = nowcast(cases, max_delay=max_delay, holidays=holidays, draws=_DRAWS)
    own_notes = tuple(note for note in result.notes if note not in cases.notes)
    return Late(completeness_draws(result), result.max_delay, own_notes)


def truncated(truncation: Any, days: int) -> Completeness:
    waiting = np.cumsum(chained("truncation", truncation).pmf[::-1])[::-1][1:]  # P(delay > age)
    return Completeness(1 - np.pad(np.where(waiting > _NONE, waiting, 0), (0, days))[:days][::-1])
