"""The pages that lead from monthly snapshots to a report, and the saved segmentations."""

import json
import uuid
from urllib.parse import urlencode

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts.models import Role
from riskportal.common.problems import Refusal
from riskportal.common.responses import Download
from riskportal.parameters.models import SavedSegmentation
from riskportal.parameters.segmentations import save_segmentation
from riskportal.portfolios.models import Portfolio
from riskportal.reports.services import request_report
from riskportal.runs.models import Run
from riskportal.runs.services import standing_result_of
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import own_or_404
from riskportal.workflows.segmenting import Flow


def flow(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    portfolio = own_or_404(request, Portfolio, pk)
    context = {"portfolio": portfolio, "flow": Flow(portfolio)}
    return render(request, "portal/segments/flow.html", context)


@require_POST
def save(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run, name = own_or_404(request, Run, pk), request.POST.get("name", "")
    request.actor.require(Role.ANALYST)
    try:
        save_segmentation(
            actor=request.actor, name=name, result=standing_result_of(run), run_id=run.pk
        )
    except (Refusal, ValidationError) as error:
        messages.warning(request, " ".join(getattr(error, "messages", [str(error)])))
        return redirect(f"{reverse('run', args=[pk])}?{urlencode({'name': name})}")
    messages.success(
        request, _("The segmentation is saved. Runs that ask for a segmentation can now use it.")
    )
    return (
        redirect("segment-flow", run.snapshot.portfolio_id) if run.snapshot else redirect("run", pk)
    )


@require_POST
def report(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    runs = Flow(own_or_404(request, Portfolio, pk)).to_report
    request.actor.require(Role.ANALYST)
    if not runs:
        messages.warning(request, _("Finish the earlier steps first."))
        return redirect("segment-flow", pk)
    issued = request_report(actor=request.actor, runs=runs, send="send" in request.POST)
    return redirect("report", issued.pk)


def download(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    saved = own_or_404(request, SavedSegmentation, pk)
    content = json.dumps({"name": saved.name, "definition": saved.definition}, ensure_ascii=False)
    return Download(f"segmentation-{saved.reference}.json", content.encode()).response()
