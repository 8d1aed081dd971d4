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
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.jobs import ledger
from riskportal.portfolios.models import Snapshot
from riskportal.runs.inputs import as_table, freeze, read_inputs, stored_rates, thaw
from riskportal.runs.models import Run
from riskportal.runs.others import other_snapshots

COMPUTE_JOB = "run.compute"
RUN_SUCCEEDED = "run.succeeded"


def portfolio_defaults(snapshot: Snapshot | None) -> dict[str, str]:
    if snapshot is None:
        return {}
    return {
        "asset_class": snapshot.portfolio.asset_class,
        "currency": snapshot.currency,
        "as_of": snapshot.as_of.isoformat(),
    }


def prepare_run(
    *, actor: Actor, analysis: Analysis, snapshot: Snapshot | None, parameters: Mapping[str, Any]
) -> Run:
    """Freeze the inputs, and refuse now what the worker would refuse later."""
    actor.require(Role.ANALYST, *filter(None, [snapshot]))
    if analysis.takes_snapshot != bool(snapshot):
        needs, takes_none = (
            _("This analysis needs a snapshot."),
            _("This analysis takes no snapshot."),
        )
        raise Refusal(problem("wrong_input", takes_none if snapshot else needs, field="snapshot"))
    values = _with_defaults(analysis, snapshot, parameters)
    positions = snapshot.load() if snapshot else None
    frames = read_inputs(actor.institution, analysis.inputs_for(values), positions, values["as_of"])
    frames |= other_snapshots(actor, analysis, values)
    tables = {name: as_table(frame) for name, frame in frames.items()}
    case = Case(
        inputs={"positions": positions, **tables} if positions else tables, parameters=values
    )
    analysis.check(case)
    return Run(
        institution=actor.institution,
        model=analysis.name,
        snapshot=snapshot,
        as_of=case.cut_off,
        parameters={**values, "as_of": case.cut_off.isoformat()},
        frozen_inputs=freeze(actor.institution, frames),
        created_by=actor.email,
    )


def _with_defaults(
    analysis: Analysis, snapshot: Snapshot | None, given: Mapping[str, Any]
) -> dict[str, Any]:
    declared = {each.name for each in analysis.parameters}
    defaults = {
        name: value
        for name, value in portfolio_defaults(snapshot).items()
        if name in declared and given.get(name) in (None, "")
    }
    values = analysis.parse({**given, **defaults})
    if snapshot is None:
        return values
    if not analysis.uses_further_inputs(values) and values["as_of"] != snapshot.as_of.isoformat():
        text = _("With the file's own PDs, the cut-off date is the snapshot's. Leave as_of empty.")
        raise Refusal(problem("invalid_parameter", text, field="as_of"))
    rates = stored_rates(snapshot, values["currency"], values["as_of"])
    return {**values, "exchange_rates": rates | (values["exchange_rates"] or {}) or None}


def case_of(run: Run) -> Case:
    positions = {"positions": run.snapshot.load()} if run.snapshot else {}
    return Case(
        inputs={**positions, **thaw(run.frozen_inputs)},
        # Parsed again, so that a run queued before an upgrade gets newer parameters' defaults.
        parameters=run.analysis.parse(run.parameters),
    )


@transaction.atomic
def submit_run(*, actor: Actor, run: Run) -> Run:
    run.job = ledger.enqueue(COMPUTE_JOB, run)
    run.save(force_insert=True)
    stated = {name: value for name, value in run.parameters.items() if value is not None}
    audit.record(
        actor, Action.RUN_SUBMITTED, run, after={"snapshot": str(run.snapshot or ""), **stated}
    )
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
