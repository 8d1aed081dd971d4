"""These forms only turn typing into records. The reader has the rules."""

import re
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from riskportal.common.languages import active_language
from riskportal.intake import ReadOptions
from riskportal.market.directory import split_aliases
from riskportal.market.models import Issuer, Row
from riskportal.market.tables import PROFILES, QUOTES, SINCE, TENOR, Column, Table
from riskportal.web.forms.base import Form, optional_choice
from riskportal.web.forms.reading import ReadingForm

_NUMBER = re.compile(r"[-+]?(\d{1,30}([.,]\d*)?|[.,]\d+)", re.ASCII)
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_HELP = {
    ("quotes", "issuer"): _("A name or an alias. An unknown one becomes a new issuer."),
    ("firms", "issuer"): _("A name or an alias. An unknown one becomes a new issuer."),
    ("quotes", "spread_bp"): _("100 bp are one percentage point. Give a spread or a yield."),
    ("recovery_rates", "issuer"): _("Leave it blank for the rate of every issuer."),
    ("issuers", "proxy"): _("Another issuer, whose quotes stand in when this one has none."),
    ("issuers", "date"): _("If blank, a first profile has always applied; a change starts today."),
}


class Typed(forms.CharField):
    """Either mark is the decimal one, since Spanish speakers differ. So 1,250 is refused."""

    def __init__(self, column: Column, **options: Any) -> None:
        self.column = column
        super().__init__(widget=forms.TextInput({"autocomplete": "off"}), **options)

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, float):
            return value
        exact = Decimal(repr(value)).scaleb(2 if self.column.kind == "percent" else 0)
        text = f"{exact.normalize():f}"
        text += "0" if _THOUSANDS_OR_DECIMALS.fullmatch(text) else ""
        return text.replace(".", ",") if active_language() == "es" else text

    def has_changed(self, initial: Any, data: Any) -> bool:
        return (self.prepare_value(initial) or "") != (data or "").strip()

    def clean(self, value: Any) -> float | str | None:
        text = super().clean(value)
        if self.column.kind == "percent":
            text = text.removesuffix("%").strip()
        if _THOUSANDS_OR_DECIMALS.fullmatch(text):
            message = _("“%(text)s” could mean two numbers. Write %(whole)s, or %(text)s0.")
            raise forms.ValidationError(message % {"text": text, "whole": re.sub("[.,]", "", text)})
        if _NUMBER.fullmatch(text):
            return float(text.replace(",", "."))
        if text and self.column is not TENOR:
            raise forms.ValidationError(_("Write a number, with no thousands separator."))
        return text or None


def _day(**options: Any) -> forms.DateField:
    widget = forms.DateInput({"type": "date"}, format="%Y-%m-%d")
    return forms.DateField(widget=widget, input_formats=["%Y-%m-%d"], **options)


def _field(table: Table, column: Column) -> forms.Field:
    options: dict[str, Any] = {
        "label": f"{column.label} (%)" if column.kind == "percent" else column.label,
        "required": table.requires(column),
        "help_text": _HELP.get((table.name, column.name), ""),
    }
    if column is TENOR:
        options["help_text"] = _("In years, or like 6M.")
    elif column is SINCE and table is not PROFILES:
        options["help_text"] = _("If blank, it has always applied.")
    if column.is_number:
        return Typed(column, **options)
    if column.kind == "date":
        return _day(**options)
    if column.choices:
        return forms.ChoiceField(choices=[("", ""), *column.choices.items()], **options)
    suggested = {"list": "issuers", "autocomplete": "off"} if column.kind == "issuer" else {}
    return forms.CharField(widget=forms.TextInput(suggested), **options)


def without_row(message: str) -> str:
    """A form has one row, so there is no need to name it."""
    return message.removesuffix(gettext("Row %(row)s.") % {"row": 1}).strip()


class RowForm(Form):
    def __init__(self, table: Table, data: Any, row: Row | None = None, **options: Any) -> None:
        super().__init__(data, **options)
        self.table = table
        self.fields.update({each.name: _field(table, each) for each in table.columns})
        usual = {"instrument": "cds", "currency": "USD"} if table is QUOTES else {}
        self.initial = table.record(row) if row else usual | dict(self.initial)

    def clean(self) -> None:
        # In a file, the reader would take such a row for a gap.
        if self.table is QUOTES and not any(self.data.get(each.name) for each in QUOTES.values):
            self.add_error("spread_bp", _("Give a spread or a yield."))

    def record(self, *, only_changed: bool = False) -> dict[str, Any]:
        """What was left alone in a correction keeps its every digit."""
        names = self.changed_data if only_changed else list(self.fields)
        record = {name: self.cleaned_data[name] for name in names}
        if record.get("date"):
            record["date"] = record["date"].isoformat()
        return record

    def read_options(self, record: dict[str, Any]) -> ReadOptions:
        percents = [each.name for each in self.table.columns if each.kind == "percent"]
        return ReadOptions(unit={name: "percent" for name in percents if name in record})

    def _show(self, field: str | None, message: str) -> None:
        super()._show(field, without_row(message))


class IssuerForm(RowForm):
    name = forms.CharField(label=_("Name"), help_text=_("A former name is kept as an alias."))
    aliases = forms.CharField(
        label=_("Aliases"),
        help_text=_("One a line: a vendor's ticker, or how your files spell it."),
        required=False,
        widget=forms.Textarea({"rows": 2}),
    )

    def __init__(self, data: Any, issuer: Issuer | None) -> None:
        super().__init__(PROFILES, data, issuer.profile if issuer else None)
        del self.fields["issuer"]
        self.fields["date"] = self.fields.pop("date")
        if issuer:
            names = {"name": issuer.name, "aliases": "\n".join(issuer.aliases)}
            self.initial = {**self.initial, **names, "date": None}

    def clean_aliases(self) -> list[str]:
        lines = self.cleaned_data["aliases"].splitlines()
        return [alias for line in lines for alias in split_aliases(line)]


class FilterForm(Form):
    def __init__(self, table: Table, data: Any) -> None:
        super().__init__(data)
        for each in table.key:
            if each.choices:
                self.fields[each.name] = optional_choice(each.label, _("All"), each.choices)
            elif each.kind != "date" and each.name != "other":
                field = self.fields[each.name] = _field(table, each)
                field.required, field.help_text = False, ""
        self.fields["date_from"] = _day(label=_("From"), required=False)
        self.fields["date_to"] = _day(label=_("Until"), required=False)
        self.fields["history"] = forms.BooleanField(label=_("With history"), required=False)

    def clean_tenor(self) -> float | None:
        if isinstance(self.cleaned_data["tenor"], str):
            raise forms.ValidationError(_("Write a number, with no thousands separator."))
        return self.cleaned_data["tenor"]


class MarketUploadForm(ReadingForm):
    file = forms.FileField(
        label=_("File"),
        help_text=_("CSV or Excel, as you saved it."),
        allow_empty_file=True,  # the reader has the better message
        max_length=255,
    )

    def __init__(self, table: Table, *args: Any) -> None:
        self.kind = table.kind
        super().__init__(*args)
        self.fields["skip_bad_rows"].help_text = _(
            "They are counted and listed afterwards. Otherwise they stop the upload."
        )
