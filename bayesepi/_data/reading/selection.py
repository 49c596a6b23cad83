"""Keeping the rows that `where=` names."""

import unicodedata
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing

from . import columns
from .cells import Cells, distinct
from .tables import Table


def selected(table: Table, where: Mapping[str, Sequence[object]]) -> Table:
    """The rows that have, in each named column, one of its wanted values."""
    cells, notes, earlier = table.cells, list(table.notes), ""
    for asked, values in where.items():
        name = columns.named(list(cells), asked, "where")
        column = distinct(cells[name])
        wanted = np.zeros(len(column.texts), bool)
        for text in distinct(values).texts:
            if not (found := _equal(column, text)).any():
                raise InputError(
                    f"No row{earlier} has {text!r} in {name!r}. Choose its value in where= from "
                    f"{listing(map(repr, column.texts), 20)}."
                )
            wanted |= found
        chosen = set(map(_plain, column.texts[wanted]))
        if alike := [text for text in column.texts[~wanted] if _plain(text) in chosen]:
            notes.append(
                f"The rows with {listing(map(repr, alike))} in {name!r} are left out. If they belong to those of where=, "
                "spell it one way."
            )
        keep = wanted[column.codes]
        # By column, Arrow filters its pieces in place of joining them first.
        cells = pd.DataFrame({each: cells[each].array[keep] for each in cells}, cells.index[keep], copy=False)
        earlier += f"{' and' if earlier else ' with'} that {name!r}"
    return Table(cells, table.separator, notes)


def _equal(column: Cells, text: str) -> NDArray:
    """As written; failing that in another letter case, or as a number, since spreadsheets rewrite those."""
    if (same := (column.texts == text).to_numpy(bool)).any():
        return same
    if (same := np.array([_plain(each) == _plain(text) for each in column.texts])).any():
        return same
    numbers = pd.to_numeric(pd.Series([text, *column.texts], dtype=object), errors="coerce").to_numpy(float)
    return numbers[1:] == numbers[0]


def _plain(text: str) -> str:
    """As it would be typed: in one case, and with one kind of space and dash."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("\u2013", "-").split())
