"""The pages that list, show and edit issuers."""

import uuid

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from riskportal.accounts.models import Role
from riskportal.market import listing
from riskportal.market.models import Issuer
from riskportal.market.services import save_issuer
from riskportal.market.tables import PROFILES, QUOTES, RECOVERY_RATES
from riskportal.web.forms.market import IssuerForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.market import issuer_names
from riskportal.web.views.shared import own_or_404, page_of, posted


def index(request: PortalRequest) -> HttpResponse:
    issuers = listing.with_profiles(request.actor.own(Issuer))
    if search := request.GET.get("search", "").replace("\0", ""):
        issuers = listing.search_issuers(issuers, search)
    context = {"page": page_of(request, issuers), "search": search, "table": PROFILES}
    return render(request, "portal/market/issuers.html", context)


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    issuer = own_or_404(request, Issuer, pk)
    context = {
        "issuer": issuer,
        "profiles": PROFILES,
        "history": PROFILES.listed().filter(issuer=issuer),
        "quotes": QUOTES,
        "latest": listing.latest_quotes(issuer),
        "recovery_rates": RECOVERY_RATES,
        "overrides": RECOVERY_RATES.listed().filter(issuer=issuer, superseded=None),
    }
    return render(request, "portal/market/issuer.html", context)


def edit(request: PortalRequest, pk: uuid.UUID | None = None) -> HttpResponse:
    issuer = own_or_404(request, Issuer, pk) if pk else None
    request.actor.require(Role.ANALYST)
    form = IssuerForm(posted(request), issuer)
    if form.is_valid():
        with form.showing_refusals():
            saved = save_issuer(actor=request.actor, issuer=issuer, **form.record())
            messages.success(request, _("The issuer was saved."))
            return redirect("issuer", saved.pk)
    context = {"form": form, "issuer": issuer, "issuer_names": issuer_names(request)}
    return render(request, "portal/market/issuer_form.html", context)
