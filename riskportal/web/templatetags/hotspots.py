"""What the portfolio's page says of a month's hotspots."""

from typing import Any

from django import template

from riskportal.analyses.core.findings import Results
from riskportal.analyses.hotspots import board
from riskportal.analyses.hotspots.analysis import HOTSPOTS
from riskportal.jobs.models import State
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run

register = template.Library()


@register.simple_tag
def hotspots_of(snapshot: Snapshot) -> dict[str, Any]:
    """The latest run of `hotspots` on the snapshot, with its findings; or nothing."""
    runs = Run.objects.filter(model=HOTSPOTS.name, snapshot=snapshot, job__state=State.SUCCEEDED)
    if not (run := runs.order_by("-created_at").first()) or not run.result:
        return {}
    return {"run": run, "findings": list(board.findings(Results(run.result)))}
