"""Scans an XLSX sheet for what calamine omits: number formats, errors and empty formulas."""

import bisect
import io
import posixpath
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from xml.etree import ElementTree

from riskportal.intake import limits
from riskportal.intake.cleaning import currencies
from riskportal.intake.formats.safe_xml import parse_tree, stream_parser

WORKBOOK_PART = "xl/workbook.xml"
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')
_LOCALE_SIGN = re.compile(r"\[\$([^\]-]*)[^\]]*\]")
_NOT_A_SIGN = re.compile(r'\[[^\]]*\]|[_*].|[#0?][#0?,.]*|["\\\s()+-]')
CURRENCY = "currency:"
_HAS_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is|f)[ >]")
_ROW_NUMBER = re.compile(rb"""(<(?:\w+:)?(?:c|row)\s(?:[^<>]*?\s)?r\s*=\s*["'][A-Z]*)(\d+)""")
_LONGEST_FORMAT = 255  # Excel's own limit
_FEW_BLANKS = 100_000  # cells of empty rows, which cost less to read than to remove
_BLOCK = 1 << 20

# Cells by column, then row, both from 0.
Places = defaultdict[int, list[int]]


def _places() -> Places:
    return defaultdict(list)


@dataclass
class Marks:
    """The cells of a sheet that mean more than their stored value.

    `formats` holds the cells of "percent" (0.05 shown as 5%), of "sign" (5 shown as 5%), of a row
    of zeros (123 shown as 00123) and of CURRENCY followed by a sign. `kept_rows` has the rows to
    read, from 0, if long runs of empty rows are to be left out.
    """

    formats: defaultdict[str, Places] = field(default_factory=lambda: defaultdict(_places))
    formulas: Places = field(default_factory=_places)
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)
    never_calculated: bool = False
    kept_rows: list[int] = field(default_factory=list)

    def renumber(self) -> None:
        """Give each cell its row's place among `kept_rows`."""
        place = {row: index for index, row in enumerate(self.kept_rows)}
        for places in (self.formulas, *self.formats.values()):
            for rows in places.values():
                rows[:] = [place[row] for row in rows]
        self.errors = {(column, place[row]): text for (column, row), text in self.errors.items()}


