"""The one writer of tables."""

import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_table(table: "pd.DataFrame", path: Path, *, index: bool = True, digits: int | None = None) -> None:
    """Add the rows to a CSV file, with a header if the file is new.

    A spreadsheet would run text that starts like a formula; an apostrophe in front keeps it text.
    """
    table = table.reset_index(drop=not index, allow_duplicates=True)
    texts = set(table.columns)
    for position, kind in enumerate(table.dtypes):
        if kind.kind == "O":
            column = table.iloc[:, position].astype(object)
            texts.update(cells := column.unique())
            if any(_as_text(cell) is not cell for cell in cells):
                table.isetitem(position, column.map(_as_text).array)
    table.rename(columns=_as_text).to_csv(
        path,
        mode="a",
        header=not path.exists(),
        index=False,
        float_format=None if digits is None else f"%.{digits}g",
        # Python 3.11 leaves a carriage return unquoted, and it would start a new row.
        quoting=csv.QUOTE_NONNUMERIC if any("\r" in str(text) for text in texts) else csv.QUOTE_MINIMAL,
    )


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
