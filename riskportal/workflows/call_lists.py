"""Makes a snapshot's call list under the rule that its portfolio's month-end uses."""

from collections.abc import Mapping
from typing import Any

from django.db.models import QuerySet

from riskportal.accounts.actors import Actor
from riskportal.analyses.calls.analysis import CALLS
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.jobs.models import UNFINISHED, State
from riskportal.month_end import plan
from riskportal.month_end.carrying import Start
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run
from riskportal.runs.services import prepare_run, submit_run


def call_lists_of(snapshot: Snapshot) -> QuerySet[Run]:
    """Those that are made or being made, the latest first."""
    alive = {"job__state__in": [*UNFINISHED, State.SUCCEEDED]}
    return Run.objects.filter(model=CALLS.name, snapshot=snapshot, **alive).order_by("-created_at")


def rule_of(snapshot: Snapshot) -> dict[str, Any]:
    """The parameters of provisions that a month-end of this snapshot would open with."""
    chosen = Start(snapshot.portfolio, snapshot.as_of).suggested()
    asked = ((key, each.parameter.name) for key, each in plan.ASKS[PROVISIONS.name].items())
    return {name: chosen[key] for key, name in asked if key in chosen and CALLS.takes(name)}


def prepare_call_list(*, actor: Actor, snapshot: Snapshot, parameters: Mapping[str, Any]) -> Run:
    given = rule_of(snapshot)
    for each in CALLS.parameters:  # a rule that is stated replaces the table, and the reverse
        pair = {each.name, each.replaces or each.name}
        if pair & set(parameters):
            given = {name: value for name, value in given.items() if name not in pair}
    return prepare_run(
        actor=actor, analysis=CALLS, snapshot=snapshot, parameters={**given, **parameters}
    )


def submit_call_list(*, actor: Actor, run: Run) -> Run:
    """Start it, unless one with the same inputs and choices is there already."""
    assert run.snapshot is not None
    for each in call_lists_of(run.snapshot).defer("stored_tables", "stored_result"):
        if (each.parameters, each.frozen_inputs) == (run.parameters, run.frozen_inputs):
            return each
    return submit_run(actor=actor, run=run)
