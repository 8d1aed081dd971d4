"""The main job: runs on a snapshot, then one report on them."""

from collections.abc import Sequence

from django.db.models import Exists, OuterRef, Q

from riskportal.accounts.actors import Actor
from riskportal.jobs import quota
from riskportal.jobs.models import State
from riskportal.jobs.runner import Attempt, handles
from riskportal.month_end.services import advance_all
from riskportal.outbox.models import Mail
from riskportal.outbox.services import UNSENT, cancel_mail
from riskportal.portfolios.models import Audience, Recipient
from riskportal.portfolios.services import RECIPIENTS_CHANGED
from riskportal.reports.models import Report
from riskportal.reports.services import REPORT_REQUESTED, render_when_ready, request_report
from riskportal.runs.models import Run
from riskportal.runs.services import RUN_SUCCEEDED, submit_run


@quota.submission
def submit_with_report(
    *, actor: Actor, runs: Sequence[Run], language: str | None = None, send: bool = True
) -> Report:
    for run in runs:
        submit_run(actor=actor, run=run)
    return request_report(actor=actor, runs=runs, language=language, send=send)


# Both events are handled after their own commit, so whichever comes last sees everything.
@handles(RUN_SUCCEEDED)
def after_run(attempt: Attempt) -> None:
    with attempt.finishing():
        for report in Report.objects.filter(runs=attempt.job.subject_id, job=None):
            render_when_ready(report)
        advance_all(institution=attempt.job.institution_id)


@handles(REPORT_REQUESTED)
def after_request(attempt: Attempt) -> None:
    with attempt.finishing():
        render_when_ready(Report.objects.get(pk=attempt.job.subject_id))


@handles(RECIPIENTS_CHANGED)
def after_recipients_change(attempt: Attempt) -> None:
    """Cancels the unsent mails of reports that their recipients may no longer get."""
    portfolio = attempt.job.subject_id
    with attempt.finishing():
        listed = {each.email: each for each in Recipient.objects.filter(portfolio=portfolio)}
        own = Q(snapshot__portfolio=portfolio)
        joint = Q(month_end__bonds__portfolio=portfolio)
        reports = {
            each.mail_event: each
            for each in Report.objects.filter(own | joint).select_related("snapshot")
            if (each.snapshot and each.snapshot.portfolio_id == portfolio)
            or (each.edition or {}).get("bonds")
        }
        unsent = Mail.objects.filter(institution=attempt.job.institution, state__in=UNSENT)
        barred = [
            mail.pk
            for mail in unsent.defer("text", "html")
            if mail.event in reports
            and not _may_get(listed.get(mail.recipient), reports[mail.event], mail)
        ]
        cancel_mail(unsent.filter(pk__in=barred))


def _may_get(recipient: Recipient | None, report: Report, mail: Mail) -> bool:
    if recipient is None or (mail.has_workbook and not recipient.workbook):
        return False
    return recipient.kind == Audience.INTERNAL or report.is_approved


def render_those_forgotten() -> None:
    """Start the reports whose event gave up, as it may while the database keeps restarting."""
    unfinished = Run.objects.filter(reports=OuterRef("pk")).exclude(job__state=State.SUCCEEDED)
    for report in Report.objects.filter(job=None).exclude(Exists(unfinished)):
        render_when_ready(report)
