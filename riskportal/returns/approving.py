"""What stands in a return's way, and its approval, filing and withdrawal."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import locked
from riskportal.accounts.models import Action, Role
from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.book.options import ASSET_CLASS
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.return_layouts.declaration import CONFIRMED
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS
from riskportal.analyses.tables.definition import DefinitionName, split_label
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.common import formats
from riskportal.common.languages import active_language, in_every_language
from riskportal.common.problems import Conflict, Forbidden, Problem, Refusal, problem
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.parameters.definitions import definition_named
from riskportal.portfolios.models import Portfolio
from riskportal.returns.models import Approval, Filing, Return, ReturnState, ReturnWithdrawal
from riskportal.runs import inputs, withdrawn_loads
from riskportal.runs.defaults import changed_defaults
from riskportal.runs.inputs.resolver import changed_files
from riskportal.runs.models import Run
from riskportal.runs.sources import withdrawn_under
from riskportal.runs.what_if import departures_of

SECOND_PERSON = "second_person"


def outdated(row: Return) -> list[Problem]:
    """Why its figures would come out otherwise today: a source was withdrawn or has changed."""
    run, cure = row.run, _("Run provisions again, and prepare a new version.")
    loads = withdrawn_loads.WithdrawnLoads(row.institution).under([run.pk])
    found = [*withdrawn_under([run.pk]), *(withdrawn_loads.as_problem(e, cure) for e in loads)]
    if found or not _changed_inputs(run):
        return found
    text = _("These have changed since its run of provisions: %(names)s.")
    names = in_every_language(lambda: "; ".join(_changed_inputs(run)))
    return [problem("inputs_changed", text, cure=cure, names=lambda: names[active_language()])]


def _changed_inputs(run: Run) -> list[str]:
    """Each table is asked for by its name alone, which finds the version now in force."""
    tables = (each.name for each in run.analysis.inputs_of(DefinitionName))
    asked = {name: split_label(used)[0] for name in tables if (used := run.parameters.get(name))}
    # A rate or a class typed into a month-end stands in for the stored one, as it does there.
    own = run.reports.filter(month_end__snapshot=run.snapshots[0])
    typed = own.values_list("month_end__parameters", flat=True).first() or {}
    asked |= {e.name: typed[e.name] for e in (EXCHANGE_RATES, ASSET_CLASS) if e.name in typed}
    changed = (
        *changed_files(run.snapshots),
        # PDs and LGDs give only the expected loss beside the provisions, which no layout reads.
        *inputs.changed_inputs(run, asked, ignored=[PARAMETER_SET]),
        *changed_defaults(run, asked, run.snapshots[0].portfolio),
    )
    return list(dict.fromkeys(changed))


def closed(row: Return) -> Iterator[Problem]:
    if row.state == ReturnState.WITHDRAWN:
        yield problem("withdrawn", _("This return was withdrawn."))
    elif row.state == ReturnState.REPLACED:
        yield problem("superseded", _("A later version has replaced this return."))


def obstacles(row: Return) -> list[Problem]:
    """Why nobody can approve a draft; or what has changed under a return since its approval."""
    if found := list(closed(row)):
        return found
    if row.is_approved:
        return outdated(row)
    ties = (found for each in row.ties for found in each.objections())
    return [*ties, *outdated(row), *_of_layout(row), *_of_run(row.run)]


def _of_layout(row: Return) -> Iterator[Problem]:
    used = row.layout.definition
    try:
        label = definition_named(row.institution, RETURN_LAYOUTS, row.name, row.as_of).label
    except Refusal:  # withdrawn
        label = ""
    if label != used.label:
        text = _("Its layout is not the one now in force for its date. Prepare it again.")
        yield problem("layout_changed", text, field="layout")
    elif not used.values[CONFIRMED.name]:
        text = _("Confirm the layout in force on %(date)s, and prepare the return again.")
        date = partial(formats.date, row.as_of)
        yield problem("layout_unconfirmed", text, field="layout", page="parameters", date=date)


def _of_run(run: Run) -> Iterator[Problem]:
    assert PROVISIONS.month_end is not None
    warned = {each.code for each in run.outline.warnings} if run.outline else set()
    for code in sorted(warned & PROVISIONS.month_end.blocks_approval.keys()):
        text = _(
            "Its provisions rest on a rule that was not confirmed. Confirm the one in force on "
            "%(date)s, run provisions again, and prepare a new version."
        )
        yield problem(code, text, page="parameters", date=partial(formats.date, run.as_of))
    if departures_of(run):
        text = _("Its run of provisions is a what-if. Prepare it from the portfolio's own figures.")
        yield problem("what_if", text, field="run")


def own_work(actor: Actor, row: Return) -> list[Problem]:
    text = _("A second person must approve: you prepared this return.")
    return [problem(SECOND_PERSON, text)] if actor.email in (row.created_by, "") else []


@contextmanager
def _turn(actor: Actor, row: Return) -> Iterator[Return]:
    """Give the return as it now stands, under the locks that its sources' changes take."""
    portfolios = Portfolio.objects.filter(snapshots__in=row.run.snapshots).order_by("pk")
    with locked(actor, *portfolios):
        yield row.series.get(pk=row.pk)


