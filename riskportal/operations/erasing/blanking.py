"""Blanks every database row that can hold a snapshot's cells, and lists the files that can.

Results are emptied rather than searched, so that no analysis has to say where it puts a name.
"""

import copy
import re
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from django.apps import apps
from django.db.models import Model, Q
from django.utils.html import escape

from riskportal.accounts.immutability import updates_allowed
from riskportal.accounts.models import Action, AuditEvent
from riskportal.accounts.search_text import search_text_of
from riskportal.alerts.models import Alert, AlertMail, RuleStart
from riskportal.common.problems import Problem
from riskportal.common.wording import MASK
from riskportal.intake import KEPT
from riskportal.jobs import ledger
from riskportal.jobs.models import UNFINISHED, Job
from riskportal.market.models import Issuer
from riskportal.month_end.models import MonthEnd
from riskportal.operations.erasing.early_warnings import blank_early_warnings
from riskportal.operations.erasing.limits import forget_borrowers
from riskportal.operations.erasing.quoted import mapping_without, quoted_by
from riskportal.outbox.models import Mail
from riskportal.overview.filling import forget_stale
from riskportal.portfolios.completing import forget_cells
from riskportal.portfolios.models import Import, Portfolio, Snapshot
from riskportal.portfolios.withdrawing import as_problem
from riskportal.prepared.keeping import take_out
from riskportal.prepared.models import Prepared
from riskportal.reports.models import Report
from riskportal.returns.models import Return
from riskportal.runs.computing import CHUNK_JOB
from riskportal.runs.models import ERASED, Rerun, Run
from riskportal.workflows.withdrawing import Dependants


@dataclass
class Doomed:
    """The stored files to delete, and the mail that may have been saved as files."""

    paths: list[str] = field(default_factory=list)
    message_ids: list[str] = field(default_factory=list)


def blank(snapshot: Snapshot) -> Doomed:
    """Call it in a transaction, once the work on the snapshot has been stopped."""
    doomed, dependants = Doomed(forget_cells(snapshot)), Dependants(snapshot)
    same_file = Q(snapshot=snapshot) | Q(source_hash=snapshot.source_hash, snapshot=None)
    imports = Import.objects.filter(same_file, institution=snapshot.institution).exclude(ended="")
    reruns = Rerun.objects.filter(run__in=dependants.runs)
    direct = (imports, reruns, dependants.runs, dependants.reports, dependants.returns)
    ids = [snapshot.pk, *(pk for rows in direct for pk in rows.values_list("pk", flat=True))]
    for job in Job.objects.filter(pk__in=reruns.values("job"), state__in=UNFINISHED):
        ledger.cancel(job, [as_problem(snapshot.withdrawal)])
    ids += snapshot.proposals.values_list("pk", flat=True)
    snapshot.proposals.all().delete()
    ids += forget_borrowers(snapshot)  # the API's kept answers about them are blanked below
    with updates_allowed(Snapshot, Run, Rerun, Report, Return, MonthEnd, AuditEvent):
        _mappings(snapshot)
        imports.update(options={}, mapping={}, outline={})
        for run in dependants.runs.defer("stored_tables"):
            _run(run, doomed)
        for rerun in reruns.exclude(matches=None):
            _change(rerun, comparison={**rerun.comparison, "differences": []})
        for report in dependants.reports:
            _report(report, doomed)
        for filed in dependants.returns:
            _return(filed, doomed)
        _call_list_downloads(snapshot, ids)
        _errors_and_notes(snapshot, ids, dependants.month_ends)
        _issuers_in_alerts(snapshot, doomed)
        doomed.message_ids += blank_early_warnings(snapshot)
        _snapshot(snapshot, doomed)
    doomed.paths += forget_stale(snapshot.institution)
    doomed.paths += take_out(Prepared.objects.filter(institution=snapshot.institution))
    return doomed


def _change(row: Model, **values: Any) -> bool:
    """Write the values that differ, and say whether any did."""
    changed = {name: value for name, value in values.items() if getattr(row, name) != value}
    if changed and isinstance(row, AuditEvent):
        vars(row).update(changed)
        changed["search_text"] = search_text_of(row)
    return bool(changed and type(row)._base_manager.filter(pk=row.pk).update(**changed))


