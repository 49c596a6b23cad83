"""From bytes to a table of cells under a header."""

import codecs
import csv
import io
import re
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.csv
import pyarrow.parquet

from bayesepi._base.messages import InputError, listing
from bayesepi._data.foreign import as_pandas

from .columns import dating_columns
from .dates import is_serial, looks_like_date
from .headers import column_names, has_table, header_row
from .json_records import is_json, json_table
from .options import Options
from .sources import read_bytes, refuse_large
from .workbooks import read_sheets

MAX_ROWS = 20_000_000
OVERFLOW = "(beyond the header)"
_HEAD_ROWS, _SAMPLE = 60, 20_000  # rows and characters from which the file's form is judged
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"),
)
_PRIOR: dict[str | None, float] = {"Windows-1252": 1.3}  # the commonest, where two code pages fit alike


class Table(NamedTuple):
    cells: pd.DataFrame  # indexed by the row's number in the file
    separator: str | None
    notes: list[str]
    in_workbook: bool = False


def read_table(source: Any, options: Options) -> Table:
    if isinstance(source, Table):
        return source
    if isinstance(source := as_pandas(source), pd.DataFrame | pd.Series):
        return _from_frame(pd.DataFrame(source))
    content = read_bytes(source)
    if content.startswith(b"PAR1"):
        return _from_parquet(content)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(content, options)._replace(in_workbook=True)
    content, notes = _as_utf8(content, options.encoding)
    if is_json(content):
        records, more = json_table(content)
        return _from_frame(records)._replace(notes=notes + more)
    return _from_text(content, options, notes)


def _from_frame(frame: pd.DataFrame) -> Table:
    _refuse_long(len(frame))
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.set_axis(column_names(list(frame.columns)), axis=1).set_axis(range(1, len(frame) + 1))
    return Table(cells, None, [])


def _from_parquet(content: bytes) -> Table:
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        _refuse_long(file.metadata.num_rows)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        refuse_large(sum(group.total_byte_size for group in groups), "The decompressed file")
        return _from_frame(file.read().to_pandas())
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file is damaged ({error}).") from None


def _from_workbook(content: bytes, options: Options) -> Table:
    sheets, behind = read_sheets(content, options.sheet)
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
    table = _under_header(pd.DataFrame(rows[header:], dtype=object), header, None, notes)
    if behind:
        for column in dating_columns(list(table.cells), options.date_column, options.release_column):
            table.cells[column] = [cell + behind if is_serial(cell) else cell for cell in table.cells[column]]
    return table


def _as_utf8(content: bytes, told: str | None) -> tuple[bytes, list[str]]:
    name = told or _encoding_of(content)
    try:
        content = content.decode(name).encode() if told or name != "ascii" else content
    except (UnicodeError, LookupError) as error:
        raise InputError(f"The file cannot be read as {name} ({error}). Set encoding=.") from None
    if b"\0" in content:
        raise InputError("The file has NUL bytes, so it is damaged, or is not text, a workbook or Parquet.")
    note = f"The text is not UTF-8, and was read as {name}. If names look wrong, set encoding=."
    guessed = not (told or name.lower().startswith(("ascii", "utf")))
    return content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a"), [note] * guessed


def _encoding_of(content: bytes) -> str:
    import chardet  # the models run without it

    found = chardet.detect_all(_foreign_words(content), True, include_encodings=_ENCODINGS)
    best = max(found, key=lambda each: each["confidence"] * _PRIOR.get(each["encoding"], 1))
    return best["encoding"] or "utf-8"


def _foreign_words(content: bytes) -> bytes:
    """A detector knows languages, so a table's digits and repeats would drown the few names that tell them apart."""
    if 0 in content[:_SAMPLE] or content.isascii():  # UTF-16 shows in the digits too
        return content[:_SAMPLE]
    start = max(int(np.argmax(np.frombuffer(content, np.int8) < 0)) - 50, 0)
    words = dict.fromkeys(re.split(rb"[\0-@]", content[start : start + _SAMPLE]))
    return b" ".join(word for word in words if not word.isascii())


def _from_text(content: bytes, options: Options, notes: list[str]) -> Table:
    from clevercsv import Detector

    pieces = np.array_split(np.frombuffer(content, np.uint8), len(content) // 200_000 + 1)  # to fit the cache
    _refuse_long(sum(int(np.count_nonzero(piece == 10)) for piece in pieces) or content.count(b"\r"))
    lines = list(islice(io.TextIOWrapper(io.BytesIO(content), "utf-8", newline=""), _HEAD_ROWS))
    separator = {"\\t": "\t", "tab": "\t"}.get(options.separator or "", options.separator)
    if not separator:
        dialect = Detector().detect("".join(lines)[:_SAMPLE], delimiters=list(",;\t|"))
        separator = (dialect and dialect.delimiter) or ","
    if len(separator) != 1:
        raise InputError(f"separator must be one character, not {separator!r}.")
    try:
        head = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        header = header_row(head, options)
        cells = _cells(content, separator, header, len(head[header]))
    except csv.Error as error:
        raise InputError(f"The file is not a readable table: {error}.") from None
    except pyarrow.ArrowInvalid:
        raise InputError("A row runs on for over a megabyte. Is a quotation mark never closed?") from None
    return _under_header(cells, header, separator, notes)


def _cells(content: bytes, separator: str, header: int, width: int) -> pd.DataFrame:
    """From the header on. A row of another width may be a footnote, so it is kept to be judged later."""
    names, uneven = [str(number) for number in range(width)], {}

    def keep(row: pyarrow.csv.InvalidRow) -> str:
        texts = next(csv.reader([row.text], delimiter=separator))
        uneven[row.number] = [*(texts + [""] * width)[:width], "".join(texts[width:])]
        return "skip"

    if quoted := b'"' in content:  # an empty last row shows that every quotation mark was closed
        if b' "' in content:
            content = re.sub(f'{re.escape(separator)} +"'.encode(), f'{separator}"'.encode(), content)
        content = content.rstrip(b"\r\n") + b"\n\n"
    cells = pyarrow.csv.read_csv(
        pyarrow.BufferReader(content),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False),  # threads do not number the rows
        pyarrow.csv.ParseOptions(
            delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False, invalid_row_handler=keep
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.large_string())),
    ).to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
    if uneven:
        cells.index = pd.RangeIndex(1, len(cells) + len(uneven) + 1).drop(list(uneven))
        others = pd.DataFrame.from_dict(uneven, "index", "string[pyarrow]", [*names, OVERFLOW])
        cells = pd.concat([cells, others]).fillna("").sort_index()
        cells.loc[header + 1, OVERFLOW] = OVERFLOW
    if quoted and any(cells.iloc[-1]):
        raise csv.Error("a quotation mark is never closed")
    return cells.iloc[header : len(cells) - quoted]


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
