"""Reads the text that systems export under the name .xls: HTML, MHTML and Excel 2003 XML."""

import datetime
import email
import html
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from riskportal.intake import limits
from riskportal.intake.formats.archives import refusing_damage
from riskportal.intake.formats.encoding import to_utf8
from riskportal.intake.formats.safe_xml import stream_parser
from riskportal.intake.formats.sheet import NO_VALUE, HeaderScore, Sheet
from riskportal.intake.formats.workbook import choose_sheet, sheet_of_columns
from riskportal.intake.options import ReadOptions
from riskportal.intake.table import Trace

START = re.compile(
    rb"\s*+(mime-version:|<(\?xml|\?mso|!doctype|!--|(html|head|body|meta|style|link|title|table|div"
    rb"|span|form|font|center|script|h[1-6]|p|b|br|(ss:)?workbook)[\s/>]))",
    re.IGNORECASE,
)
_MHTML = re.compile(rb"\s*+mime-version:", re.IGNORECASE)
_EXCEL_XML = re.compile(rb"<(\w+:)?Workbook[\s>]")
_HEAD_BYTES = 4096
# The standard library's HTML parser is several times slower, and quadratic on broken tags.
_TAG = re.compile(
    r"<!--.*?(?:-->|\Z)|<[!?][^<>]*+>"
    r"|<(?P<unseen>script|style|title|xml)(?=[\s>])(?![^<>]*/>).*?(?:</(?P=unseen)\s*+>|\Z)"
    r"""|<(?P<name>/?[a-z][\w:]*+)(?P<attributes>(?>[^<>"']++|"[^"<]*+"|'[^'<]*+'|["'])*+)>""",
    re.IGNORECASE | re.DOTALL,
)
_SPAN = re.compile(r"""\s(col|row)span\s*+=\s*+["']?\s*+(\d{1,18})""", re.IGNORECASE)
_BREAKS = {"br", "p", "div", "li", "caption", "h1", "h2", "h3", "h4", "h5", "h6"}
_DEEPEST = 100  # tables within tables


@dataclass
class _Grid:
    """The rows of a sheet, measured as they grow."""

    allowance: limits.Allowance
    lines: list[list[Any]] = field(default_factory=list)
    width: int = 0

    def add_row(self, empty_before: int = 0) -> list[Any]:
        self.allowance.check_cells(len(self.lines) + empty_before + 1, self.width)
        self.lines.extend([] for _row in range(empty_before + 1))
        return self.lines[-1]

    def put(self, line: list[Any], column: int, value: Any) -> None:
        if value == "":
            return
        if column >= self.width:
            self.width = column + 1
            self.allowance.check_cells(len(self.lines), self.width)
        line.extend([""] * (column + 1 - len(line)))
        line[column] = value

    def columns(self) -> list[list[Any]]:
        if not self.width:
            raise limits.empty_file()
        return [
            [line[column] if column < len(line) else "" for line in self.lines]
            for column in range(self.width)
        ]


def read_markup(
    text: bytes,
    options: ReadOptions,
    score: HeaderScore,
    trace: Trace,
    allowance: limits.Allowance,
) -> Sheet:
    is_xml = bool(_EXCEL_XML.search(text, 0, _HEAD_BYTES)) and not _MHTML.match(text)
    with refusing_damage():
        allowance.check_count(text.count(b"<"))
        if is_xml:
            grids = _ExcelXml(allowance).read(text)
        else:
            grids = {}
            for name, page in (
                _pages(text, allowance) if _MHTML.match(text) else {"": text}
            ).items():
                if grid := _Html(allowance).read(page.decode()):
                    grids[name] = grid
                    _check_together(grids, allowance)
    if not grids:
        raise limits.unreadable_file()
    name = next(iter(grids))
    if is_xml or len(grids) > 1:
        trace.sheets = list(grids)
        name = choose_sheet(trace.sheets, lambda each: grids[each].width, options.sheet)
    sheet = sheet_of_columns(grids.pop(name).columns(), options, score)
    return replace(sheet, hides_percent_formats=is_xml)


