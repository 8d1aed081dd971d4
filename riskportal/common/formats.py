"""Numbers and dates as the active language writes them."""

import datetime
import math
from collections.abc import Callable, Sequence
from typing import Any

from django.utils import formats
from django.utils.translation import gettext as _

from riskportal.common.languages import active_language

UNKNOWN = "–"
_TO_SPANISH = str.maketrans(",.", ".,")

Format = Callable[[Any], str]


def number(value: float | None, decimals: int = 2) -> str:
    if value is None or math.isnan(value):
        return UNKNOWN
    text = f"{value:z,.{decimals}f}"
    return text.translate(_TO_SPANISH) if active_language() == "es" else text


def amount(value: float | None) -> str:
    return number(value, 2)


def signed(value: float | None) -> str:
    return ("+" if value and value >= 0.005 else "") + amount(value)


def whole(value: float | None) -> str:
    return number(value, 0)


def short(value: float | None) -> str:
    """As few decimals as the value needs."""
    return number(value, 8).rstrip("0").rstrip(".,")


def significant(value: float | None) -> str:
    """Four significant digits, or the whole number."""
    if not value or math.isnan(value):
        return short(value)
    decimals = max(0, 3 - math.floor(math.log10(abs(value))))
    return number(value, decimals).rstrip("0").rstrip(".,") if decimals else whole(value)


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


def short_percent(value: float | None) -> str:
    """A level or a limit, such as 99.9% or 8%."""
    return UNKNOWN if value is None else short(100 * value) + "%"


def date(value: datetime.date | str | None) -> str:
    """The month is spelled out, so that nobody has to guess the order."""
    if value is None:
        return UNKNOWN
    day = datetime.date.fromisoformat(value) if isinstance(value, str) else value
    return formats.date_format(day, r"j \d\e F \d\e Y" if active_language() == "es" else "j F Y")


def text(value: object) -> str:
    return UNKNOWN if value is None else str(value)


def listing(items: Sequence[object]) -> str:
    """a, b and c"""
    words = [str(item) for item in items]
    if len(words) < 2:
        return "".join(words)
    return _("%(first)s and %(last)s") % {"first": ", ".join(words[:-1]), "last": words[-1]}
