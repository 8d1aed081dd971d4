"""The form that creates or edits a portfolio."""

import re
from typing import Any

from django import forms
from django.core.validators import validate_email
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.market.pricing import METHODS, SPREAD
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.common.languages import LANGUAGES
from riskportal.intake import ASSET_CLASSES
from riskportal.parameters.definitions import names_of
from riskportal.portfolios.models import LONGEST_REASON, Audience, Portfolio
from riskportal.portfolios.services import EDITABLE
from riskportal.web.forms.base import Form, optional_choice
from riskportal.web.forms.editing import EditingForm

WORKBOOK_OF = "workbook:"
FILES = [("pdf", _("PDF only")), ("both", _("PDF and workbook"))]


class Addresses(forms.CharField):
    def __init__(self, **options: Any) -> None:
        super().__init__(required=False, widget=forms.Textarea({"rows": 2}), **options)

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        addresses = re.findall(r"[^\s,;]+", super().clean(value))
        for address in addresses:
            try:
                validate_email(address)
            except forms.ValidationError:
                message = _("“%(address)s” is not an email address.") % {"address": address}
                raise forms.ValidationError(message) from None
        return addresses


class PortfolioForm(EditingForm):
    internal = Addresses(
        label=_("Internal recipients"),
        help_text=_("Email addresses, one a line. Each gets this portfolio's reports."),
    )
    outside = Addresses(
        label=_("Outside recipients"),
        help_text=_("They get only committee reports, and only once these are approved."),
    )
    new_workbook = forms.BooleanField(
        label=_("The outside addresses that I am adding also get the workbook"),
        required=False,
        help_text=_("It has the report's tables in more detail. Otherwise they get only the PDF."),
    )

    audited_as = dict.fromkeys(Audience.values, "recipients")

    def __init__(self, actor: Actor, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        own = forms.fields_for_model(Portfolio, EDITABLE, widgets={"description": forms.TextInput})
        own["asset_class"] = optional_choice(
            _("Asset class"),
            _("As in the file"),
            ASSET_CLASSES,
            help_text=own["asset_class"].help_text,
        )
        names = [*names_of(actor.institution, PARAMETER_SETS), self.initial.get("parameter_set")]
        sets, about = {name: name for name in names if name}, own["parameter_set"]
        own["parameter_set"] = optional_choice(
            PARAMETER_SETS.title, _("None"), sets, help_text=about.help_text
        )
        about = own["cds_method"]
        own["cds_method"] = forms.ChoiceField(
            label=about.label, choices=METHODS, help_text=about.help_text, required=False
        )
        own["language"] = forms.ChoiceField(label=own["language"].label, choices=LANGUAGES)
        self.fields = {**own, **self.fields}
        # A choice, and no tick box: one that is not sent must mean "as it was", and not "no".
        for name in self.initial:
            if name.startswith(WORKBOOK_OF):
                label = _("What %(address)s gets") % {"address": name.removeprefix(WORKBOOK_OF)}
                self.fields[name] = forms.ChoiceField(label=label, choices=FILES, required=False)

    def clean_cds_method(self) -> str:
        return self.cleaned_data["cds_method"] or self.initial.get("cds_method") or SPREAD

    @property
    def about(self) -> list[forms.BoundField]:
        return [each for each in self if each.name in EDITABLE]

    @property
    def about_outsiders(self) -> list[forms.BoundField]:
        return [each for each in self if each.name not in (*EDITABLE, "internal")]

    @staticmethod
    def initial_for(portfolio: Portfolio) -> dict[str, Any]:
        addresses = {
            kind: [each.email for each in portfolio.recipients.filter(kind=kind)]
            for kind in Audience.values
        }
        files = {
            WORKBOOK_OF + each.email: "both" if each.workbook else "pdf"
            for each in portfolio.recipients.filter(kind=Audience.OUTSIDE)
        }
        return {**{name: getattr(portfolio, name) for name in EDITABLE}, **addresses, **files}

    def changes(self, portfolio: Portfolio | None = None) -> dict[str, Any]:
        """What to save. Call it with the portfolio that is being edited, locked."""
        given = (
            self.merged(self.initial_for(portfolio), portfolio) if portfolio else self.cleaned_data
        )
        recipients = [
            {"email": each, "kind": kind, **self._workbook_of(each, given)}
            for kind in Audience.values
            for each in given[kind]
        ]
        return {**{name: given[name] for name in EDITABLE}, "recipients": recipients}

    @staticmethod
    def _workbook_of(address: str, given: dict[str, Any]) -> dict[str, bool]:
        chosen = given.get(WORKBOOK_OF + address.lower())
        if chosen is None:
            return {"workbook": given["new_workbook"]}
        return {"workbook": chosen == "both"} if chosen else {}


class WithdrawForm(Form):
    reason = forms.CharField(
        label=_("Reason"),
        max_length=LONGEST_REASON,
        help_text=_(
            "It is shown on the page of every run and report that read this snapshot. A PDF that "
            "was issued never changes. Name no borrower."
        ),
    )


class EraseForm(Form):
    understood = forms.BooleanField(label=_("I understand that this cannot be undone."))
