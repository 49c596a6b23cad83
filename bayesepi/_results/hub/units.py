"""The unit in which a hub wants its forecasts."""

import re

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, warn
from bayesepi._data.reading.columns import kind_of_ratio, per_in
from bayesepi._data.units import COUNT, Unit

_NO_COUNT = r"(?i)\bper\s+(?!week)|/\s*\d|\b(proportions|shares|fractions|ratios|probabilit\w+|log\d*)\b"


def named_in(text: str) -> Unit | None:
    """As "wk inc flu prop ed visits" names a share. None if it names no share, percentage or rate."""
    kind = kind_of_ratio(re.sub(r"(?i)(proportion|share|fraction)s", r"\1", text))
    return None if kind in (None, "part") else Unit(kind, per_in(text) if kind == "rate" else None)


def stated_as(units: str, target: str, largest: float) -> Unit:
    """`largest` is the hub's limit on a value, which shows a "percentage" that runs from 0 to 1."""
    unit = named_in(units)
    if unit is None and (kind_of_ratio(units) or re.search(_NO_COUNT, units)):
        raise InputError(
            f"The hub's target {target!r} is in units of {units!r}, which are no count, share or rate."
        )
    if unit is not None and unit.bounded and (largest <= 1 or named_in(target) == Unit("share")):
        return Unit("share")
    return unit or COUNT


def converted(draws: NDArray, ours: Unit, theirs: Unit | None, target: str) -> NDArray:
    """Counts become whole numbers."""
    theirs = theirs or ours
    if (ours.counted, ours.bounded) != (theirs.counted, theirs.bounded):
        raise InputError(
            f"The hub would misread this forecast: its target {target!r} is in {theirs.nouns}, and the forecast is of "
            f"{ours.nouns}. If the data were misread, say what they are with kind=."
        )
    if ours.counted:
        return draws.round().astype(np.int64)
    if ours.kind == "rate" and theirs.per and not ours.per:
        warn(
            f"The rates are taken as per {theirs.per:,.0f} people, as the hub's are. If they are not, set per=."
        )
    elif ours != theirs and (theirs.bounded or theirs.per):
        warn(f"The {ours.nouns} were converted to the hub's {theirs.nouns}.")
        draws = draws * theirs.whole / ours.whole
    return draws.round(10)
