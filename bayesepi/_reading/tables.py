"""From bytes to a table of cells under a header."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._messages import InputError, listing
from .columns import is_date_name, is_known_name, key
from .dates import looks_like_date
from .options import Options
from .sources import read_bytes, refuse_large

MAX_ROWS = 20_000_000
OVERFLOW = "(beyond the header)"
_HEAD_ROWS = 60
_SEPARATORS = "\t;|,"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "cp950"]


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
    return _from_text(content, options)


def _from_frame(frame: pd.DataFrame) -> Table:
    _refuse_long(len(frame))
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    return Table(
        frame.set_axis(_names(list(frame.columns)), axis=1).set_axis(range(1, len(frame) + 1)), None, []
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
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if options.sheet is not None and options.sheet not in book.sheet_names:
            raise InputError(
                f"There is no sheet {options.sheet!r}; the sheets are {listing(book.sheet_names, 20)}."
            )
        names = book.sheet_names if options.sheet is None else [options.sheet]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise InputError(
            f"The file is neither a readable workbook nor an archive of one file ({error})."
        ) from None
    sheets = {name: rows for name, rows in sheets.items() if rows}
    tabular = {name: rows for name, rows in sheets.items() if _has_table(rows[:_HEAD_ROWS])} or sheets
    if len(tabular) != 1:
        raise InputError(
            f"Choose one of the sheets with sheet=: {listing(tabular, 20)}."
            if tabular
            else "The workbook is empty."
        )
    ((name, rows),) = tabular.items()
    header = _header_row(rows[:_HEAD_ROWS], options)
    notes = [f"Read the sheet {name!r}."] if len(sheets) > 1 else []
    return _under_header(pd.DataFrame(rows[header:], dtype=object), header, None, notes)


def _from_text(content: bytes, options: Options) -> Table:
    content, notes = _as_utf8(content, options.encoding)
    if len(content) > MAX_ROWS:
        _refuse_long(int(np.count_nonzero(np.frombuffer(content, np.uint8) == 10)) or content.count(b"\r"))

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
        header = _header_row(head, options)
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


def _as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    notes, head = [], content[:2000]
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            encoding = _code_page(content)
            notes.append(
                f"The text is not UTF-8, and was read as {encoding}. If names look wrong, set encoding=."
            )
    try:
        content = content if encoding is None else content.decode(encoding).encode()
    except (UnicodeError, LookupError) as error:
        raise InputError(f"The file cannot be read as {encoding} ({error}). Set encoding=.") from None
    if b"\0" in content:
        raise InputError("The file has NUL bytes, so it is damaged, or is not text, a workbook or Parquet.")
    return content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a"), notes


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    foreign = b"\n".join(
        islice(dict.fromkeys(line for line in io.BytesIO(content) if not line.isascii()), 500)
    )
    matches = list(from_bytes(foreign, cp_isolation=_CODE_PAGES))
    # A few accented names fit several code pages equally well, and then the commonest is the best guess.
    near = [
        name
        for match in matches
        if match.chaos <= matches[0].chaos + 0.02
        for name in match.could_be_from_charset
    ]
    return "cp1252" if not near or "cp1252" in near else matches[0].encoding


def _has_table(rows: Sequence[Sequence[Any]]) -> bool:
    cells = [cell for row in rows for cell in row]
    return sum(map(looks_like_date, cells)) >= 3 or any(is_date_name(str(cell)) for cell in cells)


def _header_row(rows: Sequence[Sequence[Any]], options: Options) -> int:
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


def _under_header(cells: pd.DataFrame, header: int, separator: str | None, notes: list[str]) -> Table:
    cells, top = cells.set_axis(pd.RangeIndex(header + 1, header + 1 + len(cells))), list(cells.iloc[0])
    if len(top) == 2 and looks_like_date(top[0]) and not looks_like_date(top[1]):
        notes.append("The file has no header: its two columns were taken as dates and cases.")
        return Table(cells.set_axis(["date", "cases"], axis=1), separator, notes)
    return Table(cells.iloc[1:].set_axis(_names(top), axis=1), separator, notes)


def _names(header: Sequence[Any]) -> list[str]:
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


def _refuse_long(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"The table has {rows:,} rows, more than the limit of {MAX_ROWS:,}. Split it by region."
        )
