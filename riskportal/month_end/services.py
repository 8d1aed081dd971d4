"""The month-end: one request runs every analysis, and a draft report follows when they end."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.alerts.loans.board import MOST_ROWS_COMPUTED
from riskportal.alerts.loans.reading import AMOUNTS_WATCHED, Months
from riskportal.analyses.core.month_end import BookKind
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.common import lookups
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.infra import storage
from riskportal.jobs import ledger, quota
from riskportal.jobs.models import UNFINISHED, Job, State
from riskportal.jobs.runner import Attempt, handles
from riskportal.limits.subjects import is_in_workings
from riskportal.month_end import joining, limits, plan
from riskportal.month_end.approval import issue_edition
from riskportal.month_end.carrying import Start
from riskportal.month_end.models import LONGEST_REASON, MonthEnd, MonthEndState
from riskportal.month_end.runs import FurtherRuns, essential_runs, left_out
from riskportal.overview.filling import filled
from riskportal.overview.reading import History, has_many_loans, is_long_to_fill
from riskportal.overview.recipes import TABLE_AMOUNTS
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.reports.models import STOPPED
from riskportal.runs.models import Run
from riskportal.runs.services import submit_run
from riskportal.runs.sources import require_usable

FURTHER_JOB, DRIFTS_JOB, HISTORY_JOB = "month_end.further", "month_end.drifts", "month_end.history"
MOST_ROWS_IN_A_TRANSACTION = 50_000
OF_BONDS = "bonds:"  # before the role of a prepared run of the bond portfolio


def prepare_month_end(
    *,
    actor: Actor,
    snapshot: Snapshot,
    parameters: Mapping[str, Any],
    language: str | None = None,
    send: bool = True,
    reason: str = "",
) -> tuple[MonthEnd, dict[str, Run]]:
    """Prepare the essential runs, or refuse. Parameters left out are as they were last time."""
    actor.require(Role.ANALYST, snapshot)
    require_usable([snapshot])
    if snapshot.newer:
        text = _("This cut-off date has a later version.")
        raise Refusal(problem("superseded", text, field="snapshot"))
    if len(reason := " ".join(reason.split())) > LONGEST_REASON:
        text = _("Write the reason in at most %(most)s characters.")
        raise Refusal(problem("too_long", text, field="reason", most=LONGEST_REASON))
    start = Start(snapshot.portfolio, snapshot.as_of)
    rivals = {each.name: each.replaces for each in plan.PARAMETERS if each.replaces}
    rivals |= {other: name for name, other in rivals.items() if other}
    kept = {k: v for k, v in start.parameters.items() if not parameters.get(rivals.get(k) or "")}
    values = _values_for(snapshot, kept, parameters)
    month_end = MonthEnd(
        institution=actor.institution,
        portfolio=snapshot.portfolio,
        snapshot=snapshot,
        as_of=snapshot.as_of,
        language=language or snapshot.portfolio.language,
        send=send,
        reason=reason,
        parameters=values,
        stored_notes=[
            n.to_stored() for name, n in start.withdrawn.items() if name not in parameters
        ],
        created_by=actor.email,
    )
    _require_reason(month_end)
    limits.prepare(month_end, parameters)
    with storage.decoding_once(), lookups.remembering():
        runs = essential_runs(actor, month_end)
    if values[plan.BOND_PORTFOLIO.name]:
        month_end.bonds, of_bonds = _prepare_bonds(actor, month_end)
        values[plan.BOND_PORTFOLIO.name] = str(month_end.bonds.portfolio_id)
        runs |= {OF_BONDS + role: run for role, run in of_bonds.items()}
    return month_end, runs


def _values_for(
    snapshot: Snapshot, carried: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Parse the parameters, and refuse a choice that this kind of book would not use."""
    book = BookKind.BONDS if snapshot.is_bond_book else BookKind.LOANS
    asked = {each.name for each in plan.parameters_for(book)}
    carried = {name: value for name, value in carried.items() if name in asked}
    values = parse_parameters(plan.PARAMETERS, {**carried, **given})
    text = _("%(name)s is not for this kind of book. Leave it out.")
    unused = [
        problem("invalid_parameter", text, field=each.name, name=each)
        for each in plan.PARAMETERS
        if each.name not in asked
        and values[each.name] not in (None, book.value if each is plan.BOOK else each.default)
    ]
    if unused:
        raise Refusal(*unused)
    return values | {plan.BOOK.name: book.value}


