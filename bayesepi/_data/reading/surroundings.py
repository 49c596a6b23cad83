"""Telling a table's data from the totals, comments and footnotes around them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError, listing

from .cells import Cells
from .tables import OVERFLOW

TOTAL = r"(?i)(grand |sub)?(totals?|totale|sum|summe|gesamt|insgesamt)\W*"


def data_rows(
    cells: pd.DataFrame, when: Cells, days: NDArray, counts: Sequence[str], name: str, listed: bool
) -> tuple[NDArray, NDArray]:
    """All rows but the empty ones, comments, totals and footnotes; and the cases of a line list that have no date.

    Any other row must have one.
    """
    keep, undated = ~np.isnan(days), np.zeros(len(days), bool)
    if keep.all():
        return keep, undated
    last, faulty = np.flatnonzero(keep)[-1] if keep.any() else len(keep), np.zeros(len(when.texts), bool)
    for position, row in zip(
        np.flatnonzero(~keep),
        cells[~keep].astype(object).fillna("").astype(str).itertuples(index=False, name=None),
        strict=True,
    ):
        texts, label = dict(zip(cells, map(str.strip, row), strict=True)), when.texts[when.codes[position]]
        counted = any(re.fullmatch(r"[-\d.,\s]*\d", texts[column]) for column in counts)
        alone = not any(row[1:]) and not (
            listed and len(row) > 1 and re.fullmatch(r"\S*\d", row[0])
        )  # not an id
        footnote = (
            position > last and not counted and not label[:1].isdigit() and ((counts and not listed) or alone)
        )
        if any(texts.values()) and not (
            footnote or row[0].startswith("#") or any(re.fullmatch(TOTAL, text) for text in texts.values())
        ):
            if listed and not re.search(r"\d", label):
                undated[position] = True
                continue
            faulty[when.codes[position]] = True
            keep[position] = True
            if np.count_nonzero(faulty) > 1000:
                break
    if faulty.any() or not keep.any():
        rows = when._replace(codes=when.codes[keep], rows=when.rows[keep]).examples(faulty)
        raise InputError(
            f"The column {name!r} has no readable date in {rows or 'any row'}. Correct it, or set date_format=."
        )
    return keep, undated


def refuse_overflow(cells: pd.DataFrame) -> None:
    if OVERFLOW in cells and (extra := cells[OVERFLOW].str.strip() != "").any():
        raise InputError(
            f"Rows {listing(cells.index[extra])} have more cells than the header. "
            "A number or a name that holds the separator needs quotation marks."
        )


def left_out(rows: pd.DataFrame) -> list[str]:
    texts = zip(rows.index, rows.to_numpy(object, na_value=""), strict=True) if len(rows) else ()
    filled = [number for number, row in texts if any(str(cell).strip() for cell in row)]
    return [f"Left out as totals or notes: row {listing(filled)}."] if filled else []
