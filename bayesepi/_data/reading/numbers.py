"""Numbers as people write them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayesepi._base.messages import InputError

from .cells import Cells
from .columns import kind_of_ratio
from .options import Options

_SPACES = "[ '\u2019]"
_WIDE_DIGITS = {0xFF10 + digit: str(digit) for digit in range(10)} | {0xFF0E: "."}
_NUMBER = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?"


def parse_numbers(
    cells: Cells, name: str, decimal: str | None, separator: str | None, *, counts: bool = True
) -> NDArray:
    """A number for each row, NaN where the cell is blank. The marks are settled from the whole column.

    Three digits after a mark are mostly thousands in `counts`, but may as well be decimals in measurements.
    """
    plain, values = cells.texts.str.fullmatch("-?[0-9]+").to_numpy(bool), np.full(len(cells.texts), np.nan)
    values[plain] = cells.texts[plain].astype("float64[pyarrow]")
    rest = ~plain & ~cells.blank
    texts = cells.texts[rest].str.replace("\u2212", "-").str.translate(_WIDE_DIGITS)
    texts = texts.mask(texts.str.fullmatch(_grouped(_SPACES)), texts.str.replace(_SPACES, "", regex=True))
    decimal = decimal or _decimal_mark(texts, values[plain], name, separator, counts=counts)
    thousands = "," if decimal == "." else "."
    texts = texts.mask(texts.str.fullmatch(_grouped(f"[{thousands}]")), texts.str.replace(thousands, ""))
    valid = (
        ~texts.str.contains(thousands, regex=False) & texts.str.replace(",", ".").str.fullmatch(_NUMBER)
    ).to_numpy(bool)
    if not valid.all():
        rest[rest] = ~valid
        raise InputError(
            f"{name} has values that are not numbers: {cells.examples(rest)}. Correct or empty those cells."
        )
    values[rest] = texts.str.replace(",", ".").astype(float)
    return values[cells.codes]


def parse_values(cells: Cells, name: str, options: Options, separator: str | None) -> NDArray:
    """Of the series itself, which may be no count, and may have % signs."""
    signed = has_percent_signs(cells)
    kind = options.kind or ("percent" if signed else kind_of_ratio(name)) or "count"
    if signed:
        if (bare := ~cells.blank & cells.texts.str.fullmatch("[0-9.,]*[1-9][0-9.,]*").to_numpy(bool)).any():
            raise InputError(
                f"{name} has % signs, but not in {cells.examples(bare)}. Write all its values alike."
            )
        cells = cells._replace(texts=cells.texts.str.replace(" ?%$", "", regex=True))
    decimal = options.decimal
    if kind not in ("count", "rate") and options.denominator_column is None:  # they have no thousands
        decimal = decimal or ("," if cells.texts.str.contains(",").any() else ".")
    return parse_numbers(cells, name, decimal, separator, counts=kind == "count")


def has_percent_signs(cells: Cells) -> bool:
    filled = cells.texts[~cells.blank & ~cells.texts.str.fullmatch("0([.,]0*)?")]
    return len(filled) > 0 and bool(filled.str.endswith("%").mean() > 0.5)


def if_all_digits(column: pd.Series) -> NDArray | None:
    """The usual column, which needs none of the care above."""
    if not (isinstance(column.dtype, pd.StringDtype) and column.str.isdecimal().fillna(False).all()):
        return None
    try:
        return column.astype("int64[pyarrow]").to_numpy(float)
    except ValueError:  # digits of another script, or too many
        return None


def mostly_numbers(cells: Cells) -> bool:
    filled = cells.texts[~cells.blank]
    return (
        len(filled) > 0 and filled.str.fullmatch(f"[+\u2212-]?[0-9]([0-9.,eE+]|{_SPACES})*%?").mean() >= 0.5
    )


def _grouped(mark: str) -> str:
    return rf"[+-]?[1-9][0-9]{{0,2}}(({mark}[0-9]{{2}})*{mark}[0-9]{{3}})+([.,][0-9]+)?"


def _decimal_mark(texts: pd.Series, whole: NDArray, name: str, separator: str | None, *, counts: bool) -> str:
    for mark, other in ".,", ",.":
        marked = texts[texts.str.contains(mark, regex=False)]
        if not marked.str.fullmatch(_grouped(f"[{mark}]")).all():
            return mark
        if marked.str.contains(f"[{mark}].*[.,]").any():
            return other
    unsettled = texts[texts.str.contains("[.,]")]
    if unsettled.empty:
        return "."
    # Every mark is followed by three digits. Beside whole counts that are all small, those are thousands.
    commas = unsettled.str.contains(",")
    if commas.all() and (separator == "," or (counts and separator != ";")):
        return "."
    small = counts and len(whole) and np.abs(whole).max() < 1000
    if small and commas.nunique() == 1 and (commas.all() or separator != ","):
        return "." if commas.all() else ","
    raise InputError(
        f"In {name}, the mark in {unsettled.iloc[0]!r} may stand for thousands or for decimals. "
        f"Name the decimal mark with decimal='.' or decimal=','{'' if counts else ', or in Python pass numbers'}."
    )
