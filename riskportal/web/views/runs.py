import datetime
import uuid
from collections.abc import Collection
from typing import Any

from django.contrib import messages
from django.db.models import Q
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Role
from riskportal.analyses import ANALYSES
from riskportal.analyses.core.declaration import Situation
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common.problems import Conflict
from riskportal.jobs import quota
from riskportal.jobs.models import UNFINISHED, State
from riskportal.market.reading import latest_quote_date
from riskportal.month_end.carrying import lent_tables
from riskportal.parameters.models import Kind
from riskportal.parameters.presenting import settings_in_words
from riskportal.parameters.reading import standing
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.reports.downloads import MAX_WORKBOOK_LOANS, download_workings
from riskportal.reports.models import ReportKind, with_state
from riskportal.reports.presenting import show_parameters
from riskportal.reports.services import request_report
from riskportal.runs.defaults import portfolio_defaults, settings_for, shared_methods
from riskportal.runs.inputs.reference import inherited_snapshots
from riskportal.runs.inputs.saved import portfolios_set
from riskportal.runs.models import Run
from riskportal.runs.repeating import later_snapshot, starting_point, stated_choices
from riskportal.runs.reruns import request_rerun
from riskportal.runs.scope import check_together, internal_addresses
from riskportal.runs.services import cancel_run, prepare_run
from riskportal.web.forms.inputs import offer_choices
from riskportal.web.forms.runs import ReportForm, RunForm
from riskportal.web.forms.settings import SettledRunForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import about, own_or_404, page_of, posted, runs_of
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
    matching = Q(**chosen)
    if portfolio := chosen.get("snapshot__portfolio"):
        others = {lookup: v for lookup, v in chosen.items() if lookup != "snapshot__portfolio"}
        matching |= Q(parts__icontains=portfolio, **others)
    context = {
        "page": page_of(request, runs_of(request).filter(matching)),
        "filters": [(name, blank, c, chosen.get(lookup)) for name, lookup, blank, c in filters],
        "is_filtered": bool(chosen),
    }
    return render(request, "portal/runs/list.html", context)


def _portfolio_names(request: PortalRequest) -> dict[str, Any]:
    return {str(each.pk): each.name for each in request.actor.own(Portfolio)}


def together(request: PortalRequest) -> HttpResponse:
    request.actor.require(Role.ANALYST)
    snapshots = (
        Snapshot.objects.usable()
        .filter(institution=request.actor.institution)
        .select_related("portfolio")
    )
    dates = list(snapshots.order_by("-as_of").values_list("as_of", flat=True).distinct())
    context: dict[str, Any] = {"dates": dates}
    if dates:
        as_of = next((each for each in dates if str(each) == request.GET.get("as_of")), dates[0])
        of_the_date = snapshots.filter(as_of=as_of).order_by("portfolio__name", "version")
        latest = {str(each.portfolio_id): each for each in of_the_date}
        own_funds = standing(request.actor.institution, Kind.OWN_FUNDS).filter(date=as_of)
        ticked = max((each.portfolios for each in own_funds), key=len, default=latest)
        context |= {
            "as_of": as_of,
            "choices": [(each, portfolio in ticked) for portfolio, each in latest.items()],
            "absent": request.actor.own(Portfolio)
            .filter(archived_at=None)
            .exclude(pk__in=list(latest)),
        }
    return render(request, "portal/runs/together.html", context)


def new(request: PortalRequest, pk: uuid.UUID | None = None) -> HttpResponse:
    try:
        chosen = [pk] if pk else [uuid.UUID(each) for each in request.GET.getlist("snapshot")]
    except ValueError:
        raise Http404 from None
    snapshots = [own_or_404(request, Snapshot, each) for each in chosen]
    asked = request.GET.getlist("model")
    if asked in ([""], ["capital"]) and not snapshots:
        messages.warning(request, _("Choose at least one portfolio."))
        return redirect("run-together")
    names = dict.fromkeys([*filter(None, asked)] or (MAIN_JOB if snapshots else ["market-pd"]))
    fitting = {name for name, each in ANALYSES.items() if each.takes_snapshot == bool(snapshots)}
    # Only the main job shares a form: elsewhere one name, such as method, means different things.
    if not names.keys() <= fitting or (len(names) > 1 and list(names) != MAIN_JOB):
        raise Http404
    check_together(snapshots)
    # A link may fill in any parameter beforehand.
    known = {"send", *(each.name for name in names for each in ANALYSES[name].parameters)}
    presets = {name: value for name, value in request.GET.items() if name in known}
    suggested = _suggestions(request, snapshots, names) | presets
    return _run_form(request, snapshots, list(names), suggested)


def _suggestions(
    request: PortalRequest, snapshots: list[Snapshot], names: Collection[str]
) -> dict[str, Any]:
    """What a blank form starts with: what the files allow, and what each analysis suggests."""
    suggested = {"pd_source": "market"} if any(each.holds_bonds for each in snapshots) else {}
    approaches = {each.fullest_approach for each in snapshots}
    if not suggested and (simpler := approaches & {"standardised", "foundation"}):
        suggested["approach"] = "standardised" if "standardised" in simpler else "foundation"
    if any(each.is_bond_book for each in snapshots):
        suggested["rating_source"] = "issuers"  # as in its month-end
    latest = latest_quote_date(request.actor.institution)
    now = Situation(timezone.localdate(), snapshots[0].as_of if snapshots else None, latest)
    for name in names:
        suggested |= ANALYSES[name].suggests(now)
        if len(snapshots) == 1:
            suggested |= lent_tables(name, snapshots[0])
    return suggested


