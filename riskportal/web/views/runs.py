import datetime
import uuid
from collections.abc import Collection
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Role
from riskportal.analyses import ANALYSES
from riskportal.common.problems import Conflict
from riskportal.jobs.models import State
from riskportal.market.reading import latest_quote_date
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.reports.downloads import MAX_WORKBOOK_LOANS, download_workings
from riskportal.reports.models import with_state
from riskportal.reports.presenting import show_parameters
from riskportal.runs.models import Run
from riskportal.runs.services import cancel_run, portfolio_defaults, prepare_run
from riskportal.web.forms.other_snapshots import offer_snapshots
from riskportal.web.forms.runs import ReportForm, RunForm, as_typed
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import own_or_404, page_of, posted, runs_of
from riskportal.workflows.reporting import submit_with_report
from riskportal.workflows.schedules import create_schedule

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


def new(request: PortalRequest, pk: uuid.UUID | None = None) -> HttpResponse:
    snapshot = own_or_404(request, Snapshot, pk) if pk else None
    names = dict.fromkeys(request.GET.getlist("model") or (MAIN_JOB if snapshot else ["market-pd"]))
    fitting = {name for name, each in ANALYSES.items() if each.takes_snapshot == bool(snapshot)}
    # Only the main job shares a form: elsewhere one name, such as method, means different things.
    if not names.keys() <= fitting or (len(names) > 1 and list(names) != MAIN_JOB):
        raise Http404
    return _run_form(request, snapshot, list(names), _suggestions(request, snapshot, names))


def _suggestions(
    request: PortalRequest, snapshot: Snapshot | None, names: Collection[str]
) -> dict[str, Any]:
    """A treasury wants the latest prices, even for holdings of some weeks ago."""
    suggested = {"pd_source": "market"} if snapshot and snapshot.holds_bonds else {}
    latest = latest_quote_date(request.actor.institution)
    if latest and "market-pd" in names:
        suggested["since"] = str(latest - datetime.timedelta(days=365))
    if latest and snapshot and list(names) == ["issuer-risk"]:
        suggested["as_of"] = str(max(latest, snapshot.as_of))
    return suggested


def again(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    typed = {name: as_typed(value) for name, value in run.parameters.items()}
    return _run_form(request, run.snapshot, [run.model], typed)


def _run_form(
    request: PortalRequest, snapshot: Snapshot | None, names: list[str], typed: dict[str, Any]
) -> HttpResponse:
    actor = request.actor
    actor.require(Role.ANALYST)
    language = (snapshot.portfolio if snapshot else actor.institution).language
    initial = {**portfolio_defaults(snapshot), "language": language, **typed}
    form = RunForm([ANALYSES[name] for name in names], posted(request), initial=initial)
    offer_snapshots(form, actor)
    if form.is_valid():
        with form.showing_refusals():
            return _submit(actor, snapshot, form)
    recipients = snapshot.portfolio.internal_addresses() if snapshot else [actor.email]
    context = {"form": form, "snapshot": snapshot, "recipients": recipients}
    return render(request, "portal/run_form.html", context)


def _submit(actor: Actor, snapshot: Snapshot | None, form: RunForm) -> HttpResponse:
    language, send, day = (form.cleaned_data[name] for name in ("language", "send", "monthly_on"))
    runs = [
        prepare_run(
            actor=actor, analysis=each, snapshot=snapshot, parameters=form.parameters_of(each)
        )
        for each in form.analyses
    ]
    with transaction.atomic():
        report = submit_with_report(actor=actor, runs=runs, language=language, send=send)
        if snapshot and day:
            repeated = [{"model": run.model, "parameters": run.parameters} for run in runs]
            create_schedule(
                actor=actor, portfolio=snapshot.portfolio, day=day, runs=repeated, language=language
            )
    return redirect("report", report.pk) if len(runs) > 1 else redirect("run", runs[0].pk)


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    if request.htmx:
        if run.job.is_finished:
            return HttpResponseClientRefresh()
        return render(request, "portal/run_progress.html", {"run": run})
    summary = run.outline.summary if run.outline else {}
    context = {
        "run": run,
        "snapshot": run.snapshot,
        "parameters": show_parameters(run.analysis, (run.outline or run).parameters),
        "reports": with_state(run.reports.all()),
        "report_form": ReportForm(
            initial={
                "language": (run.snapshot.portfolio if run.snapshot else run.institution).language
            }
        ),
        "fits_workbook": (run.snapshot.rows_used if run.snapshot else summary.get("quotes", 0))
        <= MAX_WORKBOOK_LOANS,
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
