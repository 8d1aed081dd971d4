import uuid
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from riskportal.accounts.models import Role
from riskportal.analyses import ANALYSES
from riskportal.common.problems import Conflict
from riskportal.jobs.models import State
from riskportal.portfolios.models import Audience, Portfolio, Snapshot
from riskportal.reports.downloads import MAX_WORKBOOK_LOANS, download_workings
from riskportal.reports.models import with_state
from riskportal.reports.presenting import show_parameters
from riskportal.runs.models import Run
from riskportal.runs.services import cancel_run, portfolio_defaults, prepare_run
from riskportal.web.forms.runs import ReportForm, RunForm, as_typed
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import own_or_404, page_of, posted, runs_of
from riskportal.workflows.reporting import submit_with_report

MAIN_JOB = ["capital", "loss"]


def index(request: PortalRequest) -> HttpResponse:
    filters = [
        ("portfolio", "snapshot__portfolio", _("All portfolios"), _portfolio_names(request)),
        ("model", "model", _("All analyses"), {k: each.title for k, each in ANALYSES.items()}),
        ("status", "job__state", _("Any status"), dict(State.choices)),
    ]
    chosen = {
        lookup: request.GET[name]
        for name, lookup, _blank, choices in filters
        if request.GET.get(name) in choices
    }
    context = {
        "page": page_of(request, runs_of(request).filter(**chosen)),
        "filters": [(name, blank, c, chosen.get(lookup)) for name, lookup, blank, c in filters],
        "is_filtered": bool(chosen),
    }
    return render(request, "portal/runs.html", context)


def _portfolio_names(request: PortalRequest) -> dict[str, Any]:
    return {str(each.pk): each.name for each in request.actor.own(Portfolio)}


def new(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk)
    names = dict.fromkeys(request.GET.getlist("model") or MAIN_JOB)
    if not names.keys() <= ANALYSES.keys():
        raise Http404
    return _run_form(request, snapshot, list(names), {})


def again(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    typed = {name: as_typed(value) for name, value in run.parameters.items()}
    return _run_form(request, run.snapshot, [run.model], typed)


def _run_form(
    request: PortalRequest, snapshot: Snapshot, names: list[str], typed: dict[str, Any]
) -> HttpResponse:
    actor = request.actor
    actor.require(Role.ANALYST)
    analyses = [ANALYSES[name] for name in names]
    initial = {**portfolio_defaults(snapshot), "language": snapshot.portfolio.language, **typed}
    form = RunForm(analyses, posted(request), initial=initial)
    if form.is_valid():
        with form.showing_refusals():
            runs = [
                prepare_run(
                    actor=actor,
                    analysis=each,
                    snapshot=snapshot,
                    parameters=form.parameters_of(each),
                )
                for each in analyses
            ]
            report = submit_with_report(
                actor=actor,
                runs=runs,
                language=form.cleaned_data["language"],
                send=form.cleaned_data["send"],
            )
            return redirect("report", report.pk) if len(runs) > 1 else redirect("run", runs[0].pk)
    recipients = snapshot.portfolio.recipients.filter(kind=Audience.INTERNAL)
    context = {"form": form, "snapshot": snapshot, "recipients": recipients}
    return render(request, "portal/run_form.html", context)


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    if request.htmx:
        if run.job.is_finished:
            return HttpResponseClientRefresh()
        return render(request, "portal/run_progress.html", {"run": run})
    context = {
        "run": run,
        "snapshot": run.snapshot,
        "parameters": show_parameters(run.analysis, (run.result or run).parameters),
        "reports": with_state(run.reports.all()),
        "report_form": ReportForm(initial={"language": run.snapshot.portfolio.language}),
        "fits_workbook": run.snapshot.rows_used <= MAX_WORKBOOK_LOANS,
    }
    return render(request, "portal/run.html", context)


@require_POST
def cancel(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    try:
        cancel_run(actor=request.actor, run=own_or_404(request, Run, pk))
    except Conflict as conflict:
        messages.warning(request, str(conflict))
    return redirect("run", pk)


def workings(request: PortalRequest, pk: uuid.UUID, file_type: str) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    return download_workings(actor=request.actor, run=run, file_type=file_type).response()
