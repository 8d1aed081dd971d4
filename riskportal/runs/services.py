"""Submitting and cancelling runs."""

from collections.abc import Mapping
from typing import Any

from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.analyses.declaration import Analysis, Case
from riskportal.analyses.result import Result
from riskportal.common.problems import Conflict, problem
from riskportal.jobs import ledger
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run

COMPUTE_JOB = "run.compute"
RUN_SUCCEEDED = "run.succeeded"


def portfolio_defaults(snapshot: Snapshot) -> dict[str, str]:
    return {"asset_class": snapshot.portfolio.asset_class, "currency": snapshot.currency}


def prepare_run(
    *, actor: Actor, analysis: Analysis, snapshot: Snapshot, parameters: Mapping[str, Any]
) -> Run:
    """Freeze the inputs, and refuse now what the worker would refuse later."""
    actor.require(Role.ANALYST, snapshot)
    declared = {each.name for each in analysis.parameters}
    defaults = {
        name: value
        for name, value in portfolio_defaults(snapshot).items()
        if name in declared and parameters.get(name) in (None, "")
    }
    run = Run(
        institution=actor.institution,
        model=analysis.name,
        snapshot=snapshot,
        as_of=snapshot.as_of,
        parameters=analysis.parse({**parameters, **defaults}),
        input_hashes={analysis.main_input: snapshot.positions_hash},
        created_by=actor.email,
    )
    analysis.check(case_of(run))
    return run


def case_of(run: Run) -> Case:
    return Case(
        inputs={run.analysis.main_input: run.snapshot.load()},
        # Parsed again, so that a run queued before an upgrade gets newer parameters' defaults.
        parameters=run.analysis.parse(run.parameters),
        as_of=run.as_of,
    )


@transaction.atomic
def submit_run(*, actor: Actor, run: Run) -> Run:
    run.job = ledger.enqueue(COMPUTE_JOB, run)
    run.save(force_insert=True)
    stated = {name: value for name, value in run.parameters.items() if value is not None}
    audit.record(actor, Action.RUN_SUBMITTED, run, after={"snapshot": str(run.snapshot), **stated})
    return run


@transaction.atomic
def cancel_run(*, actor: Actor, run: Run) -> None:
    actor.require(Role.ANALYST, run)
    if not ledger.cancel(run.job):
        raise Conflict(problem("run_finished", _("This run has already ended.")))
    audit.record(actor, Action.RUN_CANCELLED, run)
    run.job.refresh_from_db()


def result_of(run: Run) -> Result:
    if run.result is None:
        raise Conflict(problem("no_result", _("This run has no result.")))
    return run.result
