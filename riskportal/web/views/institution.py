"""An administrator's page of the institution's settings, and its three forms."""

from django.http import HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.models import Role
from riskportal.accounts.services import set_institution
from riskportal.web.forms.accounts import FormatsForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import done, posted


def index(request: PortalRequest) -> HttpResponse:
    request.actor.require(Role.ADMINISTRATOR)
    form = FormatsForm(posted(request), initial=vars(request.actor.institution))
    if form.is_valid():
        return _save(request, **form.cleaned_data)
    return render(request, "portal/accounts/institution.html", {"form": form})


def privacy(request: PortalRequest) -> HttpResponse:
    if request.method != "POST":
        return index(request)
    return _save(request, keeps_originals="keeps_originals" in request.POST)


@require_POST
def require_second_factor(request: PortalRequest) -> HttpResponse:
    return _save(request, requires_second_factor="required" in request.POST)


def _save(request: PortalRequest, **changes: bool | str) -> HttpResponse:
    set_institution(actor=request.actor, **changes)
    return done(request, _("Saved."), "institution")
