"""Shares typed in percent, as people say them."""

import math
from decimal import Decimal, InvalidOperation
from typing import Any

from django import forms
from django.utils.translation import gettext as _

from riskportal.analyses.core.parameters import Bounded, Parameter
from riskportal.common import formats
from riskportal.common.languages import active_language
from riskportal.web.forms.runs import parameter_field


def fraction_of(text: str) -> float:
    """Raises ValueError."""
    try:
        value = float(Decimal(text.removesuffix("%").strip().replace(",", ".")).scaleb(-2))
    except (InvalidOperation, ArithmeticError):
        raise ValueError(text) from None
    if not math.isfinite(value):
        raise ValueError(text)
    return value


def in_percent(fraction: float) -> str:
    text = format(Decimal(repr(fraction)).scaleb(2).normalize(), "f")
    return text.replace(".", "," if active_language() == "es" else ".")


class PercentField(forms.CharField):
    def __init__(self, parameter: Bounded) -> None:
        self._limits = parameter.minimum, parameter.maximum
        about = {"help_text": parameter.help, "initial": parameter.default}
        widget = forms.TextInput({"inputmode": "decimal"})
        super().__init__(label=f"{parameter.label} (%)", required=False, widget=widget, **about)

    def prepare_value(self, value: Any) -> Any:
        return in_percent(value) if isinstance(value, int | float) else value

    def clean(self, value: Any) -> float | None:
        if not (text := super().clean(value)):
            return None
        low, high = self._limits
        try:
            if low <= (fraction := fraction_of(text)) <= high:
                return fraction
        except ValueError:
            pass
        limits = {"low": in_percent(low), "high": in_percent(high)}
        raise forms.ValidationError(_("Write a percentage from %(low)s to %(high)s.") % limits)


def field_of(parameter: Parameter) -> forms.Field:
    if isinstance(parameter, Bounded) and parameter.format is formats.short_percent:
        return PercentField(parameter)
    return parameter_field(parameter)
