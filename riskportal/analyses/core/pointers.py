"""Parameters that point at data: columns of the file, or another snapshot."""

import re
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext as _

from riskportal.analyses.core.parameters import Line, Parameter
from riskportal.intake import MAX_COLUMNS, POSITIONS

LONGEST_HEADER = 200


@dataclass(frozen=True)
class Columns(Parameter[list[str]]):
    """Headers of kept columns. The command line keeps them unasked."""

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
class ColumnName(Line):
    """A field, or the header of one kept column."""

    def allowed(self) -> str:
        return _("a column's header")

    def show(self, value: Any) -> str:
        return column_title(value)


@dataclass(frozen=True)
class OtherSnapshot(Parameter[str]):
    """The service freezes that snapshot as the input of the same name. Files have no use for it."""

    def parse(self, given: Any) -> str:
        return str(uuid.UUID(str(given)))

    def allowed(self) -> str:
        return _("a snapshot's id (on files, use --with instead)")

    def schema(self) -> dict[str, Any]:
        return {"type": "string", "format": "uuid"}


@dataclass(frozen=True)
class PreviousSnapshot(OtherSnapshot):
    """It is read whole, with its kept columns. The service fills in the portfolio's last."""

    def show(self, value: Any) -> str:
        return str(value)[:8]


def named_columns(declared: Sequence[Parameter], values: Mapping[str, Any]) -> list[str]:
    pointers = [each.name for each in declared if isinstance(each, Columns)]
    single = [values[each.name] for each in declared if isinstance(each, ColumnName)]
    return [*(header for name in pointers for header in values[name] or ()), *filter(None, single)]


def column_title(name: str) -> str:
    """A field's label, or a kept column's own header."""
    return str(next((each.label for each in POSITIONS.fields if each.name == name), name))
