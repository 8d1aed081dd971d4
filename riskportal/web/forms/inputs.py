"""Turns the fields of parameters that name inputs or columns into lists to choose from."""

from collections.abc import Mapping, Sequence
from typing import Any

from django import forms

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.tables.definition import split_label
from riskportal.portfolios.models import Snapshot
from riskportal.runs.inputs import offer_for
from riskportal.web.forms.base import Form


class Ticks(forms.MultipleChoiceField):
    widget = forms.CheckboxSelectMultiple
    is_wide = True

    def clean(self, value: Any) -> list[str] | None:
        return super().clean(value) or None


def offer_choices(
    form: Form,
    declared: Mapping[str, Parameter[Any]],
    actor: Actor,
    snapshots: Sequence[Snapshot],
) -> None:
    """Replace those fields. An initial value that is not offered, such as a version, stays."""
    for name, each in declared.items():
        if (offer := offer_for(each, actor, snapshots)) is None:
            continue
        try:
            stated = each.parse(form.initial[name]) if form.initial.get(name) else None
        except ValueError:  # a link may say anything
            stated = None
        form.initial[name] = stated
        own = {v: v for v in stated or ()} if offer.takes_several else {}
        own |= {stated: each.show(stated)} if stated and not offer.takes_several else {}
        choices = [*offer.choices.items(), *(p for p in own.items() if p[0] not in offer.choices)]
        kind = Ticks if offer.takes_several else forms.ChoiceField
        form.fields[name] = kind(
            label=each.label, help_text=each.help, choices=choices, required=False
        )
        for other, values in offer.reveals.items():
            wanted = [value for value, _label in choices if split_label(value)[0] in values]
            form.shown_with[other] = name, wanted
