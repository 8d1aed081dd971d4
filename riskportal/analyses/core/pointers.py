"""Parameters that name columns of the positions."""

import re
from dataclasses import dataclass
from typing import Any, ClassVar

from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.parameters import Line, Parameter
from riskportal.intake import MAX_COLUMNS, POSITIONS

LONGEST_HEADER = 200
CROSS = " × "  # between the columns of a table's row that chooses loans by several at once
COVER = "cover_band"  # no file has it: `book.cover` works it out


@dataclass(frozen=True, kw_only=True)
class NamesColumns:
    """A parameter whose value names columns. Forms list them, and the command line keeps them."""

    makes_groups: bool = True  # so amounts and rates are not offered
    derived: tuple[str, ...] = ()  # names that the analysis works out if the file lacks them
    takes_several: ClassVar[bool] = False

    def headers(self, value: Any) -> list[str]:
        return [] if not value else value if self.takes_several else [value]


@dataclass(frozen=True, kw_only=True)
class Columns(NamesColumns, Parameter[list[str]]):
    """Several fields, or headers of kept columns."""

    makes_groups: bool = False
    takes_several = True

    def parse(self, given: Any) -> list[str]:
        if isinstance(given, str):
            # A header may have a comma, so a semicolon anywhere makes that the separator.
            given = re.split(";" if ";" in given else ",", given.strip(" ;,"))
        if not isinstance(given, list) or not all(isinstance(each, str) for each in given):
            raise ValueError(given)
        headers = [each.strip() for each in given]
        fit = all(0 < len(each) <= LONGEST_HEADER and each.isprintable() for each in headers)
        if not (fit and 0 < len(set(headers)) == len(headers)):
            raise ValueError(given)
        return headers

    def allowed(self) -> str:
        return _("different column headers, separated by commas or semicolons")

    def schema(self) -> dict[str, Any]:
        header = {"type": "string", "maxLength": LONGEST_HEADER}
        sizes = {"minItems": 1, "maxItems": MAX_COLUMNS}
        return {"type": "array", "items": header, "uniqueItems": True, **sizes}

    def show(self, value: Any) -> str:
        return "; ".join(map(column_title, value))


@dataclass(frozen=True)
class ColumnName(NamesColumns, Line):
    """A field, or the header of one kept column."""

    def allowed(self) -> str:
        return _("a column's header")

    def show(self, value: Any) -> str:
        return column_title(value)


def crossed(name: str) -> list[str]:
    """The columns that a name such as “product × rescheduled” stands for."""
    return [each.strip() for each in name.split(CROSS)]


def column_labels() -> dict[str, StrOrPromise]:
    return {each.name: each.label for each in POSITIONS.fields} | {COVER: _("Share covered")}


def column_title(name: str) -> str:
    """A field's label, or a kept column's own header."""
    labels = column_labels()
    return CROSS.join(str(labels.get(each, each)) for each in name.split(CROSS))
