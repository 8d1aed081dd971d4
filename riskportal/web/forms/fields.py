"""Builds the form field of a parameter, from what the parameter says of itself."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.parameters import Entry, Parameter
from riskportal.analyses.core.parsing import doubt_about, read_typed
from riskportal.common.problems import Problem, Refusal
from riskportal.web.forms.base import ProblemError

AS_IN_FILE = _("As in the file")


def parameter_field(parameter: Parameter, *, blank: StrOrPromise = AS_IN_FILE) -> forms.Field:
    """The field of a parameter. Its initial and cleaned values are as stored, and None is blank.

    `blank` labels the empty choice of a list that has no default.
    """
    about: dict[str, Any] = {
        "label": f"{parameter.label} (%)" if parameter.is_rate else parameter.label,
        "help_text": parameter.help,
        "initial": parameter.default,
        "required": False,
    }
    if parameter.entry is Entry.TICK:
        return forms.BooleanField(**about)
    if parameter.entry is Entry.LIST:
        about["required"] = parameter.required or parameter.default is not None
        blank = parameter.blank_label or blank
        choices = [("", blank)] * (not about["required"]) + list(parameter.options.items())
        return forms.TypedChoiceField(choices=choices, empty_value=None, **about)
    hints = {"type": "date"} if parameter.entry is Entry.DATE else {}
    if isinstance(parameter.default, str):  # a word reads better as a hint than as text to delete
        about["initial"], hints["placeholder"] = None, parameter.show(parameter.default)
    elif parameter.entry is Entry.NUMBER:
        hints["inputmode"] = "decimal"
    return TypedField(parameter, widget=forms.TextInput(hints), **about)


class _Posted(str):
    """What a person typed, which is shown again untouched."""


class TypedField(forms.CharField):
    """A text box that converts between a parameter's stored value and what people type."""

    def __init__(self, parameter: Parameter, **options: Any) -> None:
        super().__init__(**options)
        self.parameter = parameter

    def bound_data(self, data: Any, initial: Any) -> Any:
        return _Posted(data or "")

    def prepare_value(self, value: Any) -> str:
        if isinstance(value, _Posted) or value in self.empty_values:
            return value or ""
        try:
            # A link fills a field in beforehand with a program's text, such as 0.05.
            return self.parameter.to_text(self.parameter.parse(value))
        except (ValueError, Refusal):
            return str(value)

    def clean(self, value: Any) -> Any:
        if not (text := super().clean(value)):
            return None
        try:
            return read_typed(self.parameter, text)
        except Refusal as refusal:
            raise forms.ValidationError([ProblemError(each) for each in refusal.problems]) from None

    def doubt(self, text: str, initial: Any) -> Problem | None:
        """Why the form should ask about a valid text. What it opened with is never doubted."""
        return None if text == self.prepare_value(initial) else doubt_about(self.parameter, text)
