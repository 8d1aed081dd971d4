"""The way to a snapshot's call list, and its downloads."""

import uuid

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.models import Role
from riskportal.analyses.calls.analysis import CALLS
from riskportal.common.problems import Refusal
from riskportal.portfolios.models import Snapshot
from riskportal.reports.call_lists import download_call_list
from riskportal.runs.models import Run
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import own_or_404
from riskportal.workflows.call_lists import call_lists_of, prepare_call_list, submit_call_list


def latest(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    if run := call_lists_of(snapshot).only("pk").first():
        return redirect("run", run.pk)
    messages.warning(request, _("This date has no call list yet. Ask an analyst to make it."))
    return redirect("portfolio", snapshot.portfolio_id)


@require_POST
def make(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    request.actor.require(Role.ANALYST)
    try:
        run = prepare_call_list(actor=request.actor, snapshot=snapshot, parameters={})
    except Refusal as refusal:
        messages.warning(request, " ".join(each.message for each in refusal.problems))
        return redirect(f"{reverse('new-run', args=[pk])}?model={CALLS.name}")
    return redirect("run", submit_call_list(actor=request.actor, run=run).pk)


def download(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run, asked = own_or_404(request, Run, pk), request.GET
    found = download_call_list(
        actor=request.actor, run=run, by=asked.get("by"), value=asked.get("value")
    )
    return found.response()