def _prepare_bonds(actor: Actor, month_end: MonthEnd) -> tuple[MonthEnd, dict[str, Run]]:
    """The bond portfolio's approved month-end if it still holds, and otherwise its next version."""
    snapshot = joining.bond_snapshot(actor, month_end)
    shared = joining.shared_parameters(month_end, snapshot)
    if approved := joining.approved_that_holds(snapshot, shared):
        return approved, {}
    is_correction = snapshot.portfolio.month_ends.filter(
        as_of=snapshot.as_of, status=MonthEndState.APPROVED
    ).exists()
    with joining.about_bonds(snapshot):
        bonds, runs = prepare_month_end(
            actor=actor,
            snapshot=snapshot,
            parameters=shared,
            send=False,
            reason=month_end.reason if is_correction else "",
        )
    bonds.is_part = True
    return bonds, runs


def _require_reason(month_end: MonthEnd) -> None:
    if not month_end.reason and month_end.versions.filter(status=MonthEndState.APPROVED).exists():
        text = _("This date has an approved report. Say why it is being corrected.")
        raise Refusal(problem("missing_reason", text, field="reason"))


@quota.submission
def start_month_end(*, actor: Actor, month_end: MonthEnd, runs: Mapping[str, Run]) -> MonthEnd:
    """Submit a month-end. Another of the same date is the next version, and keeps the comments."""
    limits.record(actor, month_end)  # first, since it may lock the institution
    Portfolio.objects.select_for_update(no_key=True).get(pk=month_end.portfolio_id)
    _require_reason(month_end)
    if (bonds := month_end.bonds) and not bonds.approved_at:
        theirs = {k.removeprefix(OF_BONDS): v for k, v in runs.items() if k.startswith(OF_BONDS)}
        runs = {role: run for role, run in runs.items() if not role.startswith(OF_BONDS)}
        start_month_end(actor=actor, month_end=bonds, runs=theirs)
    last = month_end.versions.first()
    month_end.version = last.version + 1 if last else 1
    # A draft can still be edited after a later version of it has failed.
    last = None if month_end.is_part else month_end.older
    month_end.comments = last.comments if last else {}
    writers = last.authors if last and last.comments else []
    month_end.authors = sorted({*writers, *(month_end.authors or ()), actor.email})
    month_end.cited = {
        "now": {
            k: str(submit_run(actor=actor, run=v, of_month_end=True).pk) for k, v in runs.items()
        }
    }
    month_end.job = _enqueue(FURTHER_JOB, month_end, is_long=has_many_loans(month_end.portfolio))
    month_end.save(force_insert=True)
    stated = {name: value for name, value in month_end.parameters.items() if value is not None}
    audit.record(
        actor, Action.MONTH_END_STARTED, month_end, after={**stated, "reason": month_end.reason}
    )
    announce(EventType.MONTH_END_STARTED, month_end)
    return month_end


def _enqueue(kind: str, month_end: MonthEnd, *, is_long: bool) -> Job:
    fits = ledger.fit_two_at_once([month_end.snapshot.rows_used])
    return ledger.enqueue(kind, month_end, is_long=is_long, may_borrow=fits)


@handles(FURTHER_JOB)
def add_further_runs(attempt: Attempt) -> None:
    """Submit the runs on earlier snapshots, whose preparation would keep a request waiting."""
    month_end = MonthEnd.objects.get(pk=attempt.job.subject_id)
    actor = Actor.system(month_end.institution)
    with storage.decoding_once(), lookups.remembering():
        further = FurtherRuns(actor, month_end)
    lacks_drifts = _lacks_drifts(month_end)
    with attempt.finishing():
        if lacks_drifts:  # now, so that they are computed beside the runs and not after them
            is_long = is_long_to_fill(month_end.portfolio, AMOUNTS_WATCHED)
            _enqueue(DRIFTS_JOB, month_end, is_long=is_long)
        for when, runs in further.runs.items():
            for role, run in runs.items():
                if run.job_id is None:
                    run.created_by = month_end.created_by
                    submit_run(actor=actor, run=run, of_month_end=True)
                month_end.cited.setdefault(when, {})[role] = str(run.pk)
        month_end.approved_before = further.approved
        month_end.stored_notes += [each.to_stored() for each in further.notes]
        month_end.save(update_fields=["cited", "approved_before", "stored_notes"])
        advance(month_end.joint or month_end)


def advance_all(**filters: Any) -> None:
    """Advance every running month-end. A run that fails tells nobody, so beat calls this too."""
    for month_end in MonthEnd.objects.filter(status=MonthEndState.COMPUTING, **filters):
        advance(month_end)


