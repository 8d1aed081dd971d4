"""Reads XLSX, XLS and ODS workbooks."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import quoted
from riskportal.intake import limits
from riskportal.intake.formats import archives, xlsx
from riskportal.intake.formats.calamine import Calamine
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
from riskportal.intake.formats.texts import TEXT
from riskportal.intake.option_terms import SHEET
from riskportal.intake.options import ReadOptions, wrong_option
from riskportal.intake.table import Trace

SIGNATURES = (archives.ZIP, b"\xd0\xcf\x11\xe0")
_UNCALCULATED = "#FORMULA!"


class _Percent:
    """A number that the sheet shows with a percent sign. Not a str, so that it counts as typed."""

    def __init__(self, value: float, places: int) -> None:
        self._number = Decimal(repr(value)).scaleb(places)

    def __str__(self) -> str:
        return f"{self._number:f}%"


def read_workbook(
    data: bytes,
    options: ReadOptions,
    score: HeaderScore,
    trace: Trace,
    allowance: limits.Allowance,
) -> Sheet:
    with closing(Calamine(allowance)) as book, archives.refusing_damage():
        package = _open_package(data, allowance)
        names = book.open(data)
        limits.check_sheets(len(names))
        trace.sheets = names
        name = choose_sheet(names, package.has_data if package else book.end, options.sheet)
        marks = package.marks(name, HEAD_ROWS + (options.header or 0)) if package else xlsx.Marks()
        signs = _take_signs(marks)
        if package and marks.kept_rows:
            book.open(package.with_rows(name, marks.kept_rows))
            marks.renumber()
        columns = book.columns(name)
        _apply(marks, columns)
    sheet = sheet_of_columns(columns, options, score)
    if marks.kept_rows:
        sheet = replace(sheet, rows=np.array(marks.kept_rows)[sheet.rows - 1] + 1)
    return replace(
        sheet,
        warnings=_hidden_rows(np.intersect1d(marks.hidden_rows, sheet.rows)),
        hides_percent_formats=package is None,
        format_signs=signs,
    )


def sheet_of_columns(columns: list[list[Any]], options: ReadOptions, score: HeaderScore) -> Sheet:
    """Find the header in columns of values that start at row 1, and make them a sheet."""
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
        columns=[_cells(column[index + 1 :]) for column in columns],
        rows=rows,
        cell_counts=np.zeros_like(rows),
        title_rows=filled_rows(head[: max(index, 0)]),
        top=Sheet(
            [],
            [Cells.of_values(column[: index + 1]) for column in columns],
            np.arange(1, index + 2),
            np.zeros(index + 1, rows.dtype),
        ),
    )


def _cells(values: list[Any]) -> Cells:
    # A stray cell far to the right leaves many empty columns before it.
    if values[:1] == [""] and values.count("") == len(values):
        return Cells.of_text(pa.repeat(pa.scalar("", TEXT), len(values)))
    return Cells.of_values(values)


def _open_package(data: bytes, allowance: limits.Allowance) -> xlsx.Package | None:
    if not data.startswith(archives.ZIP):
        return None
    archive = archives.open_workbook(data, allowance)
    if xlsx.WORKBOOK_PART in archive.namelist():
        return xlsx.Package(archive, allowance)
    if "content.xml" not in archive.namelist():
        raise limits.unreadable_file()
    return None


def choose_sheet(names: list[str], has_data: Callable[[str], object], wanted: str | None) -> str:
    """The sheet that is wanted, or else the only one with data."""
    if wanted:
        for name in names:
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        raise Refusal(wrong_option("unknown_sheet", "sheet", wanted, names))
    with_data = [name for name in names if has_data(name)]
    if not with_data:
        raise limits.empty_file()
    if len(with_data) > 1:
        text = _("The workbook has data in the sheets %(names)s.")
        cure = SHEET.cure(_("Name one with the option %(option)s."), _("Name one in %(option)s."))
        names_shown = quoted(with_data)
        raise Refusal(problem("ambiguous_sheet", text, field="sheet", names=names_shown, **cure))
    return with_data[0]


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
