"""The pages that withdraw or erase a snapshot, and archive a portfolio or bring it back."""

import uuid

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.models import Role
from riskportal.common.problems import Conflict
from riskportal.operations.erasing.services import Remains, erase_snapshot, require_erasable
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.web.forms.portfolios import EraseForm, WithdrawForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import done, own_or_404, posted, tell
from riskportal.workflows import archiving, withdrawing
from riskportal.workflows.withdrawing import Dependants


def withdraw(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    request.actor.require(Role.ANALYST)
    if snapshot.is_withdrawn:
        messages.info(request, _("This snapshot was already withdrawn. Nothing has changed."))
        return redirect("snapshot", pk)
    form = WithdrawForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            withdrawing.withdraw(actor=request.actor, snapshot=snapshot, **form.cleaned_data)
            return redirect("snapshot", pk)
    context = {"subject": snapshot, "form": form, "dependants": Dependants(snapshot)}
    return render(request, "portal/portfolios/withdraw.html", context)


def erase(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    try:
        require_erasable(request.actor, snapshot)
    except Conflict as conflict:
        tell(request, conflict.problems)
        return redirect("withdraw-snapshot", pk)
    form = EraseForm(posted(request))
    if form.is_valid():
        tell(request, erase_snapshot(actor=request.actor, snapshot=snapshot))
        return redirect("snapshot", pk)
    context = {
        "subject": snapshot,
        "form": form,
        "dependants": Dependants(snapshot),
        "remains": Remains(snapshot),
    }
    return render(request, "portal/portfolios/erase.html", context)


@require_POST
def archive(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio = own_or_404(request, Portfolio, pk)
    request.actor.require(Role.ANALYST)
    if asking := ask_first(
        request,
        _("Archive the portfolio “%(name)s”?") % {"name": portfolio.name},
        *archiving.consequences(portfolio),
        button=_("Archive"),
        back=reverse("portfolio-settings", args=[pk]),
    ):
        return asking
    archiving.archive_portfolio(actor=request.actor, portfolio=portfolio)
    return redirect("portfolio", pk)


@require_POST
def unarchive(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio = own_or_404(request, Portfolio, pk)
    archiving.unarchive_portfolio(actor=request.actor, portfolio=portfolio)
    return done(request, _("The portfolio is back in use."), "portfolio", pk)