def approve_return(*, actor: Actor, row: Return) -> Return:
    """Approve the file that has this return's hash."""
    actor.require(Role.APPROVER, row)
    with _turn(actor, row) as now:
        if now.is_approved:
            raise Conflict(problem("approved", _("This return is already approved.")))
        if found := own_work(actor, now):
            raise Forbidden(*found)
        if found := obstacles(now):
            raise Conflict(*found)
        Approval.objects.create(institution=row.institution, subject=row, created_by=actor.email)
        audit.record(actor, Action.RETURN_APPROVED, row, after={"file_hash": row.file_hash})
        announce(EventType.RETURN_APPROVED, row)
    return row.series.get(pk=row.pk)


def not_approved() -> Problem:
    return problem("not_approved", _("A second person has not approved this return."))


def record_filing(
    *, actor: Actor, row: Return, date: datetime.date | None = None, receipt: str = ""
) -> Return:
    """Record that it was handed in. That is a fact, even if its sources have changed since."""
    actor.require(Role.ANALYST, row)
    with _turn(actor, row) as now:
        if now.is_filed:
            raise Conflict(problem("filed", _("This return is already recorded as filed.")))
        if found := list(closed(now)) or [not_approved()] * (not now.is_approved):
            raise Conflict(*found)
        first, today = timezone.localdate(now.approval.created_at), timezone.localdate()
        if not first <= (date := date or today) <= today:
            text = _("Give a date from its approval, on %(date)s, up to today.")
            raise Refusal(problem("invalid", text, field="date", date=partial(formats.date, first)))
        about = {"institution": row.institution, "subject": row, "created_by": actor.email}
        filing = Filing(**about, date=date, receipt=receipt.strip())
        filing.clean_fields(exclude=["institution", "subject"])
        filing.save(force_insert=True)
        said = {"filed_on": date, "receipt": filing.receipt, "file_hash": row.file_hash}
        audit.record(actor, Action.RETURN_FILED, row, after=said)
        announce(EventType.RETURN_FILED, row)
    return row.series.get(pk=row.pk)


def withdraw_return(*, actor: Actor, row: Return, reason: str) -> Return:
    """Say that it no longer counts, with its filing if it has one. It stays on record."""
    actor.require(Role.ANALYST, row)
    with _turn(actor, row) as now:
        actor.require(Role.APPROVER if now.is_approved else Role.ANALYST)
        if now.state == ReturnState.WITHDRAWN:
            raise Conflict(*closed(now))
        about = {"institution": row.institution, "subject": row, "created_by": actor.email}
        withdrawal = ReturnWithdrawal(**about, reason=" ".join(reason.split()))
        withdrawal.clean_fields(exclude=["institution", "subject"])
        withdrawal.save(force_insert=True)
        audit.record(actor, Action.RETURN_WITHDRAWN, row, after={"reason": withdrawal.reason})
        announce(EventType.RETURN_WITHDRAWN, row)
    return row.series.get(pk=row.pk)
