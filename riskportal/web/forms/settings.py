"""The form of dated settings, and the run form that starts from them."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.parameters import Parameter
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.reading import DECLARED, Frozen, as_settled, supplied
from riskportal.portfolios.models import Portfolio
from riskportal.web.forms.fields import parameter_field
from riskportal.web.forms.runs import RunForm
from riskportal.web.forms.versioned import VersionedForm

DATE_WORDS = {
    Kind.NATIONAL: (_("In force from"), _("They hold until the date of the next ones.")),
    Kind.OWN_FUNDS: (_("Cut-off date"), _("They are used for this date alone.")),
}


def setting_field(parameter: Parameter) -> forms.Field:
    return parameter_field(parameter, blank=_("Not stated"))


class SettingForm(VersionedForm):
    def __init__(self, actor: Actor, kind: Kind, *args: Any, corrects: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.kind, (label, hint) = kind, DATE_WORDS[kind]
        day = forms.DateInput({"type": "date"}, "%Y-%m-%d")
        about: dict[str, forms.Field] = {
            "date": forms.DateField(label=label, help_text=hint, widget=day, disabled=corrects),
            "note": forms.CharField(
                label=_("Source"),
                help_text=_("The rule or statement that they come from. Reports print it."),
                max_length=300,
                required=False,
            ),
        }
        if kind == Kind.OWN_FUNDS:
            about["currency"] = forms.CharField(label=_("Currency"), max_length=3)
            ticked = self.initial.get("portfolios") or []  # an archived one stays in, if it was
            about["portfolios"] = forms.ModelMultipleChoiceField(
                actor.own(Portfolio).filter(Q(archived_at=None) | Q(pk__in=ticked)),
                label=_("Portfolios that they stand behind"),
                help_text=_(
                    "Only a run of exactly these gets a capital ratio. "
                    "Whatever else the institution holds goes in the other RWA."
                ),
                widget=forms.CheckboxSelectMultiple,
            )
        self.fields = about | {each.name: setting_field(each) for each in DECLARED[kind]}

    @property
    def values(self) -> list[forms.BoundField]:
        fields = [self[each.name] for each in DECLARED[self.kind]]
        return sorted(fields, key=lambda field: field.widget_type == "checkbox")

    def changes(self, latest: Setting | None) -> dict[str, Any]:
        """What to save. Values that were left untouched are those of `latest`, if there is one."""
        given = dict(self.cleaned_data)
        if latest:
            stored = {each.name: each.default for each in DECLARED[self.kind]} | latest.values
            stored["note"] = latest.note
            if self.kind == Kind.OWN_FUNDS:
                portfolios = list(Portfolio.objects.filter(pk__in=latest.portfolios))
                stored |= {"currency": latest.currency, "portfolios": portfolios}
            given = self.merged(stored, latest)
        values = {each.name: given.pop(each.name) for each in DECLARED[self.kind]}
        return {**given, "kind": self.kind, "values": values}


class SettledRunForm(RunForm):
    """A run form that shows what the settings supply, and passes on only what was changed."""

    regulatory = forms.BooleanField(
        label=_("Also issue the regulatory capital report"),
        help_text=_("Tables modelled on OV1, CR4, CR5 and CR6, as a PDF and a workbook."),
        required=False,
    )

    def __init__(
        self, analyses: Sequence[Analysis], settings: Sequence[Frozen], data: Any, initial: Any
    ) -> None:
        super().__init__(analyses, data, initial=supplied(settings) | initial)
        self.settled = as_settled(settings)
        for name in self.settled.keys() & self.declared.keys():
            self.fields[name] = setting_field(self.declared[name])
        if all(each.name != "capital" for each in analyses):
            del self.fields["regulatory"]

    def parameters_of(self, analysis: Analysis) -> dict[str, Any]:
        return {
            name: value
            for name, value in super().parameters_of(analysis).items()
            if name not in self.settled or value != self.settled[name]
        }
