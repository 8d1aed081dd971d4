"""The rows that are written in bulk, against the same cells as XlsxWriter writes them."""

import datetime
import io

import pandas as pd
import xlsxwriter
from python_calamine import CalamineWorkbook

from riskportal.intake.formats.exports import write_xlsx

VALUES = [
    *(1 / 3, -1e-300, 12345678901234567890, True, 1, "=1+1", " a & <b>\n", "é\x01\r\uffff"),
    *("_x0041_", "y" * 40_000, datetime.date(1900, 2, 1), datetime.date(2025, 3, 31)),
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
