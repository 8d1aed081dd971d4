"""The forms of market data. They turn typing into records, which the reader then checks."""

import datetime
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.parameters import Number
from riskportal.analyses.core.parsing import doubt_about
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal
from riskportal.intake import ReadOptions
from riskportal.intake.cleaning.tenors import split_tenor
from riskportal.intake.option_terms import without_options
from riskportal.market.directory import split_aliases
from riskportal.market.listing import issuer_named
from riskportal.market.models import Issuer, Row
from riskportal.market.tables import PROFILES, QUOTES, SINCE, TENOR, MarketField, Table
from riskportal.market.writing import LONGEST_REASON
from riskportal.web.forms.base import Form, ProblemError, optional_choice
from riskportal.web.forms.editing import EditingForm, comparable
from riskportal.web.forms.market_doubts import Doubts
from riskportal.web.forms.quote_questions import CONTENTS, on_compounding, plain_question
from riskportal.web.forms.reading import ReadingForm
from riskportal.web.forms.values import read_typed

_HELP = {
    ("quotes", "issuer"): _("A name or an alias. An unknown one becomes a new issuer."),
    ("firms", "issuer"): _("A name or an alias. An unknown one becomes a new issuer."),
    ("quotes", "spread_bp"): _(
        "100 bp are one percentage point. Give a spread, a yield or an upfront."
    ),
    ("quotes", "compounding"): _("Of a yield. If blank, it is taken as continuous."),
    ("rates", "compounding"): _("If blank, the rate is taken as continuous."),
    ("quotes", "upfront"): _(
        "Of a CDS: what the buyer of protection pays, clean. It may be negative."
    ),
    ("quotes", "coupon_bp"): _("Of a CDS, and usually 100 or 500. An upfront needs it."),
    ("issuers", "quote_recovery"): _(
        "The one that its CDS quotes assume: 25 for Latin American names, and 40 if blank. It is "
        "not the recovery by seniority that gives a holding's LGD."
    ),
    ("recovery_rates", "issuer"): _("Leave it blank for the rate of every issuer."),
    ("issuers", "proxy"): _("Another issuer, whose quotes stand in when this one has none."),
    ("issuers", "date"): _("If blank, a first profile has always applied; a change starts today."),
}


class Typed(forms.CharField):
    """A number as the portal prints it, with a rate in percent. A tenor may also be like 6M."""

    def __init__(self, column: MarketField, **options: Any) -> None:
        self.column = column
        super().__init__(widget=forms.TextInput({"autocomplete": "off"}), **options)

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, float):
            return value
        places = 2 if self.column.kind == "percent" else 0
        return formats.typed_number(Decimal(repr(value)).scaleb(places))

    def has_changed(self, initial: Any, data: Any) -> bool:
        return (self.prepare_value(initial) or "") != (data or "").strip()

    def clean(self, value: Any) -> float | str | None:
        text = super().clean(value)
        if self.column.kind == "percent":
            text = text.removesuffix("%").strip()
        if not text or (self.column is TENOR and split_tenor(text)[0] != text):
            return text or None
        return float(read_typed(text))

    def doubt(self, text: str, initial: Any) -> Problem | None:
        """Why the form should ask about a number, as it would for a parameter."""
        written = formats.short_percent if self.column.kind == "percent" else formats.short
        limits: dict[str, Any] = {"minimum": -math.inf, "maximum": math.inf, "format": written}
        parameter = Number(self.column.name, self.column.label, "", **limits)
        is_new = text != self.prepare_value(initial) and parameter.reads(text)
        return doubt_about(parameter, text) if is_new else None


def _day(**options: Any) -> forms.DateField:
    widget = forms.DateInput({"type": "date"}, format="%Y-%m-%d")
    return forms.DateField(widget=widget, input_formats=["%Y-%m-%d"], **options)


def _field(table: Table, column: MarketField) -> forms.Field:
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


def of_typed_row(found: Problem) -> Problem:
    """Word a problem for a form of one row, which has no row numbers and no reading options."""
    return replace(without_options(found), names_rows=False)


