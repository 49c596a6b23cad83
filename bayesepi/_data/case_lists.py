"""An outbreak's cases one by one, with their infectors where those are known."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, day_listing, listing

from .calendar import as_index, on_regular_grid
from .counts import as_frame, needs_counts
from .days import epoch_days
from .units import Unit

MOST_CASES = 10_000
NEEDS_DAYS = (
    "The rows are weeks, and a branching process needs each case's day. For weekly counts, estimate Rt."
)
UNKNOWN, IMPORTED = -1, -2  # in place of an infector


class CaseList(NamedTuple):
    """Days count from 1970, or are the series' own numbers."""

    day: NDArray  # of each case
    infector: NDArray  # its place in this list, or UNKNOWN or IMPORTED
    places: NDArray  # how a message points to each
    dated: bool
    last: int  # the last day that the data speak of
    blank: NDArray  # the days whose count is unknown
    notes: tuple[str, ...]


def refuse_many(count: float) -> None:
    if count > MOST_CASES:
        raise InputError(
            f"There are {count:,.0f} cases, and the limit for a small outbreak is {MOST_CASES:,}. For so many, estimate Rt."
        )


def from_counts(data: Any) -> CaseList:
    """Of a series, or a table with `cases` and perhaps `imported`."""
    if not (unit := Unit.of(data)).counted:
        raise needs_counts("A branching process", unit)
    given, attrs = as_frame(data, "cases", ["imported"]), getattr(data, "attrs", {})
    frame, notes = (
        on_regular_grid(given, 1)[0],
        [x for x in attrs.get("notes", ()) if "missing, not zero" not in x],
    )
    gaps = np.diff(np.flatnonzero(frame["cases"].notna()))
    if attrs.get("absent") == "carried" or (len(gaps) >= 3 - (gaps == 7).all() and not (gaps % 7).any()):
        raise InputError(NEEDS_DAYS if attrs.get("absent") != "carried" else "Each count must be of one day.")
    if (wrong := ((frame < 0) | (frame % 1 > 0) | np.isinf(frame)).any(axis=1)).any():
        raise InputError(
            f"The counts must be whole numbers that are not negative: see {day_listing(frame.index[wrong])}."
        )
    refuse_many(frame.sum().sum())
    # The reader gives no value for a day without a row, too.
    unknown = attrs.get("absent") == "missing" if "notes" in attrs else (given["cases"] == 0).any()
    frame = frame.loc[: frame.last_valid_index()]
    blank = frame["cases"].isna() & unknown & frame.index.isin(as_index(given.index))
    if blank.any():
        notes.append(f"No count on {day_listing(frame.index[blank])}: any cases then are taken as unseen.")
    elif frame["cases"].isna().any():
        notes.append(
            "The days without a count were taken to have no cases. If they are unknown, set absent='missing'."
        )
    dated = isinstance(frame.index, pd.DatetimeIndex)
    days, counts = epoch_days(frame.index) if dated else frame.index.to_numpy(), frame.fillna(0).to_numpy(int)
    rows = np.repeat(np.arange(len(days)), counts.sum(1))
    infector = np.repeat(np.tile([UNKNOWN, IMPORTED][: counts.shape[1]], len(days)), counts.ravel())
    places = np.array([day_listing([day]) for day in frame.index])[rows]
    return CaseList(days[rows], infector, places, dated, int(days[-1]), days[blank.to_numpy()], tuple(notes))


def refuse_circles(cases: CaseList) -> None:
    above = np.where(cases.infector >= 0, cases.infector, len(cases.day))
    for _ in range(len(above).bit_length()):  # each step doubles the generations
        above = np.append(above, len(above))[above]
    if len(circling := np.unique(above[above < len(above)])):
        raise InputError(
            f"The infectors go in a circle: {listing(cases.places[circling])}. No case can be its own source."
        )
