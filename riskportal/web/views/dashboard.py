"""The first page: the institution's position, what awaits this person, and the latest results."""

from typing import Any

from django.db.models import F, Max, Q
from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from riskportal.alerts.gaps import gaps_in_checks
from riskportal.alerts.incidents import WORST_FIRST, incidents_of, leads
from riskportal.alerts.models import Alert, AlertState
from riskportal.analyses import ANALYSES
from riskportal.jobs.models import State
from riskportal.portfolios.models import Portfolio
from riskportal.reports.models import Report, with_state
from riskportal.runs.scope import covering
from riskportal.runs.sources import ON_WITHDRAWN
from riskportal.runs.what_if import departures_of, with_another_set
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import runs_of
from riskportal.workflows.awaiting import awaiting
from riskportal.workflows.position import COLUMNS, standings, totals

PORTFOLIOS_SHOWN = 4
ROWS_SHOWN = 5
RUNS_SHOWN = 4
ERRANDS_SHOWN = 6
IN_USE = {"snapshot__portfolio__archived_at": None}  # true of a run with no portfolio too


def dashboard(request: PortalRequest) -> HttpResponse:
    loaded = Max("snapshots__created_at", filter=Q(snapshots__withdrawal=None))
    portfolios = request.actor.own(Portfolio).filter(archived_at=None).annotate(loaded=loaded)
    recent = portfolios.order_by(F("loaded").desc(nulls_last=True), "name")[:PORTFOLIOS_SHOWN]
    alerts = request.actor.own(Alert).filter(status=AlertState.OPEN)
    errands, every = awaiting(request.actor, timezone.localdate()), standings(request.actor)
    context = {
        "incidents": incidents_of(alerts, leads(alerts).order_by(*WORST_FIRST)[:ROWS_SHOWN]),
        "incident_count": leads(alerts).count(),
        "errands": errands[:ERRANDS_SHOWN],
        "more_errands": errands[ERRANDS_SHOWN:],
        "standings": every,
        "columns": COLUMNS,
        "totals": totals(every),
        "unchecked": gaps_in_checks(request.actor.institution),
        "cards": [_card(request, portfolio) for portfolio in recent],
        "runs": runs_of(request).filter(**IN_USE)[:ROWS_SHOWN],
        "reports": with_state(request.actor.own(Report).filter(**IN_USE))[:ROWS_SHOWN],
    }
    return render(request, "portal/dashboard.html", context)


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
