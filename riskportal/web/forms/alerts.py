"""The forms of an alert rule and of an acknowledgement."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.alerts.catalogue import portfolios_for
from riskportal.alerts.kinds import Kind
from riskportal.alerts.loans.kinds import MonthlyKind
from riskportal.alerts.models import AlertRule, Delivery
from riskportal.alerts.services import LONGEST_COMMENT
from riskportal.market.models import Issuer
from riskportal.portfolios.models import Portfolio
from riskportal.web.forms.base import Form
from riskportal.web.forms.editing import EditingForm
from riskportal.web.forms.fields import parameter_field

SETTINGS = ("each_issuer", "delivery", "active")


def values_of(rule: AlertRule) -> dict[str, Any]:
    return rule.parameters | {n: getattr(rule, n) for n in ("portfolio", "issuer", *SETTINGS)}


class RuleForm(EditingForm):
    def __init__(
        self, actor: Actor, kind: Kind, rule: AlertRule | None, *args: Any, **kwargs: Any
    ) -> None:
        if rule:
            kwargs["initial"] = values_of(rule)
        super().__init__(*args, **kwargs)
        self.kind, is_monthly = kind, isinstance(kind, MonthlyKind)
        # Its alerts belong to its subject, so a saved rule keeps that.
        subject: dict[str, Any] = {"required": False, "disabled": rule is not None}
        self.fields = {
            "portfolio": forms.ModelChoiceField(
                actor.own(Portfolio) if rule else portfolios_for(actor, kind),
                label=_("Portfolio"),
                empty_label=None if is_monthly else _("Every portfolio that holds the issuer"),
                **subject,
            ),
            "issuer": forms.ModelChoiceField(
                actor.own(Issuer), label=_("Issuer"), empty_label=_("All issuers"), **subject
            ),
            **{each.name: parameter_field(each) for each in kind.parameters},
            "delivery": forms.ChoiceField(label=_("Mail"), choices=Delivery.choices),
            "each_issuer": forms.BooleanField(
                label=_("Watch each issuer, not the portfolio's total"), required=False
            ),
            "active": forms.BooleanField(label=_("Active"), required=False, initial=True),
        }
        if kind.is_about_prices:
            del self.fields["each_issuer"]
        if is_monthly:
            del self.fields["each_issuer"], self.fields["issuer"]

    def changes(self, stored: AlertRule | None = None) -> dict[str, Any]:
        """What was typed, merged with what others have changed in `stored` since it was opened."""
        given = dict(self.cleaned_data)
        if stored:
            now = {name: value for name, value in values_of(stored).items() if name in self.fields}
            given = self.merged(now, stored)
        parameters = {each.name: given.pop(each.name) for each in self.kind.parameters}
        return {**given, "kind": self.kind.name, "parameters": parameters}


class AcknowledgeForm(Form):
    comment = forms.CharField(
        label=_("Comment"),
        help_text=_("What you found, and what will be done. It stays with the alert."),
        max_length=LONGEST_COMMENT,
        widget=forms.Textarea({"rows": 3}),
    )
