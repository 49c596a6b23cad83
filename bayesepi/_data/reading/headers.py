"""Finding the row that names a table's columns."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from bayesepi._base.messages import InputError, listing

from .columns import is_date_name, is_known_name, key
from .dates import looks_like_date
from .options import Options


def has_table(rows: Sequence[Sequence[Any]]) -> bool:
    cells = [cell for row in rows for cell in row]
    return sum(map(looks_like_date, cells)) >= 3 or any(is_date_name(str(cell)) for cell in cells)


def header_row(rows: Sequence[Sequence[Any]], options: Options) -> int:
    """The last row that names columns before the data begin; failing that, the first full row."""
    filled = [[cell for cell in row if str(cell).strip()] for row in rows]
    if not any(filled):
        raise InputError("The file is empty.")
    widest = Counter(len(row) for row in filled if row).most_common(1)[0][0]
    named: list[int] = []
    for number, row in enumerate(filled):
        dates = sum(map(looks_like_date, row))
        if dates >= 3 and dates > len(row) / 2 and not named:
            return number
        if named and dates and len(row) >= len(filled[named[-1]]) / 2:
            break
        texts = [str(cell).strip() for cell in row]
        # Beside a number, "City" or "Canton" is a region and not a column's name.
        telling = is_date_name if any(re.fullmatch(r"\d[\d.,]*", text) for text in texts) else is_known_name
        wanted = any(telling(text) or key(text) == key(options.date_column or "?") for text in texts)
        if wanted and not dates and len(row) >= min(widest - 1, 2):
            named.append(number)
    if named:
        return max(
            named, key=lambda number: (sum(is_known_name(str(cell)) for cell in filled[number]), -number)
        )
    return next(number for number, row in enumerate(filled) if len(row) >= max(widest - 1, min(widest, 2)))


def column_names(header: Sequence[Any]) -> list[str]:
    names = [str(name).strip() or f"column {number}" for number, name in enumerate(header, 1)]
    if repeated := [
        name
        for name, count in Counter(names).items()
        if count > 1 and (is_known_name(name) or looks_like_date(name))
    ]:
        raise InputError(f"More than one column is called {listing(map(repr, repeated))}.")
    return [
        name if name not in names[:number] else f"{name} ({number + 1})" for number, name in enumerate(names)
    ]
