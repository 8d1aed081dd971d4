"""The form of the options that say how to read an uploaded file."""

import re
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem
from riskportal.intake import ReadOptions, TableKind
from riskportal.intake.layout.wide_columns import CONFIRM, LEAVE_OUT, WHOLE_COLUMN
from riskportal.intake.option_terms import (
    DATE_ORDER,
    DECIMAL,
    EXCLUDE,
    HEADER,
    SHEET,
    VALUES,
    without_options,
)
from riskportal.intake.words import key
from riskportal.portfolios.mapping import DATE_ORDERS, DECIMALS
from riskportal.web.forms.base import Form, optional_choice
from riskportal.web.forms.questions import NOT_READ, Question, ask
from riskportal.web.forms.values import as_typed, for_any_separator, label_with_unit, value_field

AUTOMATIC = _("Automatic")
UNITS = {
    "fraction": _("Fraction (0 to 1)"),
    "percent": _("Percent (0 to 100)"),
    "bp": _("Basis points"),
}


class Lines(forms.CharField):
    def __init__(self, pattern: str, **options: Any) -> None:
        super().__init__(required=False, widget=forms.Textarea({"rows": 2}), **options)
        self.pattern = pattern

    def has_changed(self, initial: Any, data: Any) -> bool:
        return (initial or "").split() != (data or "").split()

    def clean(self, value: Any) -> list[list[str]]:
        lines = filter(None, map(str.strip, super().clean(value).splitlines()))
        found = [re.fullmatch(self.pattern, line[:1000]) for line in lines]
        if not all(found):
            raise forms.ValidationError(self.help_text)
        return [[part.strip() for part in each.groups()] for each in found if each]


class ReadingForm(Form):
    kind: TableKind

    decimal = optional_choice(DECIMAL.label, AUTOMATIC, DECIMALS)
    date_order = optional_choice(DATE_ORDER.label, AUTOMATIC, DATE_ORDERS)
    sheet = forms.CharField(label=SHEET.label, required=False)
    header = forms.IntegerField(
        label=HEADER.label,
        help_text=_("Write 0 if the file has none."),
        required=False,
        min_value=0,
    )
    exclude = Lines(
        r"(.+?)=(.*)",
        label=EXCLUDE.label,
        help_text=_("One a line, as COLUMN = TEXT."),
    )
    values = Lines(
        r"([^:]+):(.*)=(.*)",
        label=VALUES.label,
        help_text=_(
            "One a line, as FIELD: TEXT = VALUE. Name the field as below, and write rates "
            "in percent."
        ),
    )

    def __init__(self, options: ReadOptions, *args: Any) -> None:
        super().__init__(*args)
        self.options, self.initial = options, self._as_typed(options)
        self.questions: list[Question] = []
        if self.kind.wide:
            help_text = _("Of a file with a column for each issuer or tenor. One header a line.")
            for name, option in (("wide_out", LEAVE_OUT), ("wide_in", CONFIRM)):
                self.fields[name] = Lines("(.+)", label=option.label, help_text=help_text)
        for each in self.kind.fields:
            self.fields[f"map_{each.name}"] = forms.CharField(label=each.label, required=False)
            label = label_with_unit(each, each.label)
            name, stated = f"constant_{each.name}", options.constant.get(each.name)
            unit = options.unit.get(each.name)
            self.fields[name], self.initial[name] = value_field(each, label, stated, unit)
            if each.cleaning.takes_unit:
                self.fields[f"unit_{each.name}"] = optional_choice(each.label, AUTOMATIC, UNITS)

    def _as_typed(self, options: ReadOptions) -> dict[str, Any]:
        fields = {each.name: each for each in self.kind.fields}
        whole = [name for name, texts in options.exclude.items() if list(texts) == [WHOLE_COLUMN]]
        whole = whole if self.kind.wide else []
        excluded = (
            f"{name} = {text}"
            for name, texts in options.exclude.items()
            for text in texts
            if name not in whole
        )
        meanings = (
            f"{fields[name].label}: {text} = {as_typed(fields[name], value) or value}"
            for name, texts in options.values.items()
            for text, value in texts.items()
            if name in fields
        )
        lines = {
            "exclude": excluded,
            "values": meanings,
            "wide_out": whole,
            "wide_in": options.keep,
        }
        return {
            **{
                name: getattr(options, name)
                for name in ("decimal", "date_order", "sheet", "header")
            },
            **{name: "\n".join(each) for name, each in lines.items()},
            **{f"map_{name}": column or NOT_READ for name, column in options.map.items()},
            **{f"unit_{name}": unit for name, unit in options.unit.items()},
        }

    def clean_values(self) -> dict[str, dict[str, str]]:
        fields = {
            key(str(name)): each for each in self.kind.fields for name in (each.name, each.label)
        }
        values: dict[str, dict[str, str]] = {}
        for name, text, value in self.cleaned_data["values"]:
            if (field := fields.get(key(name))) is None:
                message = _("This table has no field “%(name)s”.")
                raise forms.ValidationError(message % {"name": name})
            if field.cleaning.is_numeric:
                value = value_field(field, "")[0].clean(value)
            values.setdefault(field.name, {})[text] = value
        return values

    def ask_about(self, problems: list[Problem]) -> list[Problem]:
        """Turn the problems that a field would settle into questions, and return the others."""
        # A market file's missing field is as often a constant as a column.
        missing = [each for each in problems if each.code == "missing_column"]
        self.questions, others = ask(self, self.kind, [e for e in problems if e not in missing])
        return [*missing, *map(self._without_wrong_option, others)]

    def _without_wrong_option(self, found: Problem) -> Problem:
        """A wide file's columns have fields of their own here, unlike in the API."""
        is_wide = found.field in ("exclude", "keep") and self.kind.wide
        return without_options(found) if is_wide and found.code == "unknown_column" else found

    def _unasked(self, *prefixes: str) -> list[forms.BoundField]:
        asked = [each.field.name for each in self.questions]
        return [each for each in self if each.name.startswith(prefixes) and each.name not in asked]

    @property
    def layout_fields(self) -> list[forms.BoundField]:
        return self._unasked("decimal", "date_order", "sheet", "header")

    @property
    def wide_fields(self) -> list[forms.BoundField]:
        return self._unasked("wide_")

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
        exclude |= {name: [WHOLE_COLUMN] for (name,) in self.cleaned_data.get("wide_out", [])}
        values = self.cleaned_data["values"]
        constant = {
            name: for_any_separator(self.kind.field(name), value)
            for name, value in stated("constant_").items()
        }
        return ReadOptions(
            exclude=exclude,
            keep=[name for (name,) in self.cleaned_data.get("wide_in", [])],
            values=values,
            header=self.cleaned_data["header"],
            map=stated("map_"),
            # Typed rates carry their own sign.
            unit={name: unit for name, unit in stated("unit_").items() if name not in values},
            constant=constant,
            skip_bad_rows=self.options.skip_bad_rows,
            decimal=self.cleaned_data["decimal"] or None,
            date_order=self.cleaned_data["date_order"] or None,
            sheet=self.cleaned_data["sheet"] or None,
        )
