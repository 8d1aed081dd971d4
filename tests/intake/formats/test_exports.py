import csv
import datetime
import io
import zipfile

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from riskportal.common import workbooks
from riskportal.intake import POSITIONS
from riskportal.intake.formats.exports import template, write_csv, write_xlsx
from tests.intake.reading import read


def csv_lines(frame):
    return list(csv.reader(io.StringIO(write_csv(frame).decode("utf-8-sig"), newline="")))


def sheets_of(data):
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


@pytest.mark.parametrize("dtype", ["str", "object", "category"])
def test_csv_makes_formulas_inert(dtype):
    texts = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"]
    frame = pd.DataFrame({"=name": pd.Series([*texts, "a=b", "-5"], dtype=dtype)})
    assert csv_lines(frame) == [["'=name"], *([f"'{each}"] for each in texts), ["a=b"], ["-5"]]


def test_csv_leaves_numbers_whole():
    frame = pd.DataFrame(
        {"x": [-0.1 - 0.2, None], "day": pd.to_datetime(["2030-01-02", None]), "ñ": [-1, 2]}
    )
    assert write_csv(frame).startswith(b"\xef\xbb\xbf")
    assert csv_lines(frame) == [
        ["x", "day", "ñ"],
        ["-0.30000000000000004", "2030-01-02", "-1"],
        ["", "", "2"],
    ]
    assert csv_lines(frame.iloc[:0]) == [["x", "day", "ñ"]]


def test_xlsx_keeps_text_as_text():
    frame = pd.DataFrame(
        {
            "text": ["=1+1", "007"],
            "x": [-1.5, None],
            "day": pd.to_datetime(["2030-01-02", None]),
        }
    )
    data = write_xlsx({"a/b": frame})
    assert sheets_of(data) == {
        "a b": [["text", "x", "day"], ["=1+1", -1.5, datetime.date(2030, 1, 2)], ["007", "", ""]]
    }
    xml = zipfile.ZipFile(io.BytesIO(data)).read("xl/worksheets/sheet1.xml")
    assert b"<f>" not in xml
    assert b'state="frozen"' in xml


def test_xlsx_continues_on_further_sheets(monkeypatch):
    monkeypatch.setattr(workbooks, "SHEET_ROWS", 2)
    frame = pd.DataFrame({"n": [1, 2, 3]})
    assert sheets_of(write_xlsx({"Loans": frame, "None": frame.iloc[:0]})) == {
        "Loans": [["n"], [1], [2]],
        "Loans (2)": [["n"], [3]],
        "None": [["n"]],
    }


def test_the_template_reads_back():
    example = template(POSITIONS)
    for data in (write_csv(example), write_xlsx({"a": example})):
        assert read(data).frame[list(example)].values.tolist() == example.values.tolist()