def _snapshot(snapshot: Snapshot, doomed: Doomed) -> None:
    paths = ("positions_path", "rejected_path", "original_path")
    doomed.paths += [getattr(snapshot, name) for name in paths]
    emptied: dict[str, list[Any]] = {
        name: [] for name in ("stored_warnings", "stored_exclusions", "reconciliation")
    }
    # In a file without a row of headers, a first loan may have been taken for them.
    columns = {name: "" for name in snapshot.columns if not name.startswith(KEPT)}
    _change(snapshot, **dict.fromkeys(paths, ""), **emptied, options={}, columns=columns)


def _run(run: Run, doomed: Doomed) -> None:
    """Keep only the numbers of its summary, which month-ends show as their key figures."""
    copies = {key: each for key, each in run.frozen_inputs.items() if "path" in each}
    doomed.paths += [run.workings_path, *(each["path"] for each in copies.values())]
    hashes = {key: {"sha256": each["sha256"]} for key, each in copies.items()}
    changes: dict[str, Any] = {"frozen_inputs": run.frozen_inputs | hashes, "workings_path": ""}
    if (summary := run.summary) is not None:
        numbers = {key: v if isinstance(v, int | float) else None for key, v in summary.items()}
        changes |= {"stored_result": {ERASED: True, "summary": numbers}, "stored_tables": {}}
    Run.objects.filter(pk=run.pk).update(**changes)


def _call_list_downloads(snapshot: Snapshot, ids: list[Any]) -> None:
    """The audit log names the branch or the officer whose list was downloaded."""
    wanted = set(map(str, ids))
    events = AuditEvent.objects.filter(institution=snapshot.institution)
    for event in events.filter(action=Action.CALL_LIST_DOWNLOADED, after__has_key="group_listed"):
        if event.subject_id in wanted:
            _change(event, after={**(event.after or {}), "group_listed": MASK})


def _report(report: Report, doomed: Doomed) -> None:
    """An approved committee report is a signed record, and lists no loans, so it stays."""
    if report.is_approved:
        return
    doomed.paths += [report.pdf_path, report.annex_path, report.xlsx_path]
    doomed.message_ids += report.mails.values_list("message_id", flat=True)
    report.mails.update(text="", html="", attachments=[], if_too_large=[])
    _change(report, pdf_path="", annex_path="", xlsx_path="")
    if edition := copy.deepcopy(report.edition):
        for book in edition, edition.get("bonds") or {}:
            book.get("sources", {}).pop("bond_alerts", None)  # they name issuers
        _change(report, edition=edition)


def _return(row: Return, doomed: Doomed) -> None:
    """Its hash and ties stay, and so does an approved cross-table's file, which lists no loans."""
    stays = row.is_approved and not row.layout.is_listing
    paths = ["cells_path"] if stays else ["cells_path", "file_path"]
    doomed.paths += [getattr(row, name) for name in paths]
    _change(row, **dict.fromkeys(paths, ""), outline={})


def _mappings(snapshot: Snapshot) -> None:
    """Take its cells out of the portfolio's mapping, and of every copy of that."""
    portfolio = Portfolio.objects.select_for_update(no_key=True).get(pk=snapshot.portfolio_id)
    cells = quoted_by(snapshot)
    is_last = not portfolio.snapshots.filter(created_at__gt=snapshot.created_at).exists()
    own = mapping_without(portfolio.mapping, cells, keep_last_texts=not is_last)
    _change(portfolio, mapping=own)
    for held in portfolio.imports.exclude(ended=""):
        copies = {name: getattr(held, name) for name in ("mapping", "options")}
        _change(held, **{name: mapping_without(each, cells) for name, each in copies.items()})

    def cleaned(about: Any) -> Any:
        if not (about and about.get("mapping")):
            return about
        return {**about, "mapping": mapping_without(about["mapping"], cells)}

    actions = (Action.PORTFOLIO_CREATED, Action.PORTFOLIO_CHANGED)
    for event in AuditEvent.objects.filter(subject_id=str(portfolio.pk), action__in=actions):
        _change(event, before=cleaned(event.before), after=cleaned(event.after))
    for answer in _answers(snapshot).filter(body__id=str(portfolio.pk)):
        _change(answer, body=cleaned(answer.body))


