"""A layout once it is read: its entries by kind, and how each is written."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.return_layouts import declaration as declared
from riskportal.analyses.tables.definition import Definition

PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
DATE_PARTS = {"YYYY": "%Y", "YY": "%y", "AAAA": "%Y", "AA": "%y", "MM": "%m", "DD": "%d"}
_DATE_PART = "|".join(DATE_PARTS)


@dataclass(frozen=True)
class Format:
    kind: Literal["text", "number", "date"] = "text"
    digits: int = 0  # the fewest before the decimal mark
    decimals: int = 0
    pattern: str = ""  # of a date

    @classmethod
    def of(cls, text: str | None) -> Self | None:
        """Read a format such as 0.00 or DD/MM/YYYY. None if it is not one."""
        if not text:
            return cls()
        if number := re.fullmatch(r"(0{1,20})(?:[.,](0{1,10}))?", text):
            return cls("number", len(number[1]), len(number[2] or ""))
        pattern = text.upper().replace("A", "Y")  # AAAA is the year in Spanish
        if re.fullmatch(rf"(?:(?:{_DATE_PART})[-/.]?){{1,3}}", pattern):
            return cls("date", pattern=pattern)
        return None

    @property
    def strftime(self) -> str:
        return re.sub(_DATE_PART, lambda part: DATE_PARTS[part[0]], self.pattern)


@dataclass(frozen=True, eq=False)
class Entry:
    """One row of a layout: a column, a block of a cross-table, a single value or a check."""

    place: int  # among the layout's rows, from 0
    part: str
    name: str
    source: str
    content: str
    format: Format
    width: int | None
    codes: Mapping[str, str]
    if_blank: str
    ties: str
    by: tuple[str, ...]

    @classmethod
    def of(cls, place: int, row: Row) -> Self:
        pairs = (each.partition("=") for each in (row["codes"] or "").split(";") if each.strip())
        return cls(
            place=place,
            part=row["part"] or "column",
            name=row["name"],
            source=row["source"] or "formula",
            content=row["content"] or "",
            format=Format.of(row["format"]) or Format(),
            width=row["width"],
            codes={ours.strip(): theirs.strip() for ours, _sign, theirs in pairs},
            if_blank=row["if_blank"] or "refuse",
            ties=row["ties"] or "",
            by=tuple(each.strip() for each in (row["by"] or "").split(";") if each.strip()),
        )

    @classmethod
    def plain(cls, name: str, format: Format) -> Self:
        """A column that is no row of the layout, as a cross-table's are."""
        return cls(-1, "column", name, "text", "", format, None, {}, "empty", "", ())

    @property
    def has_formula(self) -> bool:
        return self.source in ("formula", "debtors")

    @property
    def heading(self) -> str:
        """What the export file calls it: its name, or of an XML path the last step."""
        if self.source == "export" and self.content:
            return self.content
        return self.name if " " in self.name else self.name.rpartition("/")[2].lstrip("@")

    @property
    def question(self) -> str:
        return self.content or self.heading


class Layout:
    def __init__(self, definition: Definition) -> None:
        self.definition, self.settings = definition, Values(definition.values)
        self.entries = [Entry.of(place, row) for place, row in enumerate(definition.rows)]
        self.title = self.settings.get(declared.TITLE) or definition.name
        self.file_type = self.settings[declared.FILE_TYPE]
        self.is_listing = self.settings[declared.SHAPE] == "listing"
        self.headers, self.columns, self.footers = map(self._of, ("header", "column", "footer"))
        self.checks = self._of("check") + self._of("warning")

    def _of(self, part: str) -> list[Entry]:
        return [each for each in self.entries if each.part == part]

    @cached_property
    def questions(self) -> list[str]:
        """What whoever prepares a return must type, such as the institution's code."""
        in_name = PLACEHOLDER.findall(self.settings[declared.FILE_NAME])
        asked = [each.question for each in self.entries if each.source == "asked"]
        return list(dict.fromkeys([*asked, *(e for e in in_name if e not in DATE_PARTS)]))

    def file_name(self, as_of: datetime.date, answers: Mapping[str, str]) -> str:
        known = {**answers, **{part: as_of.strftime(code) for part, code in DATE_PARTS.items()}}
        return PLACEHOLDER.sub(lambda found: known[found[1]], self.settings[declared.FILE_NAME])