@transaction.atomic
def advance(month_end: MonthEnd) -> None:
    """Issue the draft once all runs have ended, or fail if an essential one did. Safe to repeat."""
    month_end = MonthEnd.objects.select_for_update(no_key=True).get(pk=month_end.pk)
    cited = Run.objects.filter(pk__in=month_end.own_run_ids).select_related("job")
    if month_end.status != MonthEndState.COMPUTING:
        return
    if bonds := month_end.bonds:
        advance(bonds)
        bonds.refresh_from_db()
    if not month_end.job.is_finished or (bonds and bonds.status == MonthEndState.COMPUTING):
        return
    if cited.filter(job__state__in=UNFINISHED).exists():
        return
    stopped = list(cited.filter(job__state__in=STOPPED))
    needed = plan.parts_at(*plan.ESSENTIAL, values=month_end.parameters)
    essential = {pk for role, pk in month_end.cited["now"].items() if role in needed}
    is_spoilt = any(str(run.pk) in essential for run in stopped)
    is_spoilt |= month_end.job.state != State.SUCCEEDED
    notes = [*month_end.job.errors, *map(_why_stopped, stopped)]
    if bonds and bonds.status == MonthEndState.FAILED:
        is_spoilt = True
        notes += [each.about(portfolio=bonds.portfolio.name) for each in bonds.notes]
    elif bonds:
        notes += joining.on_the_ratio(month_end, bonds)
    if not is_spoilt and _waits_for_history(month_end):
        return
    month_end.stored_notes += [each.to_stored() for each in notes]
    month_end.status = MonthEndState.FAILED if is_spoilt else MonthEndState.DRAFT
    if not is_spoilt:
        limits.measure(month_end)
    month_end.save(update_fields=["stored_notes", "status", "limits"])
    announce(EventType.MONTH_END_FAILED if is_spoilt else EventType.MONTH_END_DRAFTED, month_end)
    if not (is_spoilt or month_end.is_part):
        issue_edition(month_end, send=month_end.send)


def _lacks_drifts(month_end: MonthEnd) -> bool:
    """Whether the months that its early warnings read take a job, and one worth waiting for."""
    months = Months(month_end.portfolio)
    is_much = months.rows_lacking > MOST_ROWS_IN_A_TRANSACTION
    return is_much and months.rows_never_followed <= MOST_ROWS_COMPUTED


def _amounts_read(month_end: MonthEnd) -> Collection[str]:
    subjects = (each.subject for each in limits.levels_used(month_end))
    by_group = [each.figure for each in subjects if each.declared and each.by]
    figures = limits.computed_of(month_end).figures if by_group else {}
    # Such a limit reads its run's workings if they have its figure, or else the cached months.
    reads_months = any(not is_in_workings(key) or figures[key].value is None for key in by_group)
    return TABLE_AMOUNTS if reads_months else AMOUNTS_WATCHED


def _waits_for_history(month_end: MonthEnd) -> bool:
    """Whether a job, asked for once, is computing the months that its limits and drifts read.

    A month-end's rule can outdate every month's provision. Computing them in `advance` would hold
    up the mail, and on SQLite every write.
    """
    jobs = Job.objects.filter(kind__in=(DRIFTS_JOB, HISTORY_JOB), subject_id=month_end.pk)
    if jobs.filter(state__in=UNFINISHED).exists():
        return True
    if jobs.filter(kind=HISTORY_JOB).exists():
        return False
    if (amounts := _amounts_read(month_end)) == AMOUNTS_WATCHED:
        is_wanted = _lacks_drifts(month_end)
    else:
        is_wanted = sum(History(month_end.portfolio).lacking) > MOST_ROWS_IN_A_TRANSACTION
    if is_wanted:
        is_long = is_long_to_fill(month_end.portfolio, amounts)
        ledger.enqueue(HISTORY_JOB, month_end, is_long=is_long)
    return is_wanted


@handles(DRIFTS_JOB)
@handles(HISTORY_JOB)
def compute_history(attempt: Attempt) -> None:
    month_end = MonthEnd.objects.get(pk=attempt.job.subject_id)
    amounts = AMOUNTS_WATCHED if attempt.job.kind == DRIFTS_JOB else _amounts_read(month_end)
    filled(month_end.portfolio, attempt.progress, amounts)
    with attempt.finishing():
        advance(month_end.joint or month_end)


def _why_stopped(run: Run) -> Problem:
    reasons = run.job.errors or [problem("run_stopped", _("The run was cancelled."))]
    return replace(left_out(run.model, run.as_of, reasons), code="run_stopped")
