"""A column as its distinct values, so that millions of rows cost little more than their variety."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import listing

_BLANKS = ["", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "none", "-", "\u2013", "\u2014", ".", ".."]
_INVISIBLE = dict.fromkeys([0x200B, 0xFEFF])  # spaces without width


class Cells(NamedTuple):
    texts: pd.Series  # the distinct values, as text with plain spaces
    codes: NDArray  # for each row, its position in `texts`
    rows: pd.Index  # each row's number in the file

    @property
    def blank(self) -> NDArray:
        return self.texts.str.lower().isin(_BLANKS).to_numpy()

    def examples(self, bad: NDArray) -> str:
        """The rows whose distinct value is marked in `bad`, with those values."""
        positions = np.flatnonzero(bad[self.codes])
        shown = [f"row {self.rows[i]} ({self.texts[self.codes[i]][:40]!r})" for i in positions[:3]]
        return listing([*shown, *positions[3:]], 3)


def distinct(column: pd.Series | Sequence[Any]) -> Cells:
    column = column if isinstance(column, pd.Series) else pd.Series(list(column), dtype=object)
    codes, values = pd.factorize(column, use_na_sentinel=False)
    if values.hasnans or pd.api.types.infer_dtype(values) != "string":
        values = pd.Index([_text(value) for value in values], dtype=object)
    texts = pd.Series(values, dtype="string[pyarrow]").str.strip()
    if (odd := texts.str.contains("[^ -~]|  ")).any():
        texts = texts.mask(odd, texts[odd].map(_as_it_looks))
    if not texts.is_unique:
        merged, unique = pd.factorize(texts)
        texts, codes = pd.Series(unique), merged[codes]
    return Cells(texts, codes, column.index)


def filled_rows(cells: pd.DataFrame) -> NDArray:
    """Those with a cell that is not blank."""
    return np.any([~(own := distinct(column)).blank[own.codes] for _, column in cells.items()], axis=0)


def _as_it_looks(text: str) -> str:
    """Texts that no one could tell apart are one: with one kind of space, and one way to write an accent."""
    return re.sub(r"[^\S\r\n]+", " ", unicodedata.normalize("NFC", text).translate(_INVISIBLE)).strip()


def _text(value: Any) -> str:
    """A typed cell's number is written so that no one could take its point for a thousands mark."""
    if isinstance(value, float | np.floating) and np.isfinite(value):
        return str(int(value)) if float(value).is_integer() else f"{value:.12f}"
    return "" if pd.isna(value) else str(value)