def again(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    snapshots, chosen = starting_point(run, on_latest="latest" in request.GET)
    return _run_form(request, snapshots, [run.model], chosen)


def _run_form(
    request: PortalRequest, snapshots: list[Snapshot], names: list[str], given: dict[str, Any]
) -> HttpResponse:
    actor, analyses = request.actor, [ANALYSES[name] for name in names]
    actor.require(Role.ANALYST)
    snapshot = snapshots[0] if len(snapshots) == 1 else None
    reported = snapshots or inherited_snapshots(actor, analyses[0], given)
    language = (reported[0].portfolio if len(reported) == 1 else actor.institution).language
    initial = {**portfolio_defaults(snapshots), "language": language, **given}
    initial = shared_methods(analyses[0], snapshots) | initial
    initial.setdefault(PARAMETER_SET.name, portfolios_set(snapshots, given))
    settings = []
    if snapshots:
        as_of = datetime.date.fromisoformat(initial["as_of"])
        settings = settings_for(analyses[0], snapshots, as_of, initial["currency"])
    form = SettledRunForm(analyses, settings, posted(request), initial)
    offer_choices(form, form.declared, actor, snapshots)
    if form.is_valid():
        with form.showing_refusals():
            return _submit(actor, snapshots, form)
    context = {
        "form": form,
        "snapshot": snapshot,
        "several": [] if snapshot else snapshots,
        "recipients": internal_addresses(reported, actor.email),
        "settings": settings_in_words(settings, {}),
        "has_own_funds": any(each["kind"] == Kind.OWN_FUNDS for each in settings),
    }
    return render(request, "portal/runs/form.html", context)


def _submit(actor: Actor, snapshots: list[Snapshot], form: RunForm) -> HttpResponse:
    language, send, day = (form.cleaned_data[name] for name in ("language", "send", "monthly_on"))
    runs = [
        prepare_run(
            actor=actor, analysis=each, snapshot=snapshots, parameters=form.parameters_of(each)
        )
        for each in form.analyses
    ]
    with quota.admitting(actor.institution):
        report = submit_with_report(actor=actor, runs=runs, language=language, send=send)
        if form.cleaned_data.get("regulatory"):
            kind = ReportKind.REGULATORY
            request_report(actor=actor, runs=runs[:1], language=language, send=send, kind=kind)
        if snapshots and (snapshot := runs[0].snapshot) and day:
            repeated = [{"model": run.model, "parameters": stated_choices(run)} for run in runs]
            create_schedule(
                actor=actor,
                portfolio=snapshot.portfolio,
                day=day,
                runs=repeated,
                language=language,
                if_similar=form.cleaned_data["similar_schedule"] or "ask",
            )
    return redirect("report", report.pk) if len(runs) > 1 else redirect("run", runs[0].pk)


def detail(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    if request.htmx:
        if run.reruns.filter(job__state__in=UNFINISHED).exists():
            return HttpResponse(status=204)
        if run.job.is_finished:
            return HttpResponseClientRefresh()
        return render(request, "portal/runs/progress.html", {"run": run})
    summary = run.outline.summary if run.outline else {}
    context = {
        **about(run),
        "parameters": show_parameters(run.analysis, (run.outline or run).parameters),
        "settings": settings_in_words(run.settings or [], run.parameters),
        "reports": with_state(run.reports.order_by("kind", "-created_at")),
        "later": later_snapshot(run),
        "reruns": run.reruns.select_related("job")[:5],
        "report_form": ReportForm(initial={"language": run.language}),
        "fits_workbook": (sum(each.rows_used for each in run.snapshots) or summary.get("quotes", 0))
        <= MAX_WORKBOOK_LOANS,
    }
    return render(request, "portal/runs/detail.html", context)


@require_POST
def cancel(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    request.actor.require(Role.ANALYST)
    if not run.job.is_finished and (
        asking := ask_first(
            request,
            _("Cancel this run?"),
            _("Its work so far is lost, and a report that waits for it is not issued."),
            button=_("Cancel the run"),
            back=reverse("run", args=[pk]),
        )
    ):
        return asking
    try:
        cancel_run(actor=request.actor, run=run)
    except Conflict as conflict:
        messages.warning(request, str(conflict))
    return redirect("run", pk)


@require_POST
def rerun(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    request_rerun(actor=request.actor, run=own_or_404(request, Run, pk))
    return redirect(reverse("run", args=[pk]) + "#reproduce")


def workings(request: PortalRequest, pk: uuid.UUID, file_type: str) -> HttpResponse:
    run = own_or_404(request, Run, pk)
    return download_workings(
        actor=request.actor, run=run, file_type=file_type, wait=False
    ).response()
