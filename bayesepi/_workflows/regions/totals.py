"""Which row, if any, is the total of the others, and how the total allows for regions without a forecast."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing
from bayesepi._data.reading.strata import is_total_label
from bayesepi_inference.regions.filtering import lapses

from .table import Table

_NEAR = 0.01  # a publisher's total may hold a few cases of unknown place
_MOSTLY = 0.8  # of the weeks
_ENOUGH = 20  # cases, below which a match may be chance
_SHARE_WEEKS = 4  # a region's last, which give its share of a sum


class Total(NamedTuple):
    reported: NDArray  # (week,)
    unreported: NDArray  # what the regions that have stopped would have added
    share: float  # that the regions with a forecast have of it
    lacking: list[str] | None  # the regions that it cannot allow for; None if it is a row of the data


def total_row(table: Table, asked: str | None) -> tuple[str | None, list[str]]:
    """The total's name, and notes. `asked` may name a row, or a total that the table lacks."""
    found, outweighs = None, False
    if len(table.names) > 2:
        largest = int(np.nansum(table.counts, 1).argmax())
        own, rest = table.counts[largest], np.nansum(np.delete(table.counts, largest, 0), 0)
        own, rest = own[own + rest > 0], rest[own + rest > 0]
        if own.sum() >= _ENOUGH:
            outweighs = bool((own >= rest).all())
            found = table.names[largest] if np.mean(abs(own - rest) <= _NEAR * own) >= _MOSTLY else None
    if asked is not None and found not in (None, asked):
        raise InputError(f"{found!r} is already the total of the others, so leave out total=.")
    if found is not None:
        return found, [f"{found!r} is the total of the others, so its forecast is the sum of theirs."]
    if asked in table.names:
        raise InputError(
            f"{asked!r} is not the sum of the other regions. Leave out total=, and it is forecast like them."
        )
    doubtful = [name for name in table.names if is_total_label(name) and len(table.names) > 1]
    doubtful = doubtful or ([table.names[largest]] if outweighs else [])
    return asked, [
        f"{name!r} is not the sum of the other regions, so it is forecast as one of them."
        for name in doubtful[:1]
    ]


def total_of(name: str, whole: Table, parts: Table) -> tuple[Total, list[str]]:
    """`parts` are the regions of `whole` that have a forecast. Returns notes too."""
    weeks, summed = len(parts.ends), parts.counts.sum(0)
    if name in whole.names:
        own = whole.counts[whole.names.index(name), -weeks:]
        share = 1 / max(_ratio(own, summed, 1, own > 0) or 1, 1) if parts.skipped else 1
        total, lacking = Total(own, np.zeros(weeks), share, None), list(parts.skipped) if share == 1 else []
    else:
        rows = dict(
            zip(whole.names, np.where(lapses(whole.counts), np.nan, whole.counts)[:, -weeks:], strict=True)
        )
        own, unreported, scale, lacking = summed, np.zeros(weeks), 1.0, []
        for region in parts.skipped:
            row = rows.get(region, np.full(weeks, np.nan))
            if (ratio := _ratio(row, summed, _SHARE_WEEKS, row >= 0)) is None:
                lacking.append(region)
            else:
                own, scale = own + np.nan_to_num(row), scale + ratio
                unreported += np.where(np.isnan(row), ratio * summed, 0)
        total = Total(own, unreported, 1 / scale, lacking)
    notes = [f"{name!r} leaves out {listing(lacking)}, for want of a forecast."] if lacking else []
    if total.share < 1:
        notes.append(
            f"The regions that have no forecast are taken to keep their latest share of {name!r}, {1 - total.share:.1%}."
        )
    return total, notes


def _ratio(counts: NDArray, summed: NDArray, weeks: int, known: NDArray) -> float | None:
    """In the last weeks in which both were reported."""
    both = np.flatnonzero(known & (summed > 0))[-weeks:]
    return float(counts[both].sum() / summed[both].sum()) if len(both) else None
