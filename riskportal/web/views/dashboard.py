from typing import Any

from django.db.models import F, Max
from django.http import HttpResponse
from django.shortcuts import render

from riskportal.alerts.models import Alert, AlertState
from riskportal.analyses import ANALYSES
from riskportal.jobs.models import State
from riskportal.portfolios.models import Portfolio
from riskportal.reports.models import Report, with_state
from riskportal.runs.scope import covering
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import runs_of
from riskportal.workflows.monitoring import failed_checks

PORTFOLIOS_SHOWN = 4
ROWS_SHOWN = 5


def dashboard(request: PortalRequest) -> HttpResponse:
    portfolios = request.actor.own(Portfolio).annotate(loaded=Max("snapshots__created_at"))
    recent = portfolios.order_by(F("loaded").desc(nulls_last=True), "name")[:PORTFOLIOS_SHOWN]
    context = {
        "alerts": request.actor.own(Alert)
        .filter(status=AlertState.OPEN)
        .select_related("portfolio")[:ROWS_SHOWN],
        "unchecked": failed_checks(request.actor.institution),
        "cards": [_card(request, portfolio) for portfolio in recent],
        "runs": runs_of(request)[:ROWS_SHOWN],
        "reports": with_state(request.actor.own(Report))[:ROWS_SHOWN],
    }
    return render(request, "portal/dashboard.html", context)


def _card(request: PortalRequest, portfolio: Portfolio) -> dict[str, Any]:
    """Only figures of the latest snapshot: older ones would pass for current."""
    snapshot = portfolio.snapshots.first()
    finished = runs_of(request).filter(snapshot=snapshot, job__state=State.SUCCEEDED)
    latest = [finished.filter(model=name).first() for name in ANALYSES] if snapshot else []
    shared = runs_of(request).filter(snapshot=None, job__state=State.SUCCEEDED)
    return {
        "portfolio": portfolio,
        "snapshot": snapshot,
        "runs": [run for run in latest if run],
        "shared_run": snapshot and shared.filter(covering(snapshot.pk)).first(),
    }
