"""What the portfolio's page says of a month's hotspots."""

from typing import Any

from django import template

from riskportal.alerts.loans.scans import Scans
from riskportal.analyses.core.findings import Results
from riskportal.analyses.hotspots import board, layout
from riskportal.analyses.hotspots.analysis import HOTSPOTS
from riskportal.jobs.models import State
from riskportal.overview.recipes import months_of
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run

register = template.Library()


@register.simple_tag
def hotspots_of(snapshot: Snapshot) -> dict[str, Any]:
    """The latest run of `hotspots` with its findings, or else what the early warning found."""
    runs = Run.objects.filter(model=HOTSPOTS.name, snapshot=snapshot, job__state=State.SUCCEEDED)
    if not (run := runs.order_by("-created_at").first()) or not run.result:
        return _scanned(snapshot)
    return {"run": run, "findings": list(board.findings(Results(run.result)))}


def _scanned(snapshot: Snapshot) -> dict[str, Any]:
    scans = Scans(snapshot.portfolio, months_of(snapshot.portfolio))
    if (rows := scans.found.get(snapshot.as_of, {}).get("hotspots")) is None:
        return {}
    groups = [
        each | {"name": layout.group_label(each["column"], each["value"])}
        for each in board.leading(rows)
    ]
    return {"is_scanned": True, "groups": groups, "more": len(rows) - len(groups)}
