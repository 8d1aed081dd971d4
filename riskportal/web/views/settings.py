"""The pages of national choices and own funds."""

import uuid
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.locking import locked
from riskportal.accounts.models import Role
from riskportal.common import formats
from riskportal.parameters import versions
from riskportal.parameters.governing import instead_of_setting, notes_on_setting, on_replacing
from riskportal.parameters.merging import Merge
from riskportal.parameters.models import Kind, Setting
from riskportal.parameters.presenting import values_in_words
from riskportal.parameters.reading import behind, standing
from riskportal.parameters.services import save_setting, withdraw_setting
from riskportal.parameters.versions import with_status
from riskportal.portfolios.models import Portfolio
from riskportal.web.forms.settings import SettingForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import done, own_or_404, page_of, posted, tell
from riskportal.workflows.readiness import own_funds_to_enter


def index(request: PortalRequest) -> HttpResponse:
    institution = request.actor.institution
    page = page_of(request, with_status(request.actor.own(Setting)))
    national = standing(institution, Kind.NATIONAL).filter(date__lte=timezone.localdate()).first()
    every = standing(institution, Kind.OWN_FUNDS)
    own_funds = every.filter(date__in=every.values("date")[:1])
    names = {str(pk): name for pk, name in request.actor.own(Portfolio).values_list("pk", "name")}
    context = {
        "national": national and _shown(national, names),
        "own_funds": [_shown(each, names) for each in own_funds],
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
    request.actor.require(Role.ANALYST)
    if kind == Kind.NATIONAL:
        last = standing(request.actor.institution, kind).first()
        return _edit(request, kind, last.values if last else {}, carried=last)
    try:
        chosen = uuid.UUID(request.GET["portfolio"]) if "portfolio" in request.GET else None
    except ValueError:
        raise Http404 from None
    portfolio = own_or_404(request, Portfolio, chosen) if chosen else None
    return _edit(request, kind, own_funds_to_enter(request.actor.institution, portfolio))


def correct(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    setting = own_or_404(request, Setting, pk)
    about = {name: getattr(setting, name) for name in ("date", "note", "currency", "portfolios")}
    return _edit(request, Kind(setting.kind), about | setting.values, corrected=setting)


def _edit(
    request: PortalRequest,
    kind: Kind,
    initial: Any,
    corrected: Setting | None = None,
    carried: Setting | None = None,
) -> HttpResponse:
    actor = request.actor
    actor.require(Role.ANALYST)
    form = SettingForm(actor, kind, posted(request), initial=initial, corrects=bool(corrected))
    if form.is_valid():
        with form.showing_refusals(), locked(actor):
            is_its_date = carried and carried.date == form.cleaned_data["date"]
            saved = _save(request, form, corrected or (carried if is_its_date else None))
            tell(request, notes_on_setting(saved))
            return done(
                request, _("Saved. Runs already submitted keep what they used."), "settings"
            )
    return render(request, "portal/settings/form.html", {"form": form, "carried": carried})


def _save(request: PortalRequest, form: SettingForm, opened: Setting | None) -> Setting:
    """Merge with the last version of what was opened, and ask before replacing anything else."""
    of_the_date = request.actor.own(Setting).filter(kind=form.kind, date=form.cleaned_data["date"])
    latest = opened and of_the_date.filter(series=opened.series).latest("version")
    if latest and latest.withdrawn:
        form.object_once("withdrawal", str(latest.pk), Merge(latest.created_by).withdrawal())
    changes = form.changes(None if latest and latest.withdrawn else latest)
    others = [each for each in versions.standing(of_the_date) if each != latest]
    if form.kind == Kind.OWN_FUNDS:
        others = behind(others, [each.pk for each in changes["portfolios"]])
    if others:
        form.object_once("replaces", [str(each.pk) for each in others], *map(on_replacing, others))
    return save_setting(actor=request.actor, based_on=latest, **changes)


@require_POST
def withdraw(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    setting, back = own_or_404(request, Setting, pk), reverse("settings")
    request.actor.require(Role.ANALYST)
    versions.require_standing(setting)
    about = {"name": setting.get_kind_display(), "date": formats.date(setting.date)}
    question = _("Withdraw “%(name)s” of %(date)s?") % about
    said = str(instead_of_setting(setting)), _("Runs already submitted keep what they used.")
    if asking := ask_first(request, question, *said, button=_("Withdraw"), back=back):
        return asking
    withdraw_setting(actor=request.actor, setting=setting)
    return done(request, _("Withdrawn. Runs already submitted keep what they used."), "settings")
