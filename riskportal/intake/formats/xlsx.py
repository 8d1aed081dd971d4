"""Scans an XLSX sheet for what calamine omits: number formats, errors and empty formulas."""

import posixpath
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from xml.etree import ElementTree
from xml.parsers import expat

from riskportal.intake import limits
from riskportal.intake.cleaning import currencies

WORKBOOK_PART = "xl/workbook.xml"
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_LITERAL = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]')
_LOCALE_SIGN = re.compile(r"\[\$([^\]-]*)[^\]]*\]")
_NOT_A_SIGN = re.compile(r'\[[^\]]*\]|[_*].|[#0?][#0?,.]*|["\\\s()+-]')
CURRENCY = "currency:"
_HAS_VALUE = re.compile(rb"<(?:\w+:)?(?:v|is|f)[ >]")

# Cells by column, then row, both from 0.
Places = defaultdict[int, list[int]]


def _places() -> Places:
    return defaultdict(list)


@dataclass
class Marks:
    """The cells of a sheet that mean more than their stored value.

    `formats` holds the cells of "percent" (0.05 shown as 5%), of "sign" (5 shown as 5%), of a row
    of zeros (123 shown as 00123) and of CURRENCY followed by a sign.
    """

    formats: defaultdict[str, Places] = field(default_factory=lambda: defaultdict(_places))
    formulas: Places = field(default_factory=_places)
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)
    never_calculated: bool = False


class Package:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._workbook = ElementTree.fromstring(archive.read(WORKBOOK_PART))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._parts = {}
        for sheet in self._workbook.iterfind("{*}sheets/{*}sheet"):
            link = next(value for name, value in sheet.items() if name.endswith("}id"))
            path = posixpath.normpath(posixpath.join("/xl", targets[link]))
            self._parts[sheet.get("name")] = path.lstrip("/")

    def has_data(self, name: str) -> bool:
        with self._archive.open(self._parts[name]) as part:
            tail = b""
            while block := part.read(1 << 16):
                if _HAS_VALUE.search(tail + block):
                    return True
                tail = block[-32:]
        return False

    def marks(self, name: str) -> Marks:
        """Scan a sheet's marks. Refuses one of too many cells, before calamine reserves them."""
        scanner = _Scanner(self._formats())
        with self._archive.open(self._parts[name]) as part:
            scanner.parser.ParseFile(part)
        limits.check_cells(scanner.last_row + 1, scanner.last_column + 1)
        settings = self._workbook.find("{*}calcPr")
        scanner.marks.never_calculated = settings is not None and settings.get(
            "fullCalcOnLoad"
        ) in ("1", "true")
        return scanner.marks

    def _formats(self) -> dict[str, str]:
        """The styles that change what a number means, by their index."""
        if "xl/styles.xml" not in self._archive.namelist():
            return {}
        styles = ElementTree.fromstring(self._archive.read("xl/styles.xml"))
        codes = _BUILT_IN_FORMATS | {
            each.get("numFmtId", ""): each.get("formatCode", "")
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        meanings = (
            _meaning(codes.get(style.get("numFmtId", ""), ""))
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
        self.last_row = self.last_column = 0
        self.parser = expat.ParserCreate()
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
        elif tag in ("v", "is", "f"):
            self._content(tag)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
            if attributes.get("hidden") in ("1", "true"):
                self.marks.hidden_rows.append(self._row + 1)
        elif ":" in tag and tag.startswith(self._prefix(tag)):
            self._start(tag.partition(":")[2], attributes)

    def _prefix(self, tag: str) -> str:
        """The prefix of the sheet's own tags, as in `x:c`. Others belong to extensions."""
        if tag.endswith(":worksheet"):
            self._main_prefix = tag.removesuffix("worksheet")
        return self._main_prefix

    def _content(self, tag: str) -> None:
        row, column = self._row, self._column
        if row > self.last_row:
            self.last_row = row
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
