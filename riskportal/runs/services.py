"""Submitting and cancelling runs."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Role
from riskportal.analyses import KINDS
from riskportal.analyses.core.combined import naming_portfolios
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Result
from riskportal.analyses.tables.definition import NONE
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.intake import Table
from riskportal.jobs import ledger
from riskportal.parameters.definitions import definitions_for
from riskportal.parameters.reading import Frozen, freeze_settings, supplied
from riskportal.parameters.segmentations import segmentation_named
from riskportal.portfolios.models import Snapshot
from riskportal.runs.earlier import inherit
from riskportal.runs.inputs import as_table, freeze, read_inputs, stored_rates, thaw
from riskportal.runs.models import Run
from riskportal.runs.others import other_snapshots
from riskportal.runs.previous import PREVIOUS, freeze_previous, thaw_previous
from riskportal.runs.scope import check_together, load_positions, parts_of, portfolio_defaults
from riskportal.runs.series import SERIES, freeze_series, thaw_series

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
    values, settings = _with_defaults(actor, analysis, snapshots, parameters)
    if values.get("parameter_set") == NONE:  # it has kept the portfolio's out; store one spelling
        values["parameter_set"] = None
    values, previous = freeze_previous(actor, analysis, snapshots, values)
    parts = parts_of(snapshots)
    positions = load_positions(snapshots, parts)
    earlier, series = inherit(actor, analysis, values), freeze_series(analysis, snapshots, values)
    values = earlier.parameters
    stored = [name for name in analysis.inputs_for(values) if name not in earlier.frames]
    frames = read_inputs(actor.institution, stored, positions, values["as_of"]) | earlier.frames
    frames |= other_snapshots(actor, analysis, values)
    tables = {name: as_table(frame) for name, frame in frames.items()}
    inputs = {"positions": positions, **tables} if positions else tables
    with naming_portfolios(positions):
        case = _case(actor.institution, analysis, inputs, values, series | previous)
        analysis.check(case)
    return Run(
        institution=actor.institution,
        model=analysis.name,
        snapshot=snapshots[0] if len(snapshots) == 1 else earlier.snapshot,
        parts=parts,
        settings=settings,
        as_of=case.cut_off,
        parameters={**values, "as_of": case.cut_off.isoformat()},
        frozen_inputs=freeze(actor.institution, frames) | series | previous,
        created_by=actor.email,
    )


def _with_defaults(
    actor: Actor, analysis: Analysis, snapshots: Sequence[Snapshot], given: Mapping[str, Any]
) -> tuple[dict[str, Any], list[Frozen]]:
    """What the run states comes first, then its portfolio, then the institution's settings."""
    declared = {each.name for each in analysis.parameters}

    def filled(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
        blank = {name for name in declared if given.get(name) in (None, "")}
        return {**given, **{name: value for name, value in defaults.items() if name in blank}}

    defaults = portfolio_defaults(snapshots)
    if given.get("segmentation") or given.get("pd_source") == "market":
        defaults.pop("parameter_set", None)  # the run has another source of PDs
    if analysis.main_input in KINDS:  # such a table has no cut-off date of its own
        defaults["as_of"] = timezone.localdate().isoformat()
    given = filled(given, defaults)
    found = definitions_for(actor.institution, analysis, analysis.parse(given))
    values = analysis.parse_with(given, found)
    if not snapshots:
        return values, []
    as_of = datetime.date.fromisoformat(values["as_of"])
    if not analysis.uses_further_inputs(values) and as_of != snapshots[0].as_of:
        text = _("With the file's own PDs, the cut-off date is the snapshot's. Leave as_of empty.")
        raise Refusal(problem("invalid_parameter", text, field="as_of"))
    settings = settings_for(analysis, snapshots, as_of, values["currency"])
    values = analysis.parse_with(filled(given, supplied(settings)), found)
    rates = stored_rates(snapshots, values)
    return {**values, "exchange_rates": rates | (values["exchange_rates"] or {}) or None}, settings


def settings_for(
    analysis: Analysis, snapshots: Sequence[Snapshot], as_of: datetime.date, currency: str | None
) -> list[Frozen]:
    portfolios = [each.portfolio_id for each in snapshots]
    return freeze_settings(snapshots[0].institution, analysis, as_of, portfolios, currency)


def case_of(run: Run) -> Case:
    table = load_positions(run.snapshots, run.parts) if run.analysis.takes_snapshot else None
    files = {k: file for k, file in run.frozen_inputs.items() if k not in (SERIES, PREVIOUS)}
    inputs = ({"positions": table} if table else {}) | thaw(files)
    # Parsed again, so that a run queued before an upgrade gets newer parameters' defaults.
    values = run.analysis.parse(run.parameters)
    return _case(run.institution, run.analysis, inputs, values, run.frozen_inputs)


def _case(
    institution: Institution,
    analysis: Analysis,
    inputs: Mapping[str, Table],
    values: Mapping[str, Any],
    frozen: Mapping[str, Any],
) -> Case:
    """With what never changes, and so is only cited: snapshots, segmentations and definitions."""
    definitions = definitions_for(institution, analysis, values)
    tables = {
        name: each.as_table() for name, each in definitions.items() if name in analysis.inputs
    }
    case = Case(
        inputs={**inputs, **tables, **thaw_previous(frozen)},
        parameters=Values(values),
        series=thaw_series(frozen),
        segmentation=segmentation_named(institution, values.get("segmentation")),
        definitions=definitions,
    )
    return analysis.filled(case)


@transaction.atomic
def submit_run(*, actor: Actor, run: Run) -> Run:
    run.job = ledger.enqueue(COMPUTE_JOB, run)
    run.save(force_insert=True)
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


def result_of(run: Run) -> Result:
    if run.result is None:
        raise Conflict(problem("no_result", _("This run has no result.")))
    return run.result
