"""The workbook writer. Numbers are real numbers, and no text ever becomes a formula."""

import datetime
import io
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import xlsxwriter

from riskportal.common import bulk_rows, formats, progress
from riskportal.common.tables import Figure, Line, Plain, ShownTable

SHEET_ROWS = 1_048_575  # Excel's limit, less the header
LONGEST_SHEET_NAME, TALLEST_ROW, A4 = 31, 409, 9  # in characters, in points, and Excel's code
WIDTH_SAMPLE, NARROWEST, WIDEST, WIDEST_WRAPPED = 200, 12, 60, 100
BOOLEANS, NUMBERS = (bool, np.bool_), (float, int, np.number)
# A column's values of these types often repeat, so their cells are made once.
PLAIN_TYPES, REMEMBERED_CELLS = {str, float, int, bool, type(None)}, 1024
# Excel prints these with the marks of the reader's own system.
NUMBER_FORMATS: dict[Any, str] = {
    **dict.fromkeys((formats.text, formats.short, formats.significant), "General"),
    **dict.fromkeys((formats.amount, formats.signed), "#,##0.00"),
    **dict.fromkeys((formats.percent, formats.short_percent), "0.00%"),
    formats.fine_percent: "0.000%",
    formats.whole: "#,##0",
}
LOOKS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 13},
    "heading": {"bold": True, "font_color": "white", "bg_color": "#1f4e79", "text_wrap": True}
    | {"align": "center", "valign": "vcenter", "border": 1, "border_color": "#9db8d2"},
    "heading-line": {"bold": True, "bg_color": "#e9f0f7"},
    "subtotal": {"bold": True},
    "totals": {"bold": True, "top": 1, "bg_color": "#f3f6f9"},
}


class Paragraph(NamedTuple):
    """A long text with a label, set across several columns."""

    label: str
    text: str


Block = ShownTable | Paragraph | str


class Sheet(NamedTuple):
    """Tables, paragraphs and lines of text, one under another.

    With a `heading`, whose first line is the title, it is set up for reading and printing. With
    none it is plain data, which starts in the first row.
    """

    name: str
    blocks: Sequence[Block]
    heading: Sequence[str] = ()


def write_workbook(sheets: Iterable[Sheet]) -> bytes:
    """A full sheet continues on `Name (2)`."""
    output, rows = io.BytesIO(), bulk_rows.BulkRows()
    with xlsxwriter.Workbook(output, {"in_memory": True}) as book:
        for sheet in sheets:
            _SheetWriter(book, rows, sheet).write()
    return rows.set_into(output)


def _number_format(format: formats.Format) -> str:
    """Excel's code for a format. One that is not listed is known by how it prints a half."""
    return NUMBER_FORMATS.get(format) or ("0.00##%" if "%" in format(0.5) else "#,##0.00##")


