"""The audit log's page, with its search and filters."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.context import person
from riskportal.accounts.models import Action, AuditEvent
from riskportal.common.names import name_key
from riskportal.web.audit_log import AuditView, kind_of_subject
from riskportal.web.forms.base import Form, optional_choice
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import page_of
from riskportal.workflows.audit_search import LONGEST_SEARCH, NOBODY, audit_events


def _sorted(labels: dict[str, Any]) -> dict[str, Any]:
    return dict(sorted(labels.items(), key=lambda pair: name_key(str(pair[1]))))


class AuditFilters(Form):
    search = forms.CharField(label=_("Search"), required=False, max_length=LONGEST_SEARCH)

    def __init__(self, actor: Actor, *args: Any) -> None:
        super().__init__(*args)
        pairs = list(
            actor.own(AuditEvent).order_by().values_list("actor", "subject_type").distinct()
        )
        people = {
            email or NOBODY: f"{person(email)} ({email})"
            if email not in ("", person(email))
            else person(email)
            for email, _kind in pairs
        }
        kinds = {kind: kind_of_subject(kind) for _email, kind in pairs}
        day = forms.DateInput({"type": "date"}, "%Y-%m-%d")
        self.fields |= {
            "person": optional_choice(_("Person"), _("Anyone"), _sorted(people)),
            "action": optional_choice(_("Action"), _("Any action"), _sorted(dict(Action.choices))),
            "subject_type": optional_choice(_("Concerns"), _("Anything"), _sorted(kinds)),
            "since": forms.DateField(label=_("First day"), required=False, widget=day),
            "until": forms.DateField(label=_("Last day"), required=False, widget=day),
        }

    def clean(self) -> None:
        since, until = map(self.cleaned_data.get, ("since", "until"))
        if since and until and until < since:
            self.add_error("until", _("The last day is before the first."))


def index(request: PortalRequest) -> HttpResponse:
    everything = audit_events(request.actor)
    form = AuditFilters(request.actor, request.GET)
    found = (
        audit_events(request.actor, **form.cleaned_data) if form.is_valid() else everything.none()
    )
    page = page_of(request, found)
    context = {"form": form, "page": page, "views": [AuditView(event) for event in page]}
    return render(request, "portal/accounts/audit.html", context)
