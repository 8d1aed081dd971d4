"""Submitting and cancelling runs."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.analyses.core.combined import naming_portfolios
from riskportal.analyses.core.declaration import AS_OF, Analysis
from riskportal.analyses.core.inputs import PreviousSnapshot
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Result
from riskportal.common.holdings import speaking_of_holdings
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.jobs import ledger, quota
from riskportal.parameters.reading import Frozen
from riskportal.portfolios.models import Snapshot
from riskportal.portfolios.withdrawing import require_standing
from riskportal.runs.defaults import with_defaults
from riskportal.runs.inputs import resolver_of, sources_of
from riskportal.runs.inputs.resolver import Request, Resolved
from riskportal.runs.memory import reads_months
from riskportal.runs.models import Run
from riskportal.runs.scope import check_together, parts_of
from riskportal.runs.sources import require_standing_sources, require_usable
from riskportal.runs.what_if import find_departures

COMPUTE_JOB = "run.compute"
RUN_SUCCEEDED = "run.succeeded"


def prepare_run(
    *,
    actor: Actor,
    analysis: Analysis,
    snapshot: Snapshot | Sequence[Snapshot] | None,
    parameters: Mapping[str, Any],
) -> Run:
    """Freeze the inputs, and refuse now what the worker would refuse later."""
    snapshots = [snapshot] if isinstance(snapshot, Snapshot) else list(snapshot or ())
    actor.require(Role.ANALYST, *snapshots)
    if analysis.takes_snapshot != bool(snapshot):
        needs, takes_none = (
            _("This analysis needs a snapshot."),
            _("This analysis takes no snapshot."),
        )
        raise Refusal(problem("wrong_input", takes_none if snapshot else needs, field="snapshot"))
    check_together(snapshots)
    require_usable(snapshots)
    request = Request(actor, analysis, snapshots, parameters)
    resolved, values, settings = resolve_inputs(request)
    is_of_bonds = all(each.is_bond_book for each in snapshots)
    with naming_portfolios(request.positions), speaking_of_holdings(is_of_bonds):
        case = analysis.case_of({key: each.found for key, each in resolved.items()}, values)
        analysis.check(case)
    inherited = next(filter(None, (each.snapshot for each in resolved.values())), None)
    run = Run(
        institution=actor.institution,
        model=analysis.name,
        snapshot=snapshots[0] if len(snapshots) == 1 else inherited,
        parts=parts_of(snapshots),
        settings=settings,
        as_of=case.cut_off,
        parameters=dict(values.setting(AS_OF, case.cut_off.isoformat())),
        frozen_inputs={key: each.freeze() for key, each in resolved.items() if each.freeze},
        created_by=actor.email,
    )
    run.is_long = analysis.is_long(case)
    return run


def run_in_memory(
    actor: Actor, analysis: Analysis, snapshots: Sequence[Snapshot], parameters: Mapping[str, Any]
) -> Run:
    """Compute a run here and now, and store nothing of it. It is for jobs and commands."""
    request = Request(actor, analysis, snapshots, parameters)
    resolved, values, settings = resolve_inputs(request)
    with naming_portfolios(request.positions):
        case = analysis.case_of({key: each.found for key, each in resolved.items()}, values)
        result = analysis.run(case)
    run = Run(
        institution=actor.institution,
        model=analysis.name,
        snapshot=snapshots[0] if len(snapshots) == 1 else None,
        parts=parts_of(snapshots),
        settings=settings,
        as_of=case.cut_off,
        parameters=dict(values),
    )
    run.keep(result)
    run.result = result  # with its workings
    return run


def resolve_inputs(request: Request) -> tuple[dict[str, Resolved], Values, list[Frozen]]:
    """Find a request's inputs, its parameters with their defaults, and the settings behind them."""
    analysis = request.analysis
    inputs = [(each, resolver_of(each)) for each in analysis.all_inputs.values()]
    defaults = {k: v for each, by in inputs for k, v in by.defaults(each, request).items()}
    values, settings = with_defaults(analysis, request.snapshots, dict(request.given), defaults)
    resolved: dict[str, Resolved] = {}
    for declared, resolver in inputs:
        resolved[declared.key] = resolver.resolve(declared, request, values)
        values |= resolved[declared.key].parameters
    return resolved, values, settings


@quota.submission
def submit_run(*, actor: Actor, run: Run, of_month_end: bool = False) -> Run:
    sources = sources_of(run)
    require_standing(sources)
    run.departures = {} if of_month_end else find_departures(run)
    rows = [each.rows_used for each in sources]
    at_once = sum(each.rows_used for each in run.snapshots)
    # Following loans from one date to another is what takes most memory.
    is_lean = not (reads_months(run.analysis) or run.analysis.inputs_of(PreviousSnapshot))
    fits = ledger.fit_two_at_once([at_once, *rows], is_lean=is_lean)
    run.job = ledger.enqueue(
        COMPUTE_JOB,
        run,
        is_long=run.is_long or ledger.are_many(rows),
        may_borrow=of_month_end and not run.is_long and fits,
    )
    run.save(force_insert=True)
    run.sources.set(sources)
    stated = {name: value for name, value in run.parameters.items() if value is not None}
    covered = "; ".join(map(str, run.snapshots))
    audit.record(actor, Action.RUN_SUBMITTED, run, after={"snapshot": covered, **stated})
    return run


@transaction.atomic
def cancel_run(*, actor: Actor, run: Run) -> None:
    actor.require(Role.ANALYST, run)
    if not ledger.cancel(run.job):
        raise Conflict(problem("run_finished", _("This run has already ended.")))
    audit.record(actor, Action.RUN_CANCELLED, run)
    run.job.refresh_from_db()


def standing_result_of(run: Run) -> Result:
    """Its result, to save as a table that later runs will use."""
    require_standing_sources([run])
    return result_of(run)


def result_of(run: Run) -> Result:
    if run.is_erased:
        text = _("This run's tables and workings were erased with a snapshot that it read.")
        raise Conflict(problem("erased", text))
    if run.result is None:
        raise Conflict(problem("no_result", _("This run has no result.")))
    return run.result
