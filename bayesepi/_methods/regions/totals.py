"""Which row, if any, is the total of the others, and how the total allows for regions that are left out."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError, listing
from bayesepi._data.reading.strata import is_total_label
from bayesepi._data.units import COUNT
from bayesepi._results.schema import saved

from .table import Table

_NEAR = 0.01  # a publisher's total may hold a few cases of unknown place
_MOSTLY = 0.8  # of the weeks
_ENOUGH = 20  # cases, below which a match may be chance
_SHARE_DAYS = 28  # a region's last, which give its share of a sum


@saved("regions.total", "name share lacking weights")
class Total(NamedTuple):
    name: str
    share: float  # that the fitted regions have of it
    lacking: tuple[str, ...] | None  # the regions that it cannot allow for; None if it is a row of the data
    weights: dict[str, float] | None = None  # by which shares or rates are pooled: their latest denominators


def total_among(table: Table, asked: str | None) -> tuple[str | None, list[str]]:
    """The total's name, and notes. Shares and rates are never added, and a row of them is a series of its own."""
    if table.unit == COUNT:
        return total_row(table.totals(7), asked)
    if asked is None:
        return None, []
    if table.unit is None:
        raise InputError("Only counts, shares or rates of one kind have a total, so leave out total=.")
    if asked in table.series:
        return None, [
            f"{asked!r} is fitted as a series of its own, since {table.unit.nouns} cannot be added."
        ]
    if table.denominators() is None:
        behind = "visits or tests" if table.unit.bounded else "populations"
        raise InputError(
            f"The values are {table.unit.nouns}, which cannot be added over regions. Leave out total=, or pool them by "
            f"naming the column of their {behind} with denominator_column=."
        )
    return asked, [f"{asked!r} pools the regions' {table.unit.nouns} by their denominators."]


def pooled_total(
    name: str, rows: pd.DataFrame, out_of: pd.DataFrame, skipped: list[str], period: int
) -> tuple[Total, pd.Series, list[str]]:
    """As `total_of`, for the regions that are in `out_of`."""
    lately = pd.Series({x: own.dropna().tail(_SHARE_DAYS // period).mean() for x, own in out_of.items()})
    notes = [f"{name!r} leaves out {listing(skipped)}, for want of an estimate."] if skipped else []
    total = Total(name, 1, tuple(skipped), (lately / lately.sum()).to_dict())
    return total, ((rows * out_of).sum(axis=1) / out_of.sum(axis=1)).round(12), notes


def total_row(weeks: pd.DataFrame, asked: str | None) -> tuple[str | None, list[str]]:
    """The total's name, and notes. `asked` may name a row, or a total that the table lacks."""
    found, outweighs, largest = None, False, weeks.sum().idxmax()
    if weeks.shape[1] > 2:
        own, rest = weeks[largest].to_numpy(), weeks.drop(columns=largest).sum(axis=1).to_numpy()
        own, rest = own[own + rest > 0], rest[own + rest > 0]
        if own.sum() >= _ENOUGH:
            outweighs = bool((own >= rest).all())
            found = largest if np.mean(abs(own - rest) <= _NEAR * own) >= _MOSTLY else None
    if asked is not None and found not in (None, asked):
        raise InputError(f"{found!r} is already the total of the others, so leave out total=.")
    if found is not None:
        return found, [f"{found!r} is the total of the others, so its draws are the sum of theirs."]
    if asked in weeks:
        raise InputError(
            f"{asked!r} is not the sum of the other regions. Leave out total=, and it is fitted like them."
        )
    doubtful = [name for name in weeks if is_total_label(name) and weeks.shape[1] > 1] or [
        largest
    ] * outweighs
    return asked, [
        f"{name!r} is not the sum of the other regions, so it is fitted as one of them."
        for name in doubtful[:1]
    ]


def total_of(
    name: str, rows: pd.DataFrame, fitted: list[str], skipped: list[str], period: int
) -> tuple[Total, pd.Series, list[str]]:
    """With its own rows, and notes."""
    summed = rows[fitted].sum(axis=1, skipna=False)
    if name in rows:
        own = rows[name]
        share = 1 / max(_ratio(own.where(own > 0), summed, 7 // period) or 1, 1) if skipped else 1
        total, lacking = Total(name, share, None), skipped if share == 1 else []
    else:
        ratios = {x: _ratio(rows[x], summed, _SHARE_DAYS // period) if x in rows else None for x in skipped}
        known = {region: ratio for region, ratio in ratios.items() if ratio is not None}
        own, lacking = summed + rows[list(known)].sum(axis=1), [x for x in skipped if x not in known]
        total = Total(name, 1 / (1 + sum(known.values())), tuple(lacking))
    notes = [f"{name!r} leaves out {listing(lacking)}, for want of an estimate."] if lacking else []
    if total.share < 1:
        notes.append(
            f"The regions that are left out are taken to keep their latest share of {name!r}, {1 - total.share:.1%}."
        )
    return total, own, notes


def _ratio(counts: pd.Series, summed: pd.Series, rows: int) -> float | None:
    """In the last rows in which both were reported."""
    both = np.flatnonzero(counts.notna() & (summed > 0))[-rows:]
    return float(counts.iloc[both].sum() / summed.iloc[both].sum()) if len(both) else None
