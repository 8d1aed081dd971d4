"""Tells a file of bonds from one of loans, and words what is said of it with “holdings”.

The messages are written of loans. `locale/es/holdings.json` lists those that a bond portfolio can
meet, each with its Spanish, where the change of noun changes the gender of the words around it.
In English the noun is replaced. Values are filled in afterwards, so a user's text never changes.
"""

import json
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib.resources import files
from typing import Any

from django.utils.translation import trans_real

_is_of_bonds: ContextVar[bool] = ContextVar("is_of_bonds", default=False)
_LOAN = re.compile(r"(?<![(\w])([Ll])oan(s?)( file)?(?![\w)])")


def are_of_bonds(fields: Collection[Any], *, has_parameter_set: bool = False) -> bool:
    """Whether a file with these fields is of bonds.

    Loans may have an issuer or a price too, so one that has its own PDs needs a surer sign.
    """
    if "days_past_due" in fields:
        return False
    if "coupon" in fields or ("issuer" in fields and "seniority" in fields):
        return True
    has_pds = has_parameter_set or "pd" in fields
    return not has_pds and any(name in fields for name in ("issuer", "price", "yield"))


@contextmanager
def speaking_of_holdings(is_of_bonds: bool = True) -> Iterator[None]:
    """Word the messages inside for a bond portfolio, or else for loans."""
    token = _is_of_bonds.set(is_of_bonds)
    try:
        yield
    finally:
        _is_of_bonds.reset(token)


def is_speaking_of_holdings() -> bool:
    return _is_of_bonds.get()


@cache
def spanish() -> dict[str, Any]:
    """By the message about loans, its text about holdings, or its singular and plural."""
    return dict(json.loads((files("riskportal") / "locale/es/holdings.json").read_bytes()))


def _in_english(message: str) -> str:
    def noun(found: re.Match[str]) -> str:
        ending = "s file" if found[3] else found[2]
        return ("H" if found[1] == "L" else "h") + "olding" + ending

    return _LOAN.sub(noun, message.rpartition("\x04")[2].replace("loan files", "holdings files"))


def _extend_translations() -> None:
    """Have Django's catalogues look here first. Django has no setting for a second wording."""
    catalogue: Any = trans_real.DjangoTranslation
    usual, usual_plural = catalogue.gettext, catalogue.ngettext

    def gettext(self: Any, message: str) -> str:
        if not (_is_of_bonds.get() and message in spanish()):
            return str(usual(self, message))
        return spanish()[message] if self.language().startswith("es") else _in_english(message)

    def ngettext(self: Any, singular: str, plural: str, number: int) -> str:
        if not (_is_of_bonds.get() and singular in spanish()):
            return str(usual_plural(self, singular, plural, number))
        english = _in_english(singular), _in_english(plural)
        return str(
            (spanish()[singular] if self.language().startswith("es") else english)[number != 1]
        )

    catalogue.gettext, catalogue.ngettext = gettext, ngettext


_extend_translations()
