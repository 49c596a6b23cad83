"""A workbook's sheets as rows of cells, within the limit on their size.

A sheet is unpacked into a full rectangle, so one stray cell far from the table can take all memory in a tiny file.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable
from typing import IO, Any
from xml.etree import ElementTree

from bayesepi._base.messages import InputError, listing

MAX_CELLS = 20_000_000  # over the sheets that are read, each from A1 to its last row and column
_FILLED_CELL = re.compile(rb"""[<:]c\s(?:[^>]*?\s)??r=["']([A-Za-z]+)(\d+)["'][^>/]*>(?!</)""")
_CHUNK = 1 << 22


def read_sheets(content: bytes, only: str | None) -> tuple[dict[str, list[list[Any]]], int]:
    """Those that are not empty, and the days that the workbook's serial numbers lack if it counts from 1904."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        declared, from_1904 = _excel_outline(content, only)
        _refuse_large(declared)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if only is not None and only not in book.sheet_names:
            raise InputError(f"There is no sheet {only!r}; the sheets are {listing(book.sheet_names, 20)}.")
        sheets, sizes = {}, {}
        for name in book.sheet_names if only is None else [only]:
            if end := (sheet := book.get_sheet_by_name(name)).end:
                sizes[name] = end[0] + 1, end[1] + 1
                _refuse_large(sizes)
                sheets[name] = sheet.to_python(skip_empty_area=False)
    except (CalamineError, ElementTree.ParseError, zipfile.BadZipFile, zlib.error, KeyError) as error:
        raise InputError(
            f"The file is neither a readable workbook nor an archive of one file ({error})."
        ) from None
    return sheets, 1462 * from_1904


def _refuse_large(sizes: dict[str, tuple[int, int]]) -> None:
    cells = {name: rows * columns for name, (rows, columns) in sizes.items()}
    if sum(cells.values()) > MAX_CELLS:
        name = max(cells, key=cells.__getitem__)
        raise InputError(
            f"The workbook unpacks to more than the limit of {MAX_CELLS:,} cells: the sheet {name!r} reaches row "
            f"{sizes[name][0]:,} and column {sizes[name][1]:,}. Clear any stray cells there, choose one sheet with "
            "sheet=, or save the table as CSV."
        )


def _excel_outline(content: bytes, only: str | None) -> tuple[dict[str, tuple[int, int]], bool]:
    """The rows and columns of an .xlsx file's sheets, without unpacking them; and whether its dates count from 1904."""
    if not content.startswith(b"PK"):
        return {}, False
    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    if "xl/workbook.xml" not in parts:
        return {}, False

    def elements(part: str, tag: str) -> Iterable[dict[str, str]]:
        found = ElementTree.fromstring(archive.read(parts[part])).iterfind(f".//{{*}}{tag}")
        return ({key.rpartition("}")[2]: value for key, value in each.items()} for each in found)

    targets = {each["Id"]: each["Target"] for each in elements("xl/_rels/workbook.xml.rels", "Relationship")}
    sizes = {}
    for sheet in elements("xl/workbook.xml", "sheet"):
        part = "xl/" + targets.get(sheet["id"], "").lower().lstrip("/").removeprefix("xl/")
        if only in (None, sheet["name"]) and part in parts:
            sizes[sheet["name"]] = _extent(archive.open(parts[part]))
    return sizes, any(
        each.get("date1904") in ("1", "true") for each in elements("xl/workbook.xml", "workbookPr")
    )


def _extent(sheet: IO[bytes]) -> tuple[int, int]:
    """The size that a sheet declares counts cells that are only formatted, so the filled ones are looked for."""
    rows, letters, text = 0, set(), b""
    while chunk := sheet.read(_CHUNK):
        cells = _FILLED_CELL.findall(text := text[-200:] + chunk)
        letters |= {column for column, _ in cells}
        rows = max([rows, *map(int, {row for _, row in cells})])
    numbers = (sum((x - 64) * 26**i for i, x in enumerate(column.upper()[::-1])) for column in letters)
    return rows, max(numbers, default=0)
