"""The pages of national choices and own funds."""

import uuid
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.models import Role
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.presenting import values_in_words
from riskportal.parameters.reading import standing
from riskportal.parameters.services import save_setting, withdraw_setting
from riskportal.parameters.versions import with_status
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.web.forms.settings import SettingForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import done, own_or_404, page_of, posted


def index(request: PortalRequest) -> HttpResponse:
    institution = request.actor.institution
    page = page_of(request, with_status(request.actor.own(Setting)))
    national = standing(institution, Kind.NATIONAL).filter(date__lte=timezone.localdate()).first()
    own_funds = standing(institution, Kind.OWN_FUNDS).first()
    names = {str(pk): name for pk, name in request.actor.own(Portfolio).values_list("pk", "name")}
    context = {
        "national": national and _shown(national, names),
        "own_funds": own_funds and _shown(own_funds, names),
        "page": page,
        "history": [_shown(each, names) for each in page],
    }
    return render(request, "portal/settings/index.html", context)


def _shown(setting: Setting, names: dict[str, str]) -> dict[str, Any]:
    values = values_in_words(setting.kind, setting.values)
    portfolios = [name for pk, name in names.items() if pk in setting.portfolios]
    return {"setting": setting, "values": values, "portfolios": portfolios}


def new(request: PortalRequest, kind: Kind) -> HttpResponse:
    """Enter the settings of a date.

    National choices start from the last ones. Amounts never do: they would be saved unread.
    """
    last = standing(request.actor.institution, kind).first()
    initial: dict[str, Any] = {}
    snapshots = Snapshot.objects.usable().filter(institution=request.actor.institution)
    if kind == Kind.NATIONAL:
        initial = last.values if last else {}
    elif latest := snapshots.first():
        of_that_date = snapshots.filter(as_of=latest.as_of)
        initial = {
            "date": latest.as_of,
            "currency": (last or latest).currency,
            "portfolios": last.portfolios if last else [s.portfolio_id for s in of_that_date],
        }
    return _edit(request, kind, initial, corrects=False)


def correct(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    setting = own_or_404(request, Setting, pk)
    about = {name: getattr(setting, name) for name in ("date", "note", "currency", "portfolios")}
    return _edit(request, Kind(setting.kind), about | setting.values, corrects=True)


def _edit(request: PortalRequest, kind: Kind, initial: Any, *, corrects: bool) -> HttpResponse:
    request.actor.require(Role.ANALYST)
    form = SettingForm(request.actor, kind, posted(request), initial=initial, corrects=corrects)
    if form.is_valid():
        with form.showing_refusals():
            save_setting(actor=request.actor, **form.changes())
            return done(
                request, _("Saved. Runs already submitted keep what they used."), "settings"
            )
    return render(request, "portal/settings/form.html", {"form": form})


@require_POST
def withdraw(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    withdraw_setting(actor=request.actor, setting=own_or_404(request, Setting, pk))
    return done(request, _("Withdrawn. Runs already submitted keep what they used."), "settings")