def _check_together(grids: dict[str, _Grid], allowance: limits.Allowance) -> None:
    """Check the sheets as a whole, since all of them are held at once."""
    limits.check_sheets(len(grids))
    allowance.check_shape(sum(len(grid.lines) for grid in grids.values()), 0)
    allowance.check_count(sum(len(grid.lines) * grid.width for grid in grids.values()))


def _pages(text: bytes, allowance: limits.Allowance) -> dict[str, bytes]:
    """The HTML pages of an MHTML file, by their file names."""
    limits.check_sheets(text.count(b"\n--") - text.count(b"\n-->"))
    allowance.check_count(max(text.count(b"\n"), text.count(b"\r")))
    pages = {}
    for number, part in enumerate(email.message_from_bytes(text.lstrip()).walk()):
        content = part.get_payload(decode=True)
        if part.get_content_type() == "text/html" and isinstance(content, bytes):
            name = str(part.get("Content-Location", "")).rpartition("/")[2]
            pages[name if name and name not in pages else str(number)] = to_utf8(content)
    return pages


@dataclass
class _Table:
    """An HTML table that is being read."""

    first_row: int
    line: list[Any] | None = None
    rows: int = 0
    column: int = 0
    span: int = 0  # of the open cell; 0 between cells
    pieces: list[str] = field(default_factory=list)
    covered_until: dict[int, int] = field(default_factory=dict)  # by column, from a rowspan


class _Html:
    """Lays out a page as a spreadsheet does: its tables one under another, and other text as rows.

    A merged cell has its text in its first place, as in a workbook.
    """

    def __init__(self, allowance: limits.Allowance) -> None:
        self._grid = _Grid(allowance)
        self._tables: list[_Table] = []
        self._loose: list[str] = []
        self._spanned = 0

    def read(self, page: str) -> _Grid | None:
        """The page's cells, or None if it has no table."""
        at, has_table = 0, False
        for tag in _TAG.finditer(page):
            if tag.start() > at:
                self._pieces().append(page[at : tag.start()])
            at, name = tag.end(), (tag["name"] or "").lower()
            has_table = has_table or name == "table"
            self._tag(name, tag["attributes"])
        if self._tables:  # a download that was cut short would lose rows in silence
            raise limits.unreadable_file()
        self._loose.append(page[at:])
        self._end_text()
        return self._grid if has_table else None

    def _pieces(self) -> list[str]:
        return self._tables[-1].pieces if self._tables and self._tables[-1].span else self._loose

    def _tag(self, name: str, attributes: str) -> None:
        table = self._tables[-1] if self._tables else None
        if name == "table":
            self._end_text()
            self._tables.append(_Table(len(self._grid.lines)))
            if len(self._tables) > _DEEPEST:
                raise limits.unreadable_file()
        elif table and name in ("td", "th"):
            self._start_cell(table, attributes)
        elif table and name in ("/td", "/th"):
            self._end_cell(table)
        elif table and name == "tr":
            self._start_row(table)
        elif table and name in ("/tr", "/thead", "/tbody", "/tfoot"):
            self._end_cell(table)
            table.line = None
            if name != "/tr":
                table.covered_until.clear()
        elif table and name == "/table":
            self._end_table(table)
        elif name in ("td", "th"):  # its table has ended, so its column is unknown
            raise limits.unreadable_file()
        elif name.lstrip("/") in _BREAKS:
            self._pieces().append(" ")
            if not table:
                self._end_text()

    def _end_text(self) -> None:
        """Make a row of the text outside cells, since a title may state a scale or a currency."""
        if self._loose and (text := _joined(self._loose)):
            self._grid.put(self._grid.add_row(), 0, text)

    def _start_row(self, table: _Table) -> None:
        self._end_cell(table)
        self._end_text()
        table.line, table.column = self._grid.add_row(), 0
        table.rows += 1

    def _start_cell(self, table: _Table, attributes: str) -> None:
        self._end_cell(table)
        if table.line is None:
            self._start_row(table)
        first = table.column
        while table.covered_until.get(table.column, 0) >= table.rows:
            table.column += 1
        spans = {way.lower(): int(count) for way, count in _SPAN.findall(attributes)}
        table.span = max(spans.get("col", 1), 1)
        if spans.get("row", 1) != 1:
            limits.check_shape(0, table.column + table.span)
            last = table.rows + (spans["row"] or limits.MAX_ROWS) - 1  # 0 means every row below
            columns = range(table.column, table.column + table.span)
            table.covered_until |= dict.fromkeys(columns, last)
            self._spanned += table.span
        if table.covered_until:
            self._spanned += table.column - first
            self._grid.allowance.check_count(self._spanned)

    def _end_cell(self, table: _Table) -> None:
        if table.span and table.line is not None:
            self._grid.put(table.line, table.column, _joined(table.pieces))
            table.column, table.span = table.column + table.span, 0

    def _end_table(self, table: _Table) -> None:
        self._end_cell(table)
        self._end_text()
        self._tables.pop()
        lines = self._grid.lines
        # A table of one value inside a cell only dresses that cell's text.
        is_dressing = len(lines) == table.first_row + 1 and sum(map(bool, lines[-1])) <= 1
        if self._tables and self._tables[-1].span and is_dressing:
            self._pieces().append(html.escape("".join(lines.pop())))


