"""The forms of webhooks."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from riskportal.events import webhooks
from riskportal.events.models import FEED_TYPES, LONGEST_NAME, LONGEST_URL
from riskportal.web.forms.base import Form
from riskportal.web.forms.editing import EditingForm
from riskportal.web.forms.inputs import Ticks


class WebhookForm(EditingForm):
    audited_as = {"url": "address_changed"}

    name = forms.CharField(label=_("Name"), max_length=LONGEST_NAME)
    url = forms.CharField(label=_("Receiver's address"), max_length=LONGEST_URL)
    event_types = Ticks(
        label=_("Events"),
        required=False,
        choices=[(each.value, each.label) for each in FEED_TYPES],
        help_text=_("With none ticked, it gets them all."),
    )

    def merged(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        values = super().merged(*args, **kwargs)
        return values | {"event_types": values["event_types"] or []}


class RotationForm(Form):
    overlap_hours = forms.IntegerField(
        label=_("Hours for which the former secret still signs"),
        min_value=0,
        max_value=webhooks.LONGEST_OVERLAP_HOURS,
        initial=webhooks.OVERLAP_HOURS,
        help_text=_("Time to give the new one to the receiver. Write 0 if the secret has leaked."),
    )


class RepetitionForm(Form):
    since = forms.DateTimeField(
        label=_("Delivered since"),
        widget=forms.DateTimeInput({"type": "datetime-local"}),
        help_text=_("For a receiver that has lost them. Each keeps its identifier."),
    )
