"""Reads XLSX, XLS and ODS workbooks."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import numpy as np
from django.utils.translation import gettext_lazy as _
from python_calamine import CalamineWorkbook, SheetTypeEnum

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import quoted
from riskportal.intake import limits
from riskportal.intake.formats import xlsx
from riskportal.intake.formats.sheet import (
    HEAD_ROWS,
    NO_VALUE,
    Cells,
    HeaderScore,
    Sheet,
    as_text,
    filled_rows,
    find_header,
)
from riskportal.intake.option_terms import SHEET
from riskportal.intake.options import ReadOptions, wrong_option
from riskportal.intake.table import Trace

_ZIP = b"PK\x03\x04"
SIGNATURES = (_ZIP, b"\xd0\xcf\x11\xe0")
_UNCALCULATED = "#FORMULA!"


class _Percent:
    """A number that the sheet shows with a percent sign. Not a str, so that it counts as typed."""

    def __init__(self, value: float, places: int) -> None:
        self._number = Decimal(repr(value)).scaleb(places)

    def __str__(self) -> str:
        return f"{self._number:f}%"


def read_workbook(data: bytes, options: ReadOptions, score: HeaderScore, trace: Trace) -> Sheet:
    with _refusing_damage():
        package = _open_package(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        trace.sheets = [
            each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet
        ]
        name = _choose_sheet(book, package, trace.sheets, options.sheet)
        marks = package.marks(name) if package else xlsx.Marks()
        columns = _values(book, name)
        signs = _take_signs(marks)
        _apply(marks, columns)
    head = [
        [as_text(column[row]).strip() for column in columns]
        for row in range(min(options.header or HEAD_ROWS, len(columns[0])))
    ]
    if options.header and not any(map(any, head[options.header - 1 :])):
        raise limits.no_such_header(options.header)
    index = find_header(head, score) if options.header is None else options.header - 1
    rows = np.arange(index + 2, len(columns[0]) + 1)
    return Sheet(
        headers=head[index] if index >= 0 else [""] * len(columns),
        columns=[Cells.of_values(column[index + 1 :]) for column in columns],
        rows=rows,
        cell_counts=np.zeros_like(rows),
        warnings=_hidden_rows(np.intersect1d(marks.hidden_rows, rows)),
        title_rows=filled_rows(head[: max(index, 0)]),
        hides_percent_formats=package is None,
        format_signs=signs,
        top=Sheet(
            [],
            [Cells.of_values(column[: index + 1]) for column in columns],
            np.arange(1, index + 2),
            np.zeros(index + 1, rows.dtype),
        ),
    )


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Turn any failure of zlib, expat or calamine into the refusal of an unreadable file."""
    try:
        yield
    except Refusal:
        raise
    except BaseException as error:
        # A Rust panic is no Exception, and its class cannot be imported.
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            raise limits.unreadable_file() from error
        raise


def _open_package(data: bytes) -> xlsx.Package | None:
    if not data.startswith(_ZIP):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check_unpacked_bytes(sum(part.file_size for part in archive.infolist()))
    # A part may lie about its size, and calamine would unpack all of it.
    if archive.testzip():
        raise limits.unreadable_file()
    if xlsx.WORKBOOK_PART in archive.namelist():
        return xlsx.Package(archive)
    if "content.xml" not in archive.namelist():
        raise limits.unreadable_file()
    return None


def _choose_sheet(
    book: CalamineWorkbook, package: xlsx.Package | None, names: list[str], wanted: str | None
) -> str:
    if wanted:
        for name in names:
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        raise Refusal(wrong_option("unknown_sheet", "sheet", wanted, names))
    with_data = [
        name
        for name in names
        if (package.has_data(name) if package else book.get_sheet_by_name(name).end)
    ]
    if not with_data:
        raise limits.empty_file()
    if len(with_data) > 1:
        text = _("The workbook has data in the sheets %(names)s.")
        cure = SHEET.cure(_("Name one with the option %(option)s."), _("Name one in %(option)s."))
        names_shown = quoted(with_data)
        raise Refusal(problem("ambiguous_sheet", text, field="sheet", names=names_shown, **cure))
    return with_data[0]


def _values(book: CalamineWorkbook, name: str) -> list[list[Any]]:
    sheet = book.get_sheet_by_name(name)
    if sheet.end is None:
        raise limits.empty_file()
    limits.check_cells(sheet.end[0] + 1, sheet.end[1] + 1)
    lines = sheet.to_python(skip_empty_area=False)
    return [list(column) for column in zip(*lines, strict=True)]


def _take_signs(marks: xlsx.Marks) -> dict[int, dict[str, np.ndarray]]:
    """Move the currency formats out of `marks`, until it is known which columns hold amounts."""
    signs: dict[int, dict[str, np.ndarray]] = {}
    for meaning in [each for each in marks.formats if each.startswith(xlsx.CURRENCY)]:
        for column, rows in marks.formats.pop(meaning).items():
            signs.setdefault(column, {})[meaning.removeprefix(xlsx.CURRENCY)] = np.array(rows) + 1
    return signs


def _apply(marks: xlsx.Marks, columns: list[list[Any]]) -> None:
    """Apply formats, errors and empty formulas, so that each cell says what its user sees."""
    formulas = [(column, row) for column, rows in marks.formulas.items() for row in rows]
    _widen(columns, [*formulas, *marks.errors])
    # A program that cannot calculate stores 0 for every formula, and asks Excel to do it.
    placeholders = marks.never_calculated and not any(columns[x][y] for x, y in formulas)
    for column, row in formulas:
        if placeholders or columns[column][row] == "":
            columns[column][row] = _UNCALCULATED
    for (column, row), error in marks.errors.items():
        columns[column][row] = error if error.startswith("#") else NO_VALUE
    for meaning, places in marks.formats.items():
        for column, rows in places.items():
            values = columns[column] if column < len(columns) else []
            for row in rows:
                if row < len(values) and type(values[row]) in (int, float):
                    values[row] = _formatted(values[row], meaning)


def _formatted(value: float, meaning: str) -> object:
    if meaning in ("percent", "sign"):
        return _Percent(value, 2 if meaning == "percent" else 0)
    digits = as_text(value)
    return digits.zfill(len(meaning)) if digits.isdigit() else value


def _widen(columns: list[list[Any]], places: list[tuple[int, int]]) -> None:
    """Extend the columns to these places, which may lie beyond the last value."""
    width = max((column + 1 for column, _row in places), default=0)
    height = max([len(columns[0]), *(row + 1 for _column, row in places)])
    columns.extend([] for _missing in range(width - len(columns)))
    for column in columns:
        column.extend([""] * (height - len(column)))


def _hidden_rows(rows: np.ndarray) -> tuple[Problem, ...]:
    text = _("Rows that are hidden or filtered out in the sheet were read like the others.")
    return (problem("hidden_rows", text, rows=rows),) if len(rows) else ()
