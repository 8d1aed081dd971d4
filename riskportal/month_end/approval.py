"""A month-end's report from draft to approval: comments, editions and the second person."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any
from uuid import UUID

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.analyses.core.findings import amounts_in
from riskportal.common import formats
from riskportal.common.languages import active_language, in_every_language
from riskportal.common.problems import Conflict, Forbidden, Problem, Refusal, problem
from riskportal.common.wording import ByPlace, listed
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.jobs import ledger
from riskportal.jobs.models import State
from riskportal.month_end.comments import carried_comments
from riskportal.month_end.key_figures import finished_runs, key_figures, unit_of
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.month_end.other_sources import EDITION_KEY, LOGO_KEY, frozen_for
from riskportal.month_end.plan import (
    BOND_PORTFOLIO,
    COMMENTS,
    LONGEST_COMMENT,
    LONGEST_SUMMARY,
    PARTS,
    SUMMARY,
)
from riskportal.month_end.recipients import ALONE, recipients_of
from riskportal.month_end.staleness import changed_inputs
from riskportal.parameters.merging import CLASH
from riskportal.portfolios.models import Portfolio
from riskportal.reports.models import STOPPED, Report, ReportKind
from riskportal.reports.services import queue_rendering
from riskportal.runs.models import Run
from riskportal.runs.sources import withdrawn_under

MOST_SUMMARY_LINES = 10
UNREVIEWED = "comments_not_reviewed"


def issue_edition(month_end: MonthEnd, *, send: bool, alone: bool = False) -> Report:
    """Queue a report of the month-end as it stands now. The earlier ones stay.

    `alone`, a joint one leaves out the bond portfolio, and the summary that may speak of it.
    """
    edition, run_ids = _edition_of(month_end), month_end.run_ids
    if alone:
        of_both = (SUMMARY, BOND_PORTFOLIO.name)
        comments = {key: text for key, text in edition["comments"].items() if key not in of_both}
        edition |= {ALONE: True, "bonds": None, "comments": comments}
        run_ids = month_end.own_run_ids
    report = Report(
        institution=month_end.institution,
        snapshot=month_end.snapshot,
        kind=ReportKind.COMMITTEE,
        as_of=month_end.as_of,
        language=month_end.language,
        send=send,
        created_by=month_end.created_by,
        month_end=month_end,
        edition=edition,
    )
    report.job = queue_rendering(report, Run.objects.filter(pk__in=run_ids))
    report.save(force_insert=True)
    report.runs.set(Run.objects.filter(pk__in=run_ids, job__state=State.SUCCEEDED))
    return report


def _edition_of(month_end: MonthEnd) -> dict[str, Any]:
    """What a report says beyond its runs. A bond portfolio's own repeats the joint draft."""
    if (joint := month_end.joint) and joint.report and not month_end.report:
        read = (joint.report.edition or {})["bonds"]
        return month_end.edition | {
            key: read.get(key) for key in ("heading", EDITION_KEY, LOGO_KEY)
        }
    with amounts_in(unit_of(key_figures(finished_runs(month_end), month_end))):
        edition = month_end.edition | frozen_for(month_end)
        if bonds := month_end.bonds:
            edition["bonds"] |= frozen_for(bonds)
    return edition


def _locked(month_end: MonthEnd) -> MonthEnd:
    """Lock the month-end, and its portfolio, whose lock a new version or snapshot takes."""
    for portfolio in month_end.portfolios:
        Portfolio.objects.select_for_update(no_key=True).get(pk=portfolio.pk)
    return MonthEnd.objects.select_for_update(no_key=True).get(pk=month_end.pk)


def _closed(month_end: MonthEnd) -> Iterator[Problem]:
    if month_end.status == MonthEndState.APPROVED:
        text = _("This report is approved and cannot change. A correction is a new version.")
        yield problem("approved", text)
    elif month_end.status == MonthEndState.FAILED:
        yield problem("month_end_failed", _("This month-end failed. Run it again."))
    elif joint := month_end.joint:
        text = _("This is part of the report of “%(name)s”. Comment on that one, and approve it.")
        yield problem("part_of_joint", text, name=joint.portfolio.name)
    elif month_end.newer:
        yield problem("superseded", _("This month-end has a later version."))
    else:
        yield from withdrawn_under(month_end.run_ids)


