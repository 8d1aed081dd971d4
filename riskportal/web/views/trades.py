"""“Before buying”: the form, and under one address for each try, what its trades would do."""

import uuid

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django_htmx.http import HttpResponseClientRefresh

from riskportal.accounts.models import Role
from riskportal.common.problems import Refusal
from riskportal.portfolios.models import Snapshot
from riskportal.treasury.models import Proposal
from riskportal.treasury.presenting import Outcome
from riskportal.treasury.services import basis_of, prepare_proposal, submit_proposal
from riskportal.web.forms.trades import TradesForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import own_or_404, posted, worded_for

PAGE = "portal/treasury/before_buying.html"


def new(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot, actor = own_or_404(request, Snapshot, pk), request.actor
    actor.require(Role.ANALYST)
    if not snapshot.is_bond_book:
        messages.warning(request, _("Trades can be tried only on a file of bonds."))
        return redirect("snapshot", pk)
    form = TradesForm(snapshot, posted(request))
    if form.is_valid() and not form.is_growing:
        try:
            trades = form.trades(form.cleaned_data)
            proposal = submit_proposal(prepare_proposal(actor=actor, snapshot=snapshot, **trades))
        except Refusal as refusal:
            form.refuse(refusal.problems)
        else:
            return redirect("proposal", proposal.pk)
    return render(request, PAGE, {"snapshot": snapshot, "form": form})


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    tried = request.actor.own(Proposal).filter(has_trades=True)
    proposal = get_object_or_404(tried.select_related("job", "snapshot__portfolio"), pk=pk)
    if request.htmx:
        is_over = proposal.job.is_finished
        return HttpResponseClientRefresh() if is_over else HttpResponse(status=204)
    snapshot = worded_for(request, proposal.snapshot)
    context = {
        "snapshot": snapshot,
        "proposal": proposal,
        "outcome": proposal.outcome and Outcome(proposal),
        "is_outdated": proposal.basis != basis_of(snapshot),
        "form": TradesForm(snapshot, None, proposal),
    }
    return render(request, PAGE, context)
