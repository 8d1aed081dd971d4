"""A pack's own texts and values, in the reader's language."""

import datetime
from collections.abc import Mapping
from typing import Any

from django.utils.functional import lazy
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.provisioning import Pack
from engines.provisioning.pack import Citation, Value
from engines.provisioning.values import EPOCH, FLAG
from riskportal.common import formats
from riskportal.common.languages import active_language
from riskportal.common.tables import Figure, Labels, Words

STAGES = {
    "exposure": _("Loan type and exposure"),
    "category": _("Category"),
    "floors": _("Floors"),
    "debtor": _("The debtor"),
    "cover": _("Collateral and guarantees"),
    "rate": _("Rates"),
    "adjustments": _("Additions and the provision"),
    "grade": _("Grade"),
    "reporting": _("For the accounts and returns"),
}
GRADES = {
    "A": _("The regulator's text"),
    "B": _("Two secondary sources"),
    "C": _("One secondary source"),
    "own": _("The choice of the pack's author"),
}


def _in_language(text: Mapping[str, str]) -> str:
    return text[active_language()]


_lazily_in_language = lazy(_in_language, str)  # once, since each call of `lazy` makes a class


def said(text: Mapping[str, str]) -> StrOrPromise:
    """A pack's text, in whichever language is active when it is read."""
    return _lazily_in_language(text)


def _rate(value: float | None) -> str:
    return formats.short_percent(None if value is None else round(value, 8))


def _yes_or_no(value: Any) -> str:
    return formats.yes_or_no(None if value is None else bool(value))


def format_of(pack: Pack, kind: str) -> formats.Format:
    """How to write a value as the workings hold it."""
    if kind in pack.lists:
        return Labels({code: said(each) for code, each in pack.lists[kind].labels.items()})
    known: dict[str, formats.Format] = {
        **dict.fromkeys(("rate", "percent"), _rate),
        **{"amount": formats.amount, "whole": formats.whole, "number": formats.short},
        **{FLAG: Words(_yes_or_no), "date": formats.date, "text": formats.text},
    }
    return known[kind]


def figure_of(pack: Pack, key: str, value: Value) -> Figure:
    is_rate = value.kind in ("rate", "percent")  # a workbook knows this format for a percentage
    written = formats.fine_percent if is_rate else format_of(pack, value.kind)
    return Figure(key, said(value.label), written, help=cited(pack, value.cite))


def plain(pack: Pack, kind: str, value: Any) -> Any:
    """One of the engine's values as JSON would have it, or None for a blank."""
    if kind in pack.lists:
        return pack.lists[kind].codes[value] if value >= 0 else None
    if kind == FLAG:
        return (False, None, True)[value]
    if value != value:
        return None
    if kind == "date":
        return (EPOCH + datetime.timedelta(int(value))).isoformat()
    return float(value)


def cited(pack: Pack, cite: Citation | None, article: str = "") -> str:
    """The article, after its source's name unless that is the pack's main one."""
    if cite is None:
        return ""
    is_main = cite.source == next(iter(pack.sources))
    return ("" if is_main else f"{cite.source.upper()}, ") + (article or cite.article)