@transaction.atomic
def save_comments(
    *,
    actor: Actor,
    month_end: MonthEnd,
    comments: Mapping[str, str],
    based_on: Mapping[str, str] | None = None,
    confirmed: Collection[str] = (),
) -> MonthEnd:
    """Save comments, and issue a new draft. Whoever changes any cannot approve.

    A section that is left out keeps its comment, and an empty one is removed. Giving a carried
    comment again, or naming it in `confirmed`, says that it still holds. `based_on` are the
    comments that the writer started from: a section given as it was there counts as left out, and
    one that somebody else has changed since is refused.
    """
    actor.require(Role.ANALYST, month_end)
    month_end = _locked(month_end)
    if problems := list(_closed(month_end)):
        raise Conflict(*problems)
    given = {key: _checked(key, text) for key, text in comments.items()}
    before, carried = month_end.comments, carried_comments(month_end, month_end.edition)
    if based_on is not None:
        given = {key: text for key, text in given.items() if text != based_on.get(key, "")}
        if clashes := list(_clashes(based_on, given, before)):
            raise Conflict(*clashes)
    month_end.comments = {key: text for key, text in (before | given).items() if text}
    written = {key for key, text in given.items() if text != before.get(key, "")}
    upheld = {each.section for each in carried} & {*given, *confirmed} - written
    month_end.reviewed = sorted({*month_end.reviewed, *written, *upheld})
    if written:
        month_end.authors = sorted({*month_end.authors, actor.email})
        action = Action.MONTH_END_COMMENTED
        audit.record(actor, action, month_end, before=before, after=month_end.comments)
    if upheld:
        kept = {key: before[key] for key in upheld}
        audit.record(actor, Action.MONTH_END_COMMENTS_CONFIRMED, month_end, after=kept)
    month_end.save(update_fields=["comments", "reviewed", "authors"])
    if (last := month_end.report) and (written or upheld or last.job_state in STOPPED):
        issue_edition(month_end, send=last.send and not last.issued_at)
        if last.job:
            ledger.cancel(last.job)
    return month_end


def _clashes(
    base: Mapping[str, str], mine: Mapping[str, str], theirs: Mapping[str, str]
) -> Iterator[Problem]:
    for key, own in mine.items():
        if (other := theirs.get(key, "")) not in (base.get(key, ""), own):
            text = _("Somebody has changed this comment meanwhile. It now reads: “%(text)s”")
            if not other:
                text = _("Somebody has removed this comment meanwhile.")
            yield problem(CLASH, text, field=key, text=other)


def _checked(key: str, text: str) -> str:
    if key not in COMMENTS:
        message = _("There is no section “%(name)s”. Choose among: %(names)s.")
        raise Refusal(
            problem(
                "unknown_key", message, field=key[:60], name=key[:60], names=", ".join(COMMENTS)
            )
        )
    lines = ["".join(c if c.isprintable() else " " for c in line) for line in text.splitlines()]
    text, is_summary = "\n".join(lines).strip(), key in (SUMMARY, BOND_PORTFOLIO.name)
    most = LONGEST_SUMMARY if is_summary else LONGEST_COMMENT
    most_lines = MOST_SUMMARY_LINES * (1 if is_summary else 5)
    if len(text) > most or text.count("\n") >= most_lines:
        message = _("This comment may have up to %(most)s characters, in %(lines)s lines.")
        raise Refusal(problem("too_long", message, field=key, most=most, lines=most_lines))
    return text


def objections(actor: Actor, month_end: MonthEnd) -> list[Problem]:
    """Why this person cannot approve it now."""
    if found := list(_closed(month_end)):
        return found
    if actor.email in month_end.authors or not actor.email:
        text = _("A second person must approve: you ran this month-end or wrote its comments.")
        found.append(problem("second_person", text))
    if not (month_end.report and month_end.report.issued_at):
        found.append(problem("not_issued", _("This report has not been issued yet.")))
    if month_end.snapshot.newer:
        text = _("The file of this date has been corrected since. Run the month-end again.")
        found.append(problem("superseded", text))
    if month_end.report and (changed := changed_inputs(month_end)):
        text = _("These have changed since the draft: %(names)s. Run the month-end again.")
        found_in = active_language()  # finding them reads every run's market data again
        names = in_every_language(
            lambda: "; ".join(
                changed if active_language() == found_in else changed_inputs(month_end)
            )
        )
        found.append(problem("inputs_changed", text, names=lambda: names[active_language()]))
    return [*found, *unreviewed(month_end), *_blocking(month_end)]