def _answers(snapshot: Snapshot) -> Any:
    """The answers kept for repeated API requests. Their layer is above, and not imported."""
    return apps.get_model("api", "IdempotencyKey").objects.filter(institution=snapshot.institution)


def _masked(stored: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    problems = ((each, Problem.from_stored(each)) for each in stored)
    return [found.masked().to_stored() if found.cells else each for each, found in problems]


def _errors_and_notes(snapshot: Snapshot, ids: list[Any], resting: list[MonthEnd]) -> None:
    """Mask the cells that messages quote. A refused run has no row, so later dates are searched."""
    portfolio = snapshot.portfolio
    month_ends = {*resting, *portfolio.month_ends.filter(as_of__gte=snapshot.as_of)}
    for each in month_ends:
        _change(each, stored_notes=_masked(each.stored_notes))
    ids = [*ids, *(each.pk for each in month_ends)]
    subjects = {*ids, portfolio.pk, *portfolio.schedules.values_list("pk", flat=True)}
    for job in Job.objects.filter(institution=snapshot.institution).exclude(stored_errors=[]):
        if job.subject_id in subjects or job.kind == CHUNK_JOB:
            _change(job, stored_errors=_masked(job.stored_errors))
    wanted = set(map(str, ids))
    for pk, subject in _answers(snapshot).values_list("pk", "body__id"):
        if subject in wanted:
            _answers(snapshot).filter(pk=pk).update(body={"id": subject})


def _issuers_in_alerts(snapshot: Snapshot, doomed: Doomed) -> None:
    """Mask the issuers that alerts name, if neither market data nor another snapshot has them."""
    if "issuer" not in snapshot.columns:
        return
    alerts = list(Alert.objects.filter(portfolio=snapshot.portfolio_id))
    parts = (part for e in alerts for part in (*e.causes, *e.market_move.get("moves", ())))
    names = {*(each.issuer for each in alerts), *(each["issuer"] for each in parts)} - {None, ""}
    names -= set(
        Issuer.objects.filter(institution=snapshot.institution).values_list("name", flat=True)
    )
    others = snapshot.portfolio.snapshots.exclude(pk=snapshot.pk).exclude(positions_path="")
    for each in others.filter(columns__has_key="issuer"):
        names -= set(each.load().frame["issuer"].dropna()) if names else set()
    if not (names := {name for name in names if not name.startswith(MASK)}):
        return
    # Each differs, since a rule has one live alert for each issuer.
    masks = {name: f"{MASK} {uuid.uuid4().hex[:8]}" for name in names}
    masks |= {str(escape(name)): mask for name, mask in masks.items()}
    longest_first = "|".join(map(re.escape, sorted(masks, key=len, reverse=True)))
    pattern = re.compile(rf"(?<!\w)(?:{longest_first})(?!\w)")

    def replaced(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: replaced(each) for key, each in value.items()}
        if isinstance(value, list):
            return [replaced(each) for each in value]
        return (
            pattern.sub(lambda found: masks[found[0]], value) if isinstance(value, str) else value
        )

    def mask(row: Model, *fields: str) -> bool:
        return _change(row, **{name: replaced(getattr(row, name)) for name in fields})

    for alert in alerts:
        mask(alert, "issuer", "causes", "market_move")
    for start in RuleStart.objects.filter(portfolio=snapshot.portfolio_id):
        _change(start, earlier={masks.get(name, name): v for name, v in start.earlier.items()})
    # A client's number may read like a date or an amount, so other portfolios' records are spared.
    mentions = AlertMail.objects.filter(alert__portfolio=snapshot.portfolio_id)
    mails = Mail.objects.filter(pk__in=mentions.values("mail"))
    subjects = {*(str(each.pk) for each in alerts), *map(str, mails.values_list("pk", flat=True))}
    events = AuditEvent.objects.filter(institution=snapshot.institution)
    for event in events.filter(subject_type__in=("alert", "mail")):
        if event.subject_id in subjects:
            mask(event, "subject", "before", "after")
    for mail in mails.iterator():
        if mask(mail, "subject", "text", "html"):
            doomed.message_ids.append(mail.message_id)
