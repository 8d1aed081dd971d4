"""The first page: open alerts, drafts, and the latest figures of the latest portfolios."""

from typing import Any

from django.db.models import Exists, F, Max, OuterRef, Q
from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from riskportal.alerts.incidents import incidents_of, leads
from riskportal.alerts.models import Alert, AlertState
from riskportal.analyses import ANALYSES
from riskportal.jobs.models import State
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.reports.models import Report, with_state
from riskportal.returns.calendar import obligations
from riskportal.runs.scope import covering
from riskportal.runs.sources import ON_WITHDRAWN
from riskportal.runs.what_if import departures_of, with_another_set
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import runs_of
from riskportal.workflows.monitoring import failed_checks

PORTFOLIOS_SHOWN = 4
ROWS_SHOWN = 5
RUNS_SHOWN = 4
IN_USE = {"snapshot__portfolio__archived_at": None}  # true of a run with no portfolio too


def dashboard(request: PortalRequest) -> HttpResponse:
    loaded = Max("snapshots__created_at", filter=Q(snapshots__withdrawal=None))
    portfolios = request.actor.own(Portfolio).filter(archived_at=None).annotate(loaded=loaded)
    recent = portfolios.order_by(F("loaded").desc(nulls_last=True), "name")[:PORTFOLIOS_SHOWN]
    alerts = request.actor.own(Alert).filter(status=AlertState.OPEN)
    due = obligations(request.actor.institution, timezone.localdate())
    context = {
        "incidents": incidents_of(alerts, leads(alerts)[:ROWS_SHOWN]),
        "drafts": _drafts(request),
        "returns_due": [each for each in due if each.is_pending][:ROWS_SHOWN],
        "corrections": [e.latest for e in due if e.filed and e.filed != e.latest][:ROWS_SHOWN],
        "unchecked": failed_checks(request.actor.institution),
        "cards": [_card(request, portfolio) for portfolio in recent],
        "runs": runs_of(request).filter(**IN_USE)[:ROWS_SHOWN],
        "reports": with_state(request.actor.own(Report).filter(**IN_USE))[:ROWS_SHOWN],
    }
    return render(request, "portal/dashboard.html", context)


def _drafts(request: PortalRequest) -> list[MonthEnd]:
    same = {"portfolio": OuterRef("portfolio"), "as_of": OuterRef("as_of")}
    later = MonthEnd.objects.filter(**same, version__gt=OuterRef("version"))
    drafts = request.actor.own(MonthEnd).filter(status=MonthEndState.DRAFT, **IN_USE)
    # With no snapshot left for its date, a draft can be neither approved nor run again.
    drafts = drafts.filter(Exists(Snapshot.objects.standing().filter(**same)))
    open_ones = drafts.exclude(Exists(later.exclude(status=MonthEndState.FAILED)))
    return list(open_ones.select_related("portfolio")[:ROWS_SHOWN])


def _card(request: PortalRequest, portfolio: Portfolio) -> dict[str, Any]:
    """Gathers a portfolio's card, from its latest snapshot only: older figures would mislead."""
    snapshot = portfolio.snapshots.standing().first()
    if snapshot is None:
        return {"portfolio": portfolio}
    finished = runs_of(request).filter(covering(snapshot.pk), job__state=State.SUCCEEDED)
    # Holdings can be valued on any day, and an earlier day is not the latest figure.
    runs = list(finished.exclude(ON_WITHDRAWN).order_by("-as_of", "-created_at"))
    own = [run for run in runs if not departures_of(run)]
    newest = {run.model: run for run in reversed(own) if not run.parts}
    latest = [newest[name] for name in ANALYSES if name in newest][:RUNS_SHOWN]
    return {
        "portfolio": portfolio,
        "snapshot": snapshot,
        "runs": latest,
        "outdated": with_another_set(portfolio, latest),
        "what_ifs": [run for run in runs if departures_of(run)][:RUNS_SHOWN],
        "shared_run": next((run for run in own if run.parts), None),
    }
