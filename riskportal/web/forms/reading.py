"""The options that say how to read an uploaded file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal
from riskportal.intake import ReadOptions, TableKind
from riskportal.web.forms.base import Form, optional_choice
from riskportal.web.forms.questions import Question, ask

AUTOMATIC = _("Automatic")
UNITS = {
    "fraction": _("Fraction (0 to 1)"),
    "percent": _("Percent (0 to 100)"),
    "bp": _("Basis points"),
}
DECIMALS = {",": "1.234,56", ".": "1,234.56"}
DATE_ORDERS = {"dmy": _("Day first"), "mdy": _("Month first")}
NOT_READ = "-"


class Lines(forms.CharField):
    def __init__(self, pattern: str, **options: Any) -> None:
        super().__init__(required=False, widget=forms.Textarea({"rows": 2}), **options)
        self.pattern = pattern

    def clean(self, value: Any) -> list[list[str]]:
        lines = filter(None, map(str.strip, super().clean(value).splitlines()))
        found = [re.fullmatch(self.pattern, line[:1000]) for line in lines]
        if not all(found):
            raise forms.ValidationError(self.help_text)
        return [[part.strip() for part in each.groups()] for each in found if each]


class ReadingForm(Form):
    kind: TableKind

    skip_bad_rows = forms.BooleanField(
        label=_("Leave out bad rows (skip_bad_rows)"),
        help_text=_("They are counted and listed in every report. Otherwise they stop the upload."),
        required=False,
    )
    decimal = optional_choice(_("Decimal separator (decimal)"), AUTOMATIC, DECIMALS)
    date_order = optional_choice(_("Order of dates (date_order)"), AUTOMATIC, DATE_ORDERS)
    sheet = forms.CharField(label=_("Sheet (sheet)"), required=False)
    header = forms.IntegerField(
        label=_("Row of the headers"),
        help_text=_("Write 0 if the file has none."),
        required=False,
        min_value=0,
    )
    exclude = Lines(
        r"(.+?)=(.*)",
        label=_("Rows to leave out"),
        help_text=_("One a line, as COLUMN = TEXT."),
    )
    values = Lines(
        r"(\w+)\s*:(.*)=(.*)",
        label=_("What values mean"),
        help_text=_("One a line, as FIELD: TEXT = VALUE. Numbers take a decimal point."),
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.questions: list[Question] = []
        for each in self.kind.fields:
            label = f"{each.label} ({each.name})"
            self.fields[f"map_{each.name}"] = forms.CharField(label=label, required=False)
            self.fields[f"constant_{each.name}"] = forms.CharField(label=label, required=False)
            if each.cleaning.takes_unit:
                self.fields[f"unit_{each.name}"] = optional_choice(label, AUTOMATIC, UNITS)

    @contextmanager
    def asking(self) -> Iterator[None]:
        """What one field of this form would settle becomes a question beside that field."""
        try:
            yield
        except Refusal as refusal:
            # A market file's missing field is as often a constant as a column.
            missing = [each for each in refusal.problems if each.code == "missing_column"]
            rest = [each for each in refusal.problems if each not in missing]
            self.questions, others = ask(self, self.kind, rest)
            if missing or others:
                raise Refusal(*missing, *others) from None

    def _unasked(self, *prefixes: str) -> list[forms.BoundField]:
        asked = [each.field.name for each in self.questions]
        return [each for each in self if each.name.startswith(prefixes) and each.name not in asked]

    @property
    def layout_fields(self) -> list[forms.BoundField]:
        return self._unasked("decimal", "date_order", "sheet", "header")

    @property
    def map_fields(self) -> list[forms.BoundField]:
        return self._unasked("map_")

    @property
    def unit_fields(self) -> list[forms.BoundField]:
        return self._unasked("unit_")

    @property
    def constant_fields(self) -> list[forms.BoundField]:
        return self._unasked("constant_")

    def read_options(self) -> ReadOptions:
        def stated(prefix: str) -> dict[str, str]:
            return {
                name.removeprefix(prefix): "" if value == NOT_READ else value
                for name, value in self.cleaned_data.items()
                if name.startswith(prefix) and value
            }

        exclude: dict[str, list[str]] = {}
        for column, text in self.cleaned_data["exclude"]:
            exclude.setdefault(column, []).append(text)
        values: dict[str, dict[str, str]] = {}
        for name, text, value in self.cleaned_data["values"]:
            values.setdefault(name, {})[text] = value
        return ReadOptions(
            exclude=exclude,
            values=values,
            header=self.cleaned_data["header"],
            map=stated("map_"),
            unit=stated("unit_"),
            constant=stated("constant_"),
            skip_bad_rows=self.cleaned_data["skip_bad_rows"],
            decimal=self.cleaned_data["decimal"] or None,
            date_order=self.cleaned_data["date_order"] or None,
            sheet=self.cleaned_data["sheet"] or None,
        )
