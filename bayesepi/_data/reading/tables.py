"""From bytes to a table of cells under a header."""

import csv
import io
from collections import Counter
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesepi._base.messages import InputError, listing

from .dates import looks_like_date
from .decoding import as_utf8
from .headers import column_names, has_table, header_row
from .json_records import is_json, json_table
from .options import Options
from .sources import read_bytes, refuse_large
from .workbooks import read_sheets

MAX_ROWS = 20_000_000
OVERFLOW = "(beyond the header)"
_HEAD_ROWS = 60
_SEPARATORS = "\t;|,"


class Table(NamedTuple):
    cells: pd.DataFrame  # indexed by the row's number in the file
    separator: str | None
    notes: list[str]


def read_table(source: Any, options: Options) -> Table:
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_frame(pd.DataFrame(source))
    content = read_bytes(source)
    if content.startswith(b"PAR1"):
        return _from_parquet(content)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(content, options)
    content, notes = as_utf8(content, options.encoding)
    if is_json(content):
        records, more = json_table(content)
        return _from_frame(records)._replace(notes=notes + more)
    return _from_text(content, options, notes)


def _from_frame(frame: pd.DataFrame) -> Table:
    _refuse_long(len(frame))
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    return Table(
        frame.set_axis(column_names(list(frame.columns)), axis=1).set_axis(range(1, len(frame) + 1)), None, []
    )


def _from_parquet(content: bytes) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        _refuse_long(file.metadata.num_rows)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        refuse_large(sum(group.total_byte_size for group in groups), "The decompressed file")
        return _from_frame(file.read().to_pandas())
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file is damaged ({error}).") from None


def _from_workbook(content: bytes, options: Options) -> Table:
    sheets = read_sheets(content, options.sheet)
    tabular = {name: rows for name, rows in sheets.items() if has_table(rows[:_HEAD_ROWS])} or sheets
    if len(tabular) != 1:
        raise InputError(
            f"Choose one of the sheets with sheet=: {listing(tabular, 20)}."
            if tabular
            else "The workbook is empty."
        )
    ((name, rows),) = tabular.items()
    header = header_row(rows[:_HEAD_ROWS], options)
    notes = [f"Read the sheet {name!r}."] if len(sheets) > 1 else []
    return _under_header(pd.DataFrame(rows[header:], dtype=object), header, None, notes)


def _from_text(content: bytes, options: Options, notes: list[str]) -> Table:
    if len(content) > MAX_ROWS:
        pieces = np.array_split(np.frombuffer(content, np.uint8), 1000)  # each fits the processor's cache
        _refuse_long(sum(int(np.count_nonzero(piece == 10)) for piece in pieces) or content.count(b"\r"))

    def rows(separator: str) -> Any:
        return csv.reader(
            io.TextIOWrapper(io.BytesIO(content), "utf-8", newline=""),
            delimiter=separator,
            skipinitialspace=True,
        )

    def evenness(separator: str) -> int:
        try:
            widths = Counter(len(row) for row in islice(rows(separator), _HEAD_ROWS) if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    separator = {"\\t": "\t", "tab": "\t"}.get(options.separator or "", options.separator) or max(
        _SEPARATORS, key=evenness
    )
    if len(separator) != 1:
        raise InputError(f"separator must be one character, not {separator!r}.")
    try:
        head = list(islice(rows(separator), _HEAD_ROWS))
        header = header_row(head, options)
        if header == 0 and (regular := _if_regular(content, separator, len(head[0]))) is not None:
            return _under_header(regular, header, separator, notes)
        try:
            plain: dict[str, Any] = {
                "header": None,
                "dtype": object,
                "na_filter": False,
                "skip_blank_lines": False,
            }
            cells = pd.read_csv(
                io.BytesIO(content), sep=separator, skiprows=header, skipinitialspace=True, **plain
            )
        except pd.errors.ParserError as error:
            if "EOF inside string" in str(error):
                raise csv.Error("a quotation mark is never closed") from None
            # Some rows are longer than the header. That may be a footnote, so it is judged later.
            top, *body = islice(rows(separator), header, None)
            padded = ([*(row + [""] * len(top))[: len(top)], "".join(row[len(top) :])] for row in body)
            cells = pd.DataFrame([[*top, OVERFLOW], *padded], dtype=object)
    except csv.Error as error:
        raise InputError(f"The file is not a readable table: {error}.") from None
    return _under_header(cells, header, separator, notes)


def _if_regular(content: bytes, separator: str, width: int) -> pd.DataFrame | None:
    """Arrow reads text several times faster than pandas, but only if rows are equal and quotation marks plain."""
    import pyarrow
    import pyarrow.csv

    if (quoted := b'"' in content) and (content.count(b'"') % 2 or f'{separator} "'.encode() in content):
        return None
    names = [str(number) for number in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader(content),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.large_string())),
        )
    except ValueError:
        return None
    return table.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))


def _under_header(cells: pd.DataFrame, header: int, separator: str | None, notes: list[str]) -> Table:
    cells, top = cells.set_axis(pd.RangeIndex(header + 1, header + 1 + len(cells))), list(cells.iloc[0])
    if len(top) == 2 and looks_like_date(top[0]) and not looks_like_date(top[1]):
        notes.append("The file has no header: its two columns were taken as dates and cases.")
        return Table(cells.set_axis(["date", "cases"], axis=1), separator, notes)
    return Table(cells.iloc[1:].set_axis(column_names(top), axis=1), separator, notes)


def _refuse_long(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"The table has {rows:,} rows, more than the limit of {MAX_ROWS:,}. Split it by region."
        )
