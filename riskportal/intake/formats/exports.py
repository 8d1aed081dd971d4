"""Tables as files that are safe to open in a spreadsheet."""

import codecs
import datetime
import io
import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import xlsxwriter

from riskportal.intake.formats.sheet import TEXT, matches
from riskportal.intake.schemas.fields import TableKind

SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_LONGEST_SHEET_NAME = 31
_FORMULA = r"^([\t\r\n]|[\s\pZ]*[-=+@＝＋－＠])"  # noqa: RUF001
_SIGNED_NUMBER = r"^[-+]\d+([.,]\d+)*([eE][-+]?\d+)?$"
_WIDTH_SAMPLE, _NARROWEST, _WIDEST = 200, 10, 60


def template(kind: TableKind) -> pd.DataFrame:
    """A few synthetic rows that read back as they are."""
    return pd.DataFrame({each.name: each.examples for each in kind.fields if each.examples})


def write_csv(frame: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    headers = _inert(pa.array([str(name) for name in frame.columns], TEXT)).to_pylist()
    columns = [_csv_column(series) for _name, series in frame.items()]
    output = io.BytesIO()
    output.write(codecs.BOM_UTF8)  # without it Excel garbles accents
    arrow_csv.write_csv(pa.table(columns, names=headers), output)
    return output.getvalue()


def _csv_column(series: pd.Series) -> pa.Array:
    if series.dtype == object:
        series = series.map(str, na_action="ignore").astype("str")
    values = pa.chunked_array(pa.array(series, from_pandas=True)).combine_chunks()
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_timestamp(values.type) and _only_days(series):
        return values.cast(pa.date32())
    is_text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
    return _inert(values.cast(TEXT)) if is_text else values


def _only_days(series: pd.Series) -> bool:
    known = series.dropna()
    return series.dt.tz is None and bool((known == known.dt.normalize()).all())


def _inert(text: pa.Array) -> pa.Array:
    risky = matches(text, _FORMULA)
    if not risky.any():
        return text
    guarded = pc.utf8_replace_slice(text, 0, 0, "'")
    return pc.if_else(risky & ~matches(text, _SIGNED_NUMBER), guarded, text)


def write_xlsx(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """A table too long for one sheet continues on `Name (2)`, and so on."""
    output = io.BytesIO()
    with xlsxwriter.Workbook(output, {"constant_memory": True, "remove_timezone": True}) as book:
        styles = {
            "header": book.add_format({"bold": True, "bottom": 1}),
            "text": book.add_format({"num_format": "@"}),
            "date": book.add_format({"num_format": "yyyy-mm-dd"}),
            "time": book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        for name, frame in sheets.items():
            for start in range(0, max(len(frame), 1), SHEET_ROWS):
                sheet = book.add_worksheet(free_name(str(name), book))
                _write_sheet(sheet, frame.iloc[start : start + SHEET_ROWS], styles)
    return output.getvalue()


def free_name(wanted: str, book: xlsxwriter.Workbook) -> str:
    base = re.sub(r"[\[\]:*?/\\']", " ", wanted).strip() or "Sheet"
    taken = {sheet.name.lower() for sheet in book.worksheets()}
    suffixes = itertools.chain([""], (f" ({number})" for number in itertools.count(2)))
    names = (base[: _LONGEST_SHEET_NAME - len(suffix)] + suffix for suffix in suffixes)
    return next(name for name in names if name.lower() not in taken)


def _write_sheet(sheet: Any, frame: pd.DataFrame, styles: Mapping[str, Any]) -> None:
    sheet.freeze_panes(1, 0)
    for column, (name, series) in enumerate(frame.items()):
        longest = max(len(str(each)) for each in [name, *series.head(_WIDTH_SAMPLE)])
        sheet.set_column(column, column, min(max(longest + 2, _NARROWEST), _WIDEST))
        write_text(sheet, 0, column, str(name), styles["header"])
    for row, values in enumerate(frame.itertuples(index=False, name=None), 1):
        for column, value in enumerate(values):
            _write_cell(sheet, row, column, value, styles)


def _write_cell(sheet: Any, row: int, column: int, value: Any, styles: Mapping[str, Any]) -> None:
    if value is None or value is pd.NA or value != value:
        return
    if isinstance(value, bool | np.bool_):
        sheet.write_boolean(row, column, bool(value))
    elif isinstance(value, int | float | np.number) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif isinstance(value, datetime.date):
        timed = isinstance(value, datetime.datetime) and value.time() != datetime.time()
        sheet.write_datetime(row, column, value, styles["time" if timed else "date"])
    else:
        write_text(sheet, row, column, str(value), styles["text"])


def write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    # XlsxWriter takes text wrapped in <r> for rich-text XML, and would write it unescaped.
    looks_like_xml = text.startswith("<r>") and text.endswith("</r>")
    sheet.write_string(row, column, text + " " if looks_like_xml else text, style)