class Package:
    """The parts of an XLSX file."""

    def __init__(self, archive: zipfile.ZipFile, allowance: limits.Allowance) -> None:
        self._archive, self._allowance = archive, allowance
        self._workbook = self._tree(WORKBOOK_PART)
        links = self._tree("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._parts = {}
        for sheet in self._workbook.iterfind("{*}sheets/{*}sheet"):
            link = next(value for name, value in sheet.items() if name.endswith("}id"))
            path = posixpath.normpath(posixpath.join("/xl", targets[link]))
            self._parts[sheet.get("name")] = path.lstrip("/")
        limits.check_sheets(len(self._parts))
        if len(set(self._parts.values())) < len(self._parts):  # one part would be read many times
            raise limits.unreadable_file()

    def _read(self, path: str) -> bytes:
        with self._archive.open(path) as part:
            return part.read(self._archive.getinfo(path).file_size)

    def _tree(self, path: str) -> ElementTree.Element:
        return parse_tree(self._read(path), self._allowance)

    def has_data(self, name: str) -> bool:
        with self._archive.open(self._parts[name]) as part:
            tail = b""
            while block := part.read(1 << 16):
                if _HAS_VALUE.search(tail + block):
                    return True
                tail = block[-32:]
        return False

    def marks(self, name: str, head_rows: int) -> Marks:
        """Scan a sheet's marks. Refuses one of too many cells, before calamine reserves them.

        The first `head_rows` are kept even if empty, because the header is known by its place.
        """
        scanner, tags = _Scanner(self._formats()), 0
        with self._archive.open(self._parts[name]) as part:
            while block := part.read(_BLOCK):
                self._allowance.check_count(tags := tags + block.count(b"<"))
                scanner.parser.Parse(block)
        scanner.parser.Parse(b"", True)
        filled, width = scanner.filled_rows, scanner.last_column + 1
        height = max(filled, default=0) + 1
        if (height - len(filled)) * width > _FEW_BLANKS and scanner.can_renumber:
            # One empty row stays in each gap, since it sets a note apart from the table.
            kept = {*range(min(head_rows, height)), *filled, *(row + 1 for row in filled)}
            scanner.marks.kept_rows = sorted(kept - {height})
        self._allowance.check_cells(len(scanner.marks.kept_rows) or height, width)
        settings = self._workbook.find("{*}calcPr")
        scanner.marks.never_calculated = settings is not None and settings.get(
            "fullCalcOnLoad"
        ) in ("1", "true")
        return scanner.marks

    def with_rows(self, name: str, kept_rows: list[int]) -> bytes:
        """The workbook with these rows of a sheet moved together, and no other sheet's cells."""

        def renumbered(found: re.Match[bytes]) -> bytes:
            return b"%s%d" % (found[1], bisect.bisect_left(kept_rows, int(found[2])))

        output, sheets = io.BytesIO(), set(self._parts.values())
        with zipfile.ZipFile(output, "w") as target:
            target.writestr(
                self._parts[name], _ROW_NUMBER.sub(renumbered, self._read(self._parts[name]))
            )
            for path in set(self._archive.namelist()) - sheets:
                target.writestr(path, self._read(path))
        return output.getvalue()

    def _formats(self) -> dict[str, str]:
        """The styles that change what a number means, by their index."""
        if "xl/styles.xml" not in self._archive.namelist():
            return {}
        styles = self._tree("xl/styles.xml")
        codes = _BUILT_IN_FORMATS | {
            each.get("numFmtId", ""): each.get("formatCode", "")[:_LONGEST_FORMAT]
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        of_format = {key: _meaning(code) for key, code in codes.items()}
        meanings = (
            of_format.get(style.get("numFmtId", ""))
            for style in styles.iterfind("{*}cellXfs/{*}xf")
        )
        return {str(index): meaning for index, meaning in enumerate(meanings) if meaning}


def _meaning(code: str) -> str:
    if "%" in _LITERAL.sub("", code):
        return "percent"
    if "%" in re.sub(r"[_*].", "", code):
        return "sign"
    sign = _NOT_A_SIGN.sub("", _LOCALE_SIGN.sub(r"\1", code).partition(";")[0]).upper()
    if sign in currencies.CODE_OF_SIGN or sign in currencies.VAGUE_SIGNS:
        return CURRENCY + sign
    return code if re.fullmatch("00+", code) else ""


@cache
def _column_index(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(letters)
    return sum(26**place * (ord(each) - 64) for place, each in enumerate(letters[::-1])) - 1


class _Scanner:
    def __init__(self, formats: dict[str, str]) -> None:
        self.marks = Marks()
        self.filled_rows: set[int] = set()
        self.last_column = 0
        self.can_renumber = True
        self.parser = stream_parser()
        self.parser.StartCdataSectionHandler = self._keep_numbers
        self.parser.StartElementHandler = self._start
        self._formats = formats
        self._main_prefix = ":"
        self._row = self._column = -1
        self._cell: dict[str, str] = {}

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._cell = attributes
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                self._column = _column_index(letters)
                self._row = int(place[len(letters) :]) - 1
            else:
                self._column += 1
            if attributes.get("t") == "e":
                self.marks.errors[self._column, self._row] = ""
                self.filled_rows.add(self._row)
                self.last_column = max(self.last_column, self._column)
        elif tag in ("v", "is", "f"):
            self._content(tag)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if "r" not in attributes:
                self._keep_numbers()
            if attributes.get("hidden") in ("1", "true"):
                self.marks.hidden_rows.append(self._row + 1)
        elif ":" in tag and tag.startswith(self._prefix(tag)):
            self._start(tag.partition(":")[2], attributes)

    def _keep_numbers(self) -> None:
        """Forbid renumbering: a row has no number, or some text could be taken for a tag."""
        self.can_renumber = False

    def _prefix(self, tag: str) -> str:
        """The prefix of the sheet's own tags, as in `x:c`. Others belong to extensions."""
        if tag.endswith(":worksheet"):
            self._main_prefix = tag.removesuffix("worksheet")
        return self._main_prefix

    def _content(self, tag: str) -> None:
        row, column = self._row, self._column
        self.filled_rows.add(row)
        if column > self.last_column:
            self.last_column = column
        if tag == "f":
            if self._cell.get("t") != "str":  # such a formula may rightly give ""
                self.marks.formulas[column].append(row)
        elif self._cell.get("t") == "e":
            self.parser.CharacterDataHandler = self._error_text
        elif meaning := self._formats.get(self._cell.get("s", "0")):
            self.marks.formats[meaning][column].append(row)

    def _error_text(self, text: str) -> None:
        self.marks.errors[self._column, self._row] = text
        self.parser.CharacterDataHandler = None