class _SheetWriter:
    def __init__(self, book: Any, rows: bulk_rows.BulkRows, sheet: Sheet) -> None:
        self.book, self.rows, self.sheet = book, rows, sheet
        self.style = cache(lambda look="", **more: book.add_format(LOOKS.get(look, {}) | more))
        self.tables = [each for each in sheet.blocks if isinstance(each, ShownTable)]
        self.first = int(any(each.is_form for each in self.tables))  # after the lines' numbers
        self.widths = self._widths()

    def write(self) -> None:
        self._new_page()
        for block in self.sheet.blocks:
            if isinstance(block, ShownTable):
                self._table(block)
            elif isinstance(block, Paragraph):
                self._paragraph(block)
            else:
                self._line(block)

    def _widths(self) -> list[int]:
        """Fit each column to the first values of every table, and its heading to two lines."""
        widths: dict[int, int] = dict.fromkeys(range(self.first), 4)
        widest = WIDEST_WRAPPED if self.sheet.heading else WIDEST
        for table in self.tables:
            sample = ShownTable("", table.columns, table.lines[:WIDTH_SAMPLE])
            for at, (heading, *texts) in enumerate(zip(table.headings, *sample.rows, strict=True)):
                longest = max(len(heading) // 2 + 4, *map(len, ["", *heading.split(), *texts]))
                wanted = min(max(longest + 3, NARROWEST), widest)
                widths[self.first + at] = max(wanted, widths.get(self.first + at, 0))
        return list(widths.values())

    def _new_page(self) -> None:
        self.page, self.row = self.book.add_worksheet(self._free_name()), 0
        for at, width in enumerate(self.widths):
            self.page.set_column(at, at, width)
        for text in self.sheet.heading:
            self._line(text, "" if self.row else "title")
        if self.sheet.heading:
            self.page.hide_gridlines(2)
            self.page.set_landscape()
            self.page.set_paper(A4)
            self.page.fit_to_pages(1, 0)

    def _free_name(self) -> str:
        base = re.sub(r"[\[\]:*?/\\']", " ", self.sheet.name).strip() or "Sheet"
        taken = {each.name.lower() for each in self.book.worksheets()}
        suffixes = itertools.chain([""], (f" ({number})" for number in itertools.count(2)))
        names = (base[: LONGEST_SHEET_NAME - len(suffix)] + suffix for suffix in suffixes)
        return next(name for name in names if name.lower() not in taken)

    def _line(self, text: str, look: str = "") -> None:
        self._text(0, text, look)
        self.row += 1

    def _paragraph(self, paragraph: Paragraph) -> None:
        """A text that is too long for a cell continues in the next rows."""
        self._text(0, paragraph.label, valign="top")
        for piece in [*bulk_rows.pieces_of(paragraph.text)] or [""]:
            # A spreadsheet does not fit a row to merged cells by itself.
            lines = sum(1 + len(line) // sum(self.widths[1:6]) for line in piece.splitlines())
            self.page.set_row(self.row, min(15 * lines, TALLEST_ROW))
            self.page.merge_range(self.row, 1, self.row, 5, "")
            self._text(1, piece, text_wrap=True, valign="top")
            self.row += 1

    def _table(self, table: ShownTable) -> None:
        self.row += bool(self.row)
        if table.title and table.title not in self.sheet.heading:
            self._line(table.title, "subtotal")
        self._headings(table)
        left = len(table.lines)
        lines = iter(progress.counted_rows(self._cells(table), left))
        while left:
            if self.row > SHEET_ROWS:
                self._new_page()
                self._headings(table)
            fitting = itertools.islice(lines, SHEET_ROWS + 1 - self.row)
            count = self.rows.add(self.page, self.row, self.first + len(table.columns), fitting)
            self.row, left = self.row + count, left - count

    def _cells(self, table: ShownTable) -> Iterator[list[str]]:
        writers: dict[Any, list[Callable[[Any], str]]] = {}  # for each kind of line
        for line in table.lines:
            if (kind := (line.level, id(line.format))) not in writers:
                columns = enumerate(table.columns, self.first)
                writers[kind] = [self._cell_writer(at, column, line) for at, column in columns]
            cells = [
                write(value) for write, value in itertools.zip_longest(writers[kind], line.values)
            ]
            if self.first:
                style, count = bulk_rows.style_of(self.style(line.level)), line.number
                cells.insert(
                    0, bulk_rows.blank(style) if count is None else bulk_rows.number(count, style)
                )
            yield cells

    def _headings(self, table: ShownTable) -> None:
        if not any(table.headings):
            return
        top, (first, *others) = self.row, table.columns
        tiers = [(each.letter, 1) for each in others if table.has_letters], table.groups
        rows = [[("", self.first + 1), *tier] for tier in tiers if tier]
        rows.append([(str(first.label), self.first + 1), *((str(c.label), 1) for c in others)])
        for cells in rows:
            at = 0
            for text, span in cells:
                if span > 1:
                    self.page.merge_range(self.row, at, self.row, at + span - 1, "")
                self._text(at, text, "heading")
                at += span
            self.row += 1
        if len(self.sheet.blocks) == 1:
            self.page.freeze_panes(self.row, 2 * self.first)
            self.page.repeat_rows(top, self.row - 1)

    def _cell_writer(self, at: int, column: Figure, line: Line) -> Callable[[Any], str]:
        """A function that gives a column's cell in lines of this kind. Styles are made once."""
        look, format = line.level, line.format_of(column)
        is_coded = replace(column, format=format).is_coded
        style = cache(lambda **more: bulk_rows.style_of(self.style(look, **more)))
        number_style = cache(lambda: style(num_format=_number_format(format)))
        text_style = style(
            num_format="@",
            align="left" if column.is_text else "right",
            indent=int(look == "of-which" and at == self.first),
            text_wrap=bool(self.sheet.heading),
        )

        def any_cell(value: Any) -> str:
            is_flag = isinstance(value, BOOLEANS)
            if value is None or value == "":
                return bulk_rows.blank(style()) if look in LOOKS else ""
            if is_flag and format is formats.text:
                return bulk_rows.boolean(bool(value))
            if isinstance(value, NUMBERS) and not (is_flag or is_coded) and math.isfinite(value):
                return bulk_rows.number(value, number_style())
            if isinstance(value, datetime.date):
                timed = isinstance(value, datetime.datetime) and value.time() != datetime.time()
                return bulk_rows.moment(value, style(num_format="yyyy-mm-dd" + " hh:mm:ss" * timed))
            return bulk_rows.text(value if isinstance(value, Plain) else format(value), text_style)

        remembered = lru_cache(REMEMBERED_CELLS, typed=True)(any_cell)
        return lambda value: (remembered if type(value) in PLAIN_TYPES else any_cell)(value)

    def _text(self, at: int, text: str, look: str = "", **more: Any) -> None:
        style = self.style(look, num_format="@", **more)
        self.page.write_string(self.row, at, not_xml(text), style)


def not_xml(text: str) -> str:
    """A text as XlsxWriter must be given it, which would cut a long one in silence."""
    # XlsxWriter takes text wrapped in <r> for rich-text XML, and would write it unescaped.
    is_wrapped = text.startswith("<r>") and text.endswith("</r>")
    return bulk_rows.fitted(text + " " * is_wrapped)
