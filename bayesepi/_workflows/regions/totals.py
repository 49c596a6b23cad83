"""Which row, if any, is the total of the others."""

import numpy as np

from bayesepi._base.messages import InputError
from bayesepi._data.reading.strata import is_total_label

from .table import Table

_NEAR = 0.01  # a publisher's total may hold a few cases of unknown place
_MOSTLY = 0.8  # of the weeks
_ENOUGH = 20  # cases, below which a match may be chance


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
