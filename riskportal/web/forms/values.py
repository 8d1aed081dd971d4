"""The input for a value that the user gives a field: a constant, or what a cell's text means."""

import re
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext as _

from riskportal.common.languages import active_language
from riskportal.intake import VALUE_NAMES, Field
from riskportal.intake.cleaning.base import Flag
from riskportal.web.forms.base import optional_choice
from riskportal.web.forms.ledger import read_number


class Stated(forms.CharField):
    """A rate is typed in percent and keeps its sign, so that its unit is never inferred."""

    def __init__(self, label: Any, sign: str, stated: str | None) -> None:
        attributes = {"inputmode": "decimal", "autocomplete": "off"}
        super().__init__(label=label, required=False, widget=forms.TextInput(attributes))
        self.sign, self.stated = sign, stated

    @property
    def shown(self) -> str:
        text = as_typed(self.stated or "")
        if self.sign and re.fullmatch(r"0?[.,]\d{1,20}", text):  # a fraction, saved through the API
            return as_typed(f"{Decimal(text.replace(',', '.')).scaleb(2):f}")
        return text.removesuffix(self.sign)

    def clean(self, value: Any) -> str:
        text = super().clean(value)
        if not text or text == self.shown:  # left alone, it stays as the API may have written it
            return (self.stated or "") if text else ""
        number = Decimal(repr(read_number(text.removesuffix(self.sign)))).normalize()
        return f"{number:f}{self.sign}"


def for_any_separator(field: Field, constant: str) -> str:
    """A constant is read like a cell of the file, and 125e-1 is 12.5 under either separator."""
    found = re.fullmatch(r"(\d+)\.(\d+)(%?)", constant) if field.cleaning.is_numeric else None
    return f"{int(found[1] + found[2])}e-{len(found[2])}{found[3]}" if found else constant


def as_typed(stated: str) -> str:
    found = re.fullmatch(r"(\d+e-\d\d?|\d+\.\d+)(%?)", stated)
    if not found:
        return stated
    digits = f"{Decimal(found[1]):f}"
    return (digits.replace(".", ",") if active_language() == "es" else digits) + found[2]


def value_field(field: Field, label: Any, stated: str | None) -> tuple[forms.Field, str | None]:
    """The input, and what it shows at first."""
    choices: dict[str, Any] = dict(VALUE_NAMES.get(field.name, {}))
    if isinstance(field.cleaning, Flag):
        choices = {"1": _("Yes"), "0": _("No")}
    if choices:
        other = {stated: stated} if stated and stated not in choices else {}
        return optional_choice(label, "", choices | other), stated
    if not field.cleaning.is_numeric:
        return forms.CharField(label=label, required=False, max_length=200), stated
    number = Stated(label, "%" if field.cleaning.takes_unit else "", stated)
    return number, number.shown
