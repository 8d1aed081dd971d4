"""The inputs for a value that the user gives a field: a constant, or what a cell's text means."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext as _

from riskportal.common import formats
from riskportal.intake import Field
from riskportal.intake.cleaning.base import Choice
from riskportal.intake.cleaning.measures import Spread
from riskportal.intake.cleaning.tenors import Tenor, split_tenor
from riskportal.web.forms.base import optional_choice

_STATED = re.compile(r"(-?(?:\d{1,30}e-\d\d?|\d{0,30}[.,]?\d{1,30}))\s*(%|bp|)", re.ASCII)
_PLACES_TO_PERCENT = {"fraction": 2, "percent": 0, "%": 0, "bp": -2}


def read_typed(text: str) -> Decimal:
    """Read a number as the portal prints it, or raise the form's error."""
    try:
        return formats.read_number(text)
    except ValueError:
        message = _("Write a number such as %(example)s.")
        raise forms.ValidationError(message % {"example": formats.amount(1234.5)}) from None


def sign_of(field: Field) -> str:
    """The sign of the unit in which people type this field: %, bp or none."""
    if isinstance(field.cleaning, Spread):
        return "bp"
    return "%" if field.cleaning.takes_unit else ""


def as_typed(field: Field, stated: str, unit: str | None = None) -> str | None:
    """A stated number as a form shows it, or None if it is no number.

    The API may have saved a rate with no sign. It is then in `unit`, or a fraction if up to 1.
    """
    if not (field.cleaning.is_numeric and (found := _STATED.fullmatch(stated))):
        return None
    number = Decimal(found[1].replace(",", "."))
    if sign_of(field) == "%":
        unit = found[2] or unit or ("fraction" if abs(number) <= 1 else "percent")
        number = number.scaleb(_PLACES_TO_PERCENT[unit])
    return formats.typed_number(number)


def choices_of(field: Field) -> Mapping[str, Any]:
    return field.cleaning.labels if isinstance(field.cleaning, Choice) else {}


class Stated(forms.CharField):
    """A number for a field. A rate is typed in percent, and keeps its sign for the reader."""

    def __init__(self, field: Field, label: Any, stated: str, unit: str | None) -> None:
        attributes = {"autocomplete": "off"}
        super().__init__(label=label, required=False, widget=forms.TextInput(attributes))
        self.sign, self.stated = sign_of(field), stated
        self.shown = as_typed(field, stated, unit) or stated
        self.takes_periods = isinstance(field.cleaning, Tenor)

    def clean(self, value: Any) -> str:
        text = super().clean(value)
        if not text or text == self.shown:  # left alone, it stays as the API may have written it
            return self.stated if text else ""
        if self.takes_periods and split_tenor(text)[0] != text:
            return text
        return f"{read_typed(text.removesuffix(self.sign)).normalize():f}{self.sign}"


def for_any_separator(field: Field, constant: str) -> str:
    """Write a constant so that the file's decimal separator cannot change it: 12.5 as 125e-1."""
    found = re.fullmatch(r"(-?\d+)\.(\d+)(%|bp|)", constant) if field.cleaning.is_numeric else None
    return f"{int(found[1] + found[2])}e-{len(found[2])}{found[3]}" if found else constant


def label_with_unit(field: Field, label: Any) -> Any:
    return f"{label} (%)" if sign_of(field) == "%" else label


def value_field(
    field: Field, label: Any, stated: str | None = None, unit: str | None = None
) -> tuple[forms.Field, str | None]:
    """Make the input for a field's value, and give what it shows at first."""
    if choices := choices_of(field):
        other = {stated: stated} if stated and stated not in choices else {}
        return optional_choice(label, "", {**choices, **other}), stated
    if not field.cleaning.is_numeric:
        return forms.CharField(label=label, required=False, max_length=200), stated
    number = Stated(field, label, stated or "", unit)
    return number, number.shown
