"""The options that say how to read an uploaded file."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.intake import ReadOptions, TableKind
from riskportal.web.forms.base import Form, optional_choice

AUTOMATIC = _("Automatic")
UNITS = {
    "fraction": _("Fraction (0 to 1)"),
    "percent": _("Percent (0 to 100)"),
    "bp": _("Basis points"),
}
NOT_READ = "-"


class ReadingForm(Form):
    kind: TableKind

    skip_bad_rows = forms.BooleanField(
        label=_("Leave out bad rows (skip_bad_rows)"),
        help_text=_("They are counted and listed in every report. Otherwise they stop the upload."),
        required=False,
    )
    decimal = optional_choice(
        _("Decimal separator (decimal)"), AUTOMATIC, {",": "1.234,56", ".": "1,234.56"}
    )
    date_order = optional_choice(
        _("Order of dates (date_order)"),
        AUTOMATIC,
        {"dmy": _("Day first"), "mdy": _("Month first")},
    )
    sheet = forms.CharField(label=_("Sheet (sheet)"), required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for each in self.kind.fields:
            label = f"{each.label} ({each.name})"
            self.fields[f"map_{each.name}"] = forms.CharField(label=label, required=False)
            self.fields[f"constant_{each.name}"] = forms.CharField(label=label, required=False)
            if each.cleaning.takes_unit:
                self.fields[f"unit_{each.name}"] = optional_choice(label, AUTOMATIC, UNITS)

    @property
    def map_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name.startswith("map_")]

    @property
    def unit_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name.startswith("unit_")]

    @property
    def constant_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name.startswith("constant_")]

    def read_options(self) -> ReadOptions:
        def stated(prefix: str) -> dict[str, str]:
            return {
                name.removeprefix(prefix): "" if value == NOT_READ else value
                for name, value in self.cleaned_data.items()
                if name.startswith(prefix) and value
            }

        return ReadOptions(
            map=stated("map_"),
            unit=stated("unit_"),
            constant=stated("constant_"),
            skip_bad_rows=self.cleaned_data["skip_bad_rows"],
            **{
                name: self.cleaned_data[name] or None for name in ("decimal", "date_order", "sheet")
            },
        )