def unreviewed(month_end: MonthEnd) -> Iterator[Problem]:
    """Name the carried comments whose figures have changed. Only the portal stops for them."""
    carried = carried_comments(month_end, month_end.edition) if month_end.report else []
    if titles := [each.title for each in carried if each.needs_review]:
        text = _("These comments were written for other figures: %(names)s.")
        cure: ByPlace | StrOrPromise = ByPlace(
            programs=_("The approved report leaves out each one that is not posted again."),
            people=_("Rewrite each one, or confirm that it still holds."),
            terminal=_(
                "The approved report leaves out each one that is not rewritten with --comment, or "
                "confirmed with --confirm-comment SECTION."
            ),
        )
        if month_end.approved_at:
            is_left_out = any(each.is_left_out for each in carried)
            cure = _("The approved report does not print them.") if is_left_out else ""
        yield problem(UNREVIEWED, text, cure=cure, names=listed(titles))


def _blocking(month_end: MonthEnd) -> Iterator[Problem]:
    """Object to each warning that its analysis declares as blocking approval."""
    models = [model for model, part in PARTS.items() if part.blocks_approval]
    runs = Run.objects.filter(pk__in=month_end.run_ids, model__in=models)
    runs = runs.defer("stored_tables").order_by("as_of")
    for model, part in PARTS.items():
        for code, text in part.blocks_approval.items():
            said = (
                (run, run.outline.warnings) for run in runs if run.model == model and run.outline
            )
            dates = [run.as_of for run, notes in said if any(each.code == code for each in notes)]
            if dates:
                yield problem(code, text, dates=listed(partial(formats.date, d) for d in dates))


def require_latest(month_end: MonthEnd, draft: UUID) -> Report:
    """Lock the month-end and give its latest edition, which must be `draft`."""
    if (last := _locked(month_end).report) is None or last.pk != draft:
        text = _("The draft has changed since you opened it. Read it again.")
        raise Conflict(problem("draft_changed", text, field="report"))
    return last


@transaction.atomic
def approve(*, actor: Actor, month_end: MonthEnd, draft: UUID, asks: bool = True) -> MonthEnd:
    """Approve the `draft` that the approver read, and send the report to every recipient.

    Unless it `asks`, a comment written for other figures stops nothing, and is left out.
    """
    actor.require(Role.APPROVER, month_end)
    month_end = _locked(month_end)
    last = month_end.report
    if month_end.status == MonthEndState.APPROVED and last and last.job_state in STOPPED:
        issue_edition(month_end, send=True)  # its PDF could not be written
        return month_end
    if found := [each for each in objections(actor, month_end) if asks or each.code != UNREVIEWED]:
        raise (Forbidden if found[0].code == "second_person" else Conflict)(*found)
    last = require_latest(month_end, draft)
    if (bonds := month_end.bonds) and not bonds.approved_at:
        _hand_down_comment(month_end, bonds)
        _mark_approved(actor, bonds, last)
        issue_edition(bonds, send=True)
    _mark_approved(actor, month_end, last)
    if bonds and recipients_of(month_end, is_approved=True, alone=True):
        issue_edition(month_end, send=True, alone=True)
    issue_edition(month_end, send=True)  # the latest, so it is the month-end's `report`
    return month_end


def _hand_down_comment(joint: MonthEnd, bonds: MonthEnd) -> None:
    """Make the comment on the bond page the summary of the bond portfolio's own report."""
    carried = carried_comments(joint, joint.edition)
    is_left_out = any(e.section == BOND_PORTFOLIO.name and e.needs_review for e in carried)
    if (text := joint.comments.get(BOND_PORTFOLIO.name)) and not is_left_out:
        bonds.comments, bonds.reviewed = {SUMMARY: text}, [SUMMARY]
    bonds.authors = joint.authors
    bonds.save(update_fields=["comments", "reviewed", "authors"])


def _mark_approved(actor: Actor, month_end: MonthEnd, draft: Report) -> None:
    month_end.status = MonthEndState.APPROVED
    month_end.approved_by, month_end.approved_at = actor.email, timezone.now()
    month_end.save(update_fields=["status", "approved_by", "approved_at"])
    audit.record(actor, Action.MONTH_END_APPROVED, month_end, after={"draft_hash": draft.pdf_hash})
    announce(EventType.MONTH_END_APPROVED, month_end)
