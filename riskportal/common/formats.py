"""Writes numbers and dates for people, and reads the numbers that people type.

Numbers follow the active number format, which is a context like the active language.
"""

import datetime
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from decimal import Decimal
from typing import Any, Literal

from django.conf import settings
from django.utils import formats
from django.utils.translation import gettext as _

from riskportal.common.languages import active_language

UNKNOWN = "–"
# A number format is named by an example of itself. The empty one follows the language.
DECIMAL_POINT, DECIMAL_COMMA = NUMBER_FORMATS = "1,234.56", "1.234,56"

Format = Callable[[Any], str]

SWAP_MARKS = str.maketrans(",.", ".,")
_active: ContextVar[str] = ContextVar("number_format")
# Stand-ins for the two marks, in text that is stored and may be read under another format.
_OPEN_MARKS = "\ue000\ue001"
_are_marks_open: ContextVar[bool] = ContextVar("are_marks_open", default=False)

# The grammar is written for a decimal point: text with a decimal comma has its marks swapped first.
_SIGNED = re.compile(r"([-+\u2212]?)\s*(\S.*)")
_AS_PRINTED = re.compile(
    r"(?:[0-9]+|[1-9][0-9]{0,2}(?:(?:,[0-9]{3})+|(?:\s[0-9]{3})+))(?:\.[0-9]+)?|\.[0-9]+"
)
_WITH_OTHER_MARK = re.compile(r"(?![1-9][0-9]*,[0-9]{3}$)[0-9]*,[0-9]+")


@contextmanager
def number_format(name: str | None) -> Iterator[None]:
    """Makes one of NUMBER_FORMATS active, or with "" the language's own.

    With None, numbers are written with stand-ins for their marks, until `with_marks` is called.
    """
    own = _active.set(_active.get(settings.NUMBER_FORMAT) if name is None else name)
    opened = _are_marks_open.set(name is None)
    try:
        yield
    finally:
        _active.reset(own)
        _are_marks_open.reset(opened)


def with_marks(text: str) -> str:
    """Puts the active format's marks in the place of their stand-ins."""
    return text.translate(str.maketrans(_OPEN_MARKS, _written(",.")))


def _written(text: str) -> str:
    """Takes a number written with a decimal point to the active format."""
    if _are_marks_open.get():
        return text.translate(str.maketrans(",.", _OPEN_MARKS))
    return _swapped_for_comma(text)


def decimal_mark() -> Literal[".", ","]:
    """The decimal mark of the active format, or else of the setting, or else of the language."""
    if name := _active.get(settings.NUMBER_FORMAT):
        return "," if name == DECIMAL_COMMA else "."
    return "," if active_language() == "es" else "."


def _swapped_for_comma(text: str) -> str:
    return text.translate(SWAP_MARKS) if decimal_mark() == "," else text


def read_number(text: str) -> Decimal:
    """Reads a number as the active format prints it, and raises ValueError for anything else.

    Thousands may be separated by the format's separator, by spaces or not at all. The other decimal
    mark is accepted only where it cannot separate thousands: in 0.5 or 3.75, not in 1500.000.
    """
    if parts := _SIGNED.fullmatch(_swapped_for_comma(text).strip()):
        sign, digits = "" if parts[1] in ("", "+") else "-", parts[2]
        if _AS_PRINTED.fullmatch(digits):
            return Decimal(sign + re.sub(r"[,\s]", "", digits))
        if _WITH_OTHER_MARK.fullmatch(digits):
            return Decimal(sign + digits.replace(",", "."))
    raise ValueError("not a number")


def typed_number(value: float | Decimal) -> str:
    """Writes a number for a form's field: every digit, with no exponent or thousands separator."""
    text = f"{Decimal(str(value)):zf}"
    return _written(text.rstrip("0").rstrip(".") if "." in text else text)


def number(value: float | None, decimals: int = 2) -> str:
    if value is None or math.isnan(value):
        return UNKNOWN
    return _written(f"{value:z,.{decimals}f}")


def amount(value: float | None) -> str:
    return number(value, 2)


def signed(value: float | None) -> str:
    return ("+" if value and value >= 0.005 else "") + amount(value)


def whole(value: float | None) -> str:
    return number(value, 0)


def short(value: float | None) -> str:
    """A number with as few decimals as it needs, up to eight."""
    return number(value, 8).rstrip("0").rstrip(_written("."))


def significant(value: float | None) -> str:
    """Four significant digits, or the whole number."""
    if not value or math.isnan(value):
        return short(value)
    decimals = max(0, 3 - math.floor(math.log10(abs(value))))
    return number(value, decimals).rstrip("0").rstrip(_written(".")) if decimals else whole(value)


def yes_or_no(value: bool | None) -> str:
    if value is None:
        return UNKNOWN
    return _("Yes") if value else _("No")


def basis_points(value: float | None) -> str:
    return _("%(value)s bp") % {"value": number(value)}


def percent(value: float | None, decimals: int = 2) -> str:
    if value is None or math.isnan(value):
        return UNKNOWN
    return number(100 * value, decimals) + "%"


def fine_percent(value: float | None) -> str:
    return percent(value, 3)


def points(value: float | None, decimals: int = 2) -> str:
    """A change in a share, in percentage points."""
    if value is None or math.isnan(value):
        return UNKNOWN
    sign = "+" if round(100 * value, decimals) > 0 else ""
    return _("%(change)s pp") % {"change": sign + number(100 * value, decimals)}


def short_percent(value: float | None) -> str:
    """A level or a limit, such as 99.9% or 8%."""
    return UNKNOWN if value is None else short(100 * value) + "%"


def date(value: datetime.date | str | None) -> str:
    """A date with its month spelled out, so that nobody has to guess the order."""
    if value is None:
        return UNKNOWN
    day = datetime.date.fromisoformat(value) if isinstance(value, str) else value
    return formats.date_format(day, r"j \d\e F \d\e Y" if active_language() == "es" else "j F Y")


def month(day: datetime.date) -> str:
    return formats.date_format(day, r"F \d\e Y" if active_language() == "es" else "F Y")


def short_date(value: datetime.date | str | None) -> str:
    return _abbreviated(value, "j M Y")


def short_month(value: datetime.date | str | None) -> str:
    return _abbreviated(value, "M Y")


def _abbreviated(value: datetime.date | str | None, pattern: str) -> str:
    if value is None:
        return UNKNOWN
    day = datetime.date.fromisoformat(value) if isinstance(value, str) else value
    written = formats.date_format(day, pattern)
    return written.lower() if active_language() == "es" else written


def text(value: object) -> str:
    return UNKNOWN if value is None else str(value)


def listing(items: Sequence[object]) -> str:
    """Joins items as in "a, b and c", with semicolons if any has a number with a comma in it."""
    words = [str(item) for item in items]
    if len(words) < 2:
        return "".join(words)
    separator = "; " if any(re.search(rf"\d[,{_OPEN_MARKS}]\d", each) for each in words) else ", "
    return _("%(first)s and %(last)s") % {"first": separator.join(words[:-1]), "last": words[-1]}