class RowForm(EditingForm):
    doubts: Doubts | None = None

    def __init__(self, table: Table, data: Any, row: Row | None = None, **options: Any) -> None:
        super().__init__(data, **options)
        self.table = table
        self.fields.update({each.name: _field(table, each) for each in table.columns})
        usual = {"instrument": "cds", "currency": "USD"} if table is QUOTES else {}
        self.initial = table.record(row) if row else usual | dict(self.initial)

    def clean(self) -> None:
        # In a file, the reader would take such a row for a gap.
        if self.table is QUOTES and not any(self.data.get(name) for name in QUOTES.kind.gaps):
            self.add_error("spread_bp", _("Give a spread, a yield or an upfront."))

    def corrections_to(self, row: Row) -> dict[str, Any]:
        """What was typed, over what others have changed since. The rest keeps its stored digits."""
        stored, typed = self.table.record(row), self.record(self.changed_data)
        for each in self.table.columns:
            if each.kind == "percent" and typed.get(each.name) is not None:
                typed[each.name] = float(Decimal(repr(typed[each.name])).scaleb(-2))
        merged = self.merged(stored, row, mine={**self.initial, **typed})
        return self.record([n for n in stored if comparable(merged[n]) != comparable(stored[n])])

    def record(self, names: Iterable[str] | None = None) -> dict[str, Any]:
        """The row as typed, or those of its fields."""
        names = list(self.fields) if names is None else names
        record = {name: self.cleaned_data[name] for name in names}
        if record.get("date"):
            record["date"] = record["date"].isoformat()
        return record

    def read_options(self, record: dict[str, Any]) -> ReadOptions:
        percents = [each.name for each in self.table.columns if each.kind == "percent"]
        return ReadOptions(unit={name: "percent" for name in percents if name in record})

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        with super().showing_refusals():
            try:
                yield
            except Refusal as refusal:
                raise Refusal(*map(of_typed_row, refusal.problems)) from None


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

    def starting_values(self) -> dict[str, Any]:
        aliases = self.initial.get("aliases", "").splitlines()
        return {**super().starting_values(), "aliases": aliases}

    def in_words(self, name: str, value: Any) -> Any:
        return ", ".join(value) if name == "aliases" else super().in_words(name, value)

    def record_for(self, issuer: Issuer) -> dict[str, Any]:
        """What was typed, over what others have changed since."""
        profile = PROFILES.record(issuer.profile) if issuer.profile else {}
        stored = {each.name: profile.get(each.name) for each in PROFILES.values}
        stored |= {"name": issuer.name, "aliases": issuer.aliases}
        return self.merged(stored, issuer, mine=self.record())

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
        tenor = self.cleaned_data["tenor"]
        return float(read_typed(tenor)) if isinstance(tenor, str) else tenor  # in years only


class MarketOptionsForm(ReadingForm):
    def __init__(self, table: Table, options: ReadOptions, *args: Any) -> None:
        self.kind = table.kind
        super().__init__(options, *args)
        if table is QUOTES:
            self.fields["contents"] = forms.ChoiceField(
                choices=CONTENTS, widget=forms.RadioSelect, required=False
            )

    def ask_about(self, problems: list[Problem]) -> list[Problem]:
        # With no column of values, the file is not understood well enough to ask of it.
        is_known = not any(
            e.code == "missing_column" and e.field in self.kind.wide for e in problems
        )
        asked = [plain_question(self, e) if self.kind.wide and is_known else None for e in problems]
        faults = super().ask_about(
            [e for e, found in zip(problems, asked, strict=True) if not found]
        )
        self.questions += filter(None, asked)
        return faults

    def ask_compounding(self, rows: list[dict[str, Any]]) -> None:
        """Ask it if these first rows of a file have rates that do not state it."""
        rates = [each for each in rows if each.get("yield", each.get("rate")) is not None]
        if self.kind.wide and rates and not any(each.get("compounding") for each in rates):
            self.questions.append(on_compounding(self))

    def read_options(self) -> ReadOptions:
        options = super().read_options()
        if answer := self.cleaned_data.get("contents"):
            name, unit = answer.split()
            return replace(options, unit={**options.unit, name: unit})
        return options


class MarketUploadForm(MarketOptionsForm):
    file = forms.FileField(
        label=_("File"),
        help_text=_("CSV or Excel, as you saved it."),
        allow_empty_file=True,  # the reader has the better message
        max_length=255,
    )


class QuoteRecoveriesForm(Form):
    issuers = forms.MultipleChoiceField(
        label=_("Issuers that will take it"),
        help_text=_("To add an issuer that is no sovereign, give it its country."),
        widget=forms.CheckboxSelectMultiple,
    )
    since = _day(
        label=_("Effective from"),
        help_text=_("Runs and month-ends of earlier dates keep the recovery that they had."),
    )

    def __init__(self, proposed: list[Issuer], since: datetime.date, data: Any) -> None:
        self.proposed = {str(each.pk): each for each in proposed}
        super().__init__(data, initial={"issuers": [*self.proposed], "since": since})
        field: Any = self.fields["issuers"]
        field.choices = [(key, each.name) for key, each in self.proposed.items()]

    def clean_issuers(self) -> list[Issuer]:
        return [self.proposed[each] for each in self.cleaned_data["issuers"]]


class ReasonForm(Form):
    reason = forms.CharField(
        label=_("Reason"), max_length=LONGEST_REASON, widget=forms.Textarea({"rows": 2})
    )


class MergeForm(Form):
    into = forms.CharField(
        label=_("The issuer that stays"),
        help_text=_("A name or an alias."),
        widget=forms.TextInput({"list": "issuers", "autocomplete": "off"}),
    )

    def __init__(self, actor: Actor, data: Any) -> None:
        super().__init__(data)
        self.actor = actor

    def clean_into(self) -> Issuer:
        try:
            return issuer_named(self.actor.institution, self.cleaned_data["into"], "into")
        except Refusal as refusal:
            raise ProblemError(refusal.problems[0]) from None