def _joined(pieces: list[str]) -> str:
    """Take the pieces out of the list, as the text that a browser shows."""
    text = " ".join(html.unescape("".join(pieces)).split())
    pieces.clear()
    return text


class _ExcelXml:
    """Reads the values of an Excel 2003 XML workbook. As in XLS, formats are not seen."""

    def __init__(self, allowance: limits.Allowance) -> None:
        self._allowance = allowance
        self._grids: dict[str, _Grid] = {}
        self._grid = _Grid(allowance)
        self._line: list[Any] = []
        self._column = self._next_column = self._repeats = 0
        self._type: str | None = None  # of the open Data
        self._pieces: list[str] = []
        self._in_comment = False

    def read(self, text: bytes) -> dict[str, _Grid]:
        parser = stream_parser("utf-8")  # whatever it declares, it has been converted
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.Parse(text.lstrip(), True)
        return self._grids

    def _start(self, tag: str, prefixed: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        given = {name.rpartition(":")[2]: value for name, value in prefixed.items()}
        if tag == "Cell":
            self._column = _index(given, self._next_column)
            self._next_column = self._column + 1 + max(int(given.get("MergeAcross", 0)), 0)
            if "Formula" in given:  # until its result is found
                self._grid.put(self._line, self._column, "#FORMULA!")
        elif tag == "Data" and not self._in_comment:
            self._type = given.get("Type", "String")
        elif tag == "Row":
            rows = len(self._grid.lines)
            self._line = self._grid.add_row(_index(given, rows + self._repeats) - rows)
            self._next_column, self._repeats = 0, max(int(given.get("Span", 0)), 0)
        elif tag == "Comment":
            self._in_comment = True
        elif tag == "Worksheet":
            _check_together(self._grids, self._allowance)
            if (name := given.get("Name", str(len(self._grids) + 1))) in self._grids:
                raise limits.unreadable_file()
            self._grid = self._grids[name] = _Grid(self._allowance)
            self._repeats = 0

    def _text(self, text: str) -> None:
        if self._type:
            self._pieces.append(text)

    def _end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "Comment":
            self._in_comment = False
        elif tag == "Data" and self._type:
            del self._line[self._column :]
            self._grid.put(self._line, self._column, _typed(self._type, "".join(self._pieces)))
            self._type, self._pieces = None, []


def _index(attributes: dict[str, str], least: int) -> int:
    """The place of a row or a cell, from 0. One that goes back would overwrite another."""
    index = int(attributes.get("Index", least + 1)) - 1
    if index < least:
        raise limits.unreadable_file()
    return index


def _typed(kind: str, text: str) -> object:
    with suppress(ValueError):  # a value that belies its type is judged as text
        if kind == "Number" and re.fullmatch(r"[\s\d.eE+-]+", text):
            return float(text)
        if kind == "DateTime":
            moment = datetime.datetime.fromisoformat(text.strip())
            return moment if moment.time() != datetime.time() else moment.date()
        if kind == "Boolean":
            return bool(int(text))
    return NO_VALUE if kind == "Error" and not text.startswith("#") else text
