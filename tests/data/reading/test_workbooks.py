"""A small workbook may unpack to a great many cells."""

import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900, to_excel

import bayesepi as be
from bayesepi._data.reading import sources, workbooks

DAYS = pd.date_range("2024-01-01", periods=20)


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.title = "Cases"
    for row in [("date", "cases"), *((day, 5 + day.day % 3) for day in DAYS)]:
        book.active.append(row)
    return book


def read(book, folder, **options):
    book.save(folder / "book.xlsx")
    return be.read_counts(folder / "book.xlsx", **options)


@pytest.mark.parametrize("chunk", [7, 1 << 22])
def test_a_stray_cell_is_found_before_the_sheet_is_unpacked(book, tmp_path, monkeypatch, chunk):
    monkeypatch.setattr(workbooks, "_CHUNK", chunk)
    monkeypatch.delattr("python_calamine.CalamineWorkbook.from_filelike")
    book.active["XFD1048576"] = "x"
    with pytest.raises(
        be.InputError, match="20,000,000 cells: the sheet 'Cases' reaches row 1,048,576 and column 16,384"
    ):
        read(book, tmp_path)


def test_a_cell_that_is_only_formatted_does_not_count(book, tmp_path):
    book.active["ZZ100000"].number_format = "0.0"
    assert len(read(book, tmp_path)) == 20


def test_only_the_chosen_sheet_counts(book, tmp_path):
    book.create_sheet("Notes", 0)["ZZ100000"] = "x"
    with pytest.raises(be.InputError, match="'Notes' reaches row 100,000 and column 702"):
        read(book, tmp_path)
    assert len(read(book, tmp_path, sheet="Cases")) == 20


def test_sheets_count_together(book, tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_CELLS", 42)
    assert len(read(book, tmp_path)) == 20
    book.create_sheet("Notes")["A1"] = "x"
    with pytest.raises(be.InputError, match="limit of 42 cells"):
        read(book, tmp_path)


def test_the_unpacked_bytes_are_limited(book, tmp_path, monkeypatch):
    book.active["D1"] = "x" * 30_000
    monkeypatch.setattr(sources, "MAX_BYTES", 20_000)
    with pytest.raises(be.InputError, match="The decompressed file is larger than the limit"):
        read(book, tmp_path)


def test_an_open_document_with_repeated_cells(tmp_path, monkeypatch):
    spaces = " ".join(
        f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table")
    )
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        file.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="Cases">'
            '<table:table-row table:number-rows-repeated="300">'
            '<table:table-cell table:number-columns-repeated="40" office:value-type="float" office:value="1"/>'
            "</table:table-row></table:table></office:document-content>",
        )
    monkeypatch.setattr(workbooks, "MAX_CELLS", 10_000)
    with pytest.raises(be.InputError, match="reaches row 300 and column 40"):
        be.read_counts(tmp_path / "book.ods")


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
def test_bare_serial_numbers_count_from_the_workbooks_own_epoch(book, tmp_path, epoch):
    book.epoch = epoch
    assert list(read(book, tmp_path).index) == list(DAYS)
    for cell, day in zip(book.active["A"][1:], DAYS, strict=True):
        cell.value, cell.number_format = to_excel(day, epoch), "General"
    assert list(read(book, tmp_path).index) == list(DAYS)
