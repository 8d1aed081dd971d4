"""The rows that are written in bulk, against the same cells as XlsxWriter writes them."""

import datetime
import io

import pandas as pd
import pytest
import xlsxwriter
from django.utils import translation
from python_calamine import CalamineWorkbook

from riskportal.common.tables import text_table
from riskportal.common.workbooks import Paragraph, Sheet, write_workbook
from riskportal.intake.formats.exports import write_xlsx

VALUES = [
    *(1 / 3, -1e-300, 12345678901234567890, True, 1, "=1+1", " a & <b>\n", "é\x01\r\uffff"),
    *("_x0041_", "y" * 32_767, datetime.date(1900, 2, 1), datetime.date(2025, 3, 31)),
    pd.Timestamp("2025-03-31 12:30:01"),
]


def rows_of(content):
    return CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_index(0).to_python()


def test_a_reader_finds_the_same_cells_as_in_xlsxwriters_own_rows():
    theirs, options = io.BytesIO(), {"strings_to_formulas": False, "constant_memory": True}
    with xlsxwriter.Workbook(theirs, options | {"default_date_format": "yyyy-mm-dd"}) as book:
        page = book.add_worksheet()
        for row, value in enumerate(["value", *VALUES]):
            page.write(row, 0, value)
    ours = write_xlsx({"one": pd.DataFrame({"value": VALUES}, dtype=object)})

    def cells(content):
        return [(type(cell), cell) for (cell,) in rows_of(content)]

    assert cells(ours) == cells(theirs.getvalue())


def test_no_cell_of_a_long_table_goes_through_xlsxwriter(monkeypatch):
    written, kind = [], xlsxwriter.worksheet.Worksheet
    monkeypatch.setattr(kind, "_write_cell", lambda sheet, row, *cell: written.append(row))
    content = write_xlsx({"one": pd.DataFrame({"value": range(1000)})})
    assert written == [0, 1, 1000]  # the heading, and the two corners
    assert rows_of(content)[-1000:] == [[number] for number in range(1000)]


@pytest.mark.parametrize(("letter", "count"), [("y", 32_768), ("\N{BANK}", 20_000)])
def test_a_cell_or_a_heading_that_is_too_long_says_that_it_was_cut(letter, count):
    long = letter * count
    with translation.override("en"):
        [heading], [cell] = rows_of(write_xlsx({"one": pd.DataFrame({long: [long]})}))
    kept, notice = cell.split("… ")
    assert notice == f"[Cut short: it has {count:,} characters, more than a cell can hold.]"
    assert (heading, set(kept)) == (cell, {letter})
    assert 32_766 <= len(cell.encode("utf-16-le")) / 2 <= 32_767


def test_a_paragraph_that_is_too_long_continues_below():
    long = "-".join(f"{number}\N{BANK}" for number in range(12_000))
    blocks = [Paragraph("Comment", long), text_table("", [("Next", "line")])]
    *pieces, _blank, last = rows_of(write_workbook([Sheet("One", blocks)]))
    assert [row[0] for row in pieces] == ["Comment", "", ""]
    assert ("".join(row[1] for row in pieces), last[:2]) == (long, ["Next", "line"])
