"""An administrator's page of the institution's settings, and its forms."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.locking import locked
from riskportal.accounts.logos import MOST_BYTES, logo_of, readable_image, set_logo
from riskportal.accounts.models import Institution, Role
from riskportal.accounts.services import set_institution
from riskportal.jobs import quota
from riskportal.reports.pdf import inline
from riskportal.web.forms.accounts import FormatsForm, LogoForm, PrivacyForm, RequirementForm
from riskportal.web.forms.editing import EditingForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import done, posted

FORMS = {"form": FormatsForm, "privacy_form": PrivacyForm, "requirement_form": RequirementForm}


def index(request: PortalRequest, sent: str = "form") -> HttpResponse:
    """Shows the forms, and saves the one that was sent."""
    actor, institution = request.actor, request.actor.institution
    actor.require(Role.ADMINISTRATOR)
    forms = {
        name: kind(posted(request) if name == sent else None, initial=_values(kind, institution))
        for name, kind in FORMS.items()
    }
    logo_form = LogoForm(request.POST, request.FILES) if sent == "logo" else LogoForm()
    if logo_form.is_valid():
        with logo_form.showing_refusals():
            file = logo_form.cleaned_data["logo"]
            set_logo(actor=actor, content=file.read(MOST_BYTES + 1) if file else None)
            return done(request, _("Saved."), "institution")
    if (form := forms.get(sent)) and form.is_valid():
        with form.showing_refusals(), locked(actor, institution):
            values = form.merged(_values(type(form), institution), institution)
            changes = {form.audited_as.get(name, name): each for name, each in values.items()}
            set_institution(actor=actor, **changes)
            return done(request, _("Saved."), "institution")
    own = logo_of(institution)
    shown = {"logo_form": logo_form, "logo": own and inline("image/png", readable_image(own))}
    shown["waiting_work"] = quota.in_words(institution)
    return render(request, "portal/accounts/institution.html", {**forms, **shown})


@require_POST
def logo(request: PortalRequest) -> HttpResponse:
    return index(request, "logo")


def privacy(request: PortalRequest) -> HttpResponse:
    return index(request, "privacy_form")


@require_POST
def require_second_factor(request: PortalRequest) -> HttpResponse:
    return index(request, "requirement_form")


def _values(kind: type[EditingForm], institution: Institution) -> dict[str, Any]:
    return {
        name: getattr(institution, kind.audited_as.get(name, name)) for name in kind.base_fields
    }
