"""What awaits a person: approvals, returns, breaches, files and month-ends, gravest first."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from uuid import UUID

from django.db.models import Exists, Max, OuterRef, Q, QuerySet, TextChoices
from django.urls import reverse
from django.utils.translation import gettext as _, gettext_lazy

from riskportal.accounts.actors import Actor
from riskportal.common import formats
from riskportal.common.filters import moment
from riskportal.events.webhooks import webhooks_of
from riskportal.limits import owners
from riskportal.limits.judging import Status
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.portfolios.models import Import, ImportState, Portfolio, Snapshot
from riskportal.returns.calendar import DueState, Obligation, obligations
from riskportal.runs.sources import WithdrawnSources
from riskportal.workflows.models import MonthEndSchedule

LAPSED_AFTER = datetime.timedelta(days=100)  # a portfolio left so long is not closed each month


class Urgency(TextChoices):
    URGENT = "urgent", gettext_lazy("Urgent")
    DUE = "due", gettext_lazy("To do")
    WAITING = "waiting", gettext_lazy("With a colleague")


URGENT, DUE, WAITING = Urgency.URGENT, Urgency.DUE, Urgency.WAITING


@dataclass(frozen=True)
class Errand:
    kind: str
    urgency: Urgency
    subject: str
    text: str
    route: str  # of the portal's page where it is done
    pk: UUID | None = None

    @property
    def address(self) -> str:
        return reverse(self.route, args=[self.pk] if self.pk else [])


def awaiting(actor: Actor, today: datetime.date) -> list[Errand]:
    found = [
        *_returns(actor, today),
        *_breaches(actor),
        *_month_ends(actor),
        *_imports(actor),
        *_schedules(actor),
        *_months_to_close(actor, today),
        *_webhooks(actor),
    ]
    return sorted(found, key=lambda each: Urgency.values.index(each.urgency))


def _dated(name: object, day: datetime.date) -> str:
    return f"{name}, {formats.date(day)}"


def _returns(actor: Actor, today: datetime.date) -> Iterator[Errand]:
    for due in obligations(actor.institution, today):
        subject, row = _dated(due.title, due.period), due.latest
        step, is_mine = _next_step(actor, due)
        urgency = DUE if is_mine else WAITING
        page = ("return", row.pk) if row else ("returns", None)
        if due.is_pending:
            text = _("Deadline: %(date)s.")
            if due.status == DueState.OVERDUE:
                text, urgency = _("It is past its deadline of %(date)s."), URGENT
            text %= {"date": formats.date(due.due_on)}
            yield Errand("return", urgency, subject, f"{text} {step}", *page)
        elif due.filed and due.filed != row:
            text = _("Its correction has not been filed yet.")
            yield Errand("return", urgency, subject, f"{text} {step}", *page)


def _next_step(actor: Actor, due: Obligation) -> tuple[str, bool]:
    """What a return needs, and whether this person can do it."""
    if due.latest is None:
        return _("It has not been prepared."), actor.can_write
    if due.latest.is_approved:
        return _("It is approved, and has to be handed in."), actor.can_write
    return _approval(actor, [due.latest.created_by])


def _approval(actor: Actor, authors: list[str]) -> tuple[str, bool]:
    if actor.can_approve and actor.email not in authors:
        return _("The draft awaits your approval."), True
    return _("The draft awaits a second person's approval."), False


def _breaches(actor: Actor) -> Iterator[Errand]:
    for each in owners.awaiting(actor):
        is_red = each.status == Status.RED
        text = (
            _("It stands at %(value)s, beyond the limit of %(level)s.")
            if is_red
            else _("It stands at %(value)s, beyond the warning level of %(level)s.")
        )
        text %= {"value": each.value_shown, "level": each.level_shown}
        is_mine = each.owner == actor.email
        step = _("It awaits your comment.") if is_mine else _("Nobody is in charge of it.")
        subject, urgency = f"{each.portfolio}: {each.title}", URGENT if is_red else DUE
        yield Errand("breach", urgency, subject, f"{text} {step}", "breach", each.pk)


def _month_ends(actor: Actor) -> Iterator[Errand]:
    same = {"portfolio": OuterRef("portfolio"), "as_of": OuterRef("as_of")}
    later = MonthEnd.objects.filter(**same, version__gt=OuterRef("version"))
    standing = Snapshot.objects.standing().filter(**same)
    corrected = standing.filter(version__gt=OuterRef("snapshot__version"))
    drafts = Q(status=MonthEndState.DRAFT) & ~Exists(later.exclude(status=MonthEndState.FAILED))
    failed = Q(status=MonthEndState.FAILED) & ~Exists(later)
    # With no snapshot left for its date, a draft can be neither approved nor run again.
    found = _in_use(actor).filter(drafts | failed, Exists(standing), is_part=False)
    found = found.annotate(is_corrected=Exists(corrected)).select_related("portfolio", "bonds")
    withdrawn = WithdrawnSources(actor.institution)
    for each in found:
        is_mine = actor.can_write
        if each.status == MonthEndState.FAILED:
            text = _("The month-end failed, and must be run again.")
        elif withdrawn.under(each.run_ids):
            text = _("The draft rests on a withdrawn snapshot, and must be run again.")
        elif each.is_corrected:
            text = _("The file of this date has been corrected since. Run the month-end again.")
        else:
            text, is_mine = _approval(actor, each.authors)
        subject = _("Month-end of %(name)s") % {"name": _dated(each.portfolio, each.as_of)}
        yield Errand("month_end", DUE if is_mine else WAITING, subject, text, "month-end", each.pk)


def _in_use(actor: Actor) -> QuerySet[MonthEnd]:
    return actor.own(MonthEnd).filter(portfolio__archived_at=None)


def _imports(actor: Actor) -> Iterator[Errand]:
    """This person's uploads that have been read and not loaded."""
    if not (actor.can_write and actor.user):
        return
    own = actor.own(Import).filter(user=actor.user, ended="", portfolio__archived_at=None)
    for each in own.select_related("portfolio", "job"):
        if each.status != ImportState.READING:
            text = _("Your file “%(name)s” has not been loaded yet.") % {"name": each.file_name}
            yield Errand("import", DUE, _dated(each.portfolio, each.as_of), text, "import", each.pk)


def _webhooks(actor: Actor) -> Iterator[Errand]:
    """Those whose messages fail, or pile up behind a pause."""
    for each in webhooks_of(actor) if actor.is_administrator else ():
        since, waiting = vars(each)["failing_since"], vars(each)["waiting"]
        if since:
            text = _("Messages have been failing since %(since)s.") % {"since": moment(since)}
        elif waiting and not each.active:
            text = _("It is paused. Its messages wait, and go when you resume it.")
        else:
            continue
        subject = _("Webhook “%(name)s”") % {"name": each.name}
        yield Errand("webhook", URGENT if since else DUE, subject, text, "webhook", each.pk)


def _schedules(actor: Actor) -> Iterator[Errand]:
    """The scheduled month-ends that are past their day and cannot start."""
    found = actor.own(MonthEndSchedule).filter(portfolio__archived_at=None, month_end=None)
    for each in found.select_related("portfolio", "last_job") if actor.can_write else ():
        if problems := each.problems:
            subject = _("Month-end of %(name)s") % {"name": _dated(each.portfolio, each.month)}
            text = _("It is scheduled, but cannot start.") + " " + problems[0].message
            yield Errand("month_to_close", DUE, subject, text, "month-end-flow", each.portfolio_id)


def _months_to_close(actor: Actor, today: datetime.date) -> Iterator[Errand]:
    """Last month, for each unscheduled portfolio that lately had a month-end and lacks that one."""
    if not actor.can_write:
        return
    last_day = today.replace(day=1) - datetime.timedelta(days=1)
    month = last_day.replace(day=1), last_day
    loaded = Snapshot.objects.standing().filter(portfolio=OuterRef("pk"), as_of__range=month)
    scheduled = actor.own(MonthEndSchedule).values("portfolio")
    active = actor.own(Portfolio).filter(archived_at=None).exclude(pk__in=scheduled)
    found = active.annotate(closed=Max("month_ends__as_of"), is_loaded=Exists(loaded))
    for each in found.filter(closed__lt=month[0], closed__gt=last_day - LAPSED_AFTER):
        text, route = _("The month's file has not been loaded."), "upload"
        if each.is_loaded:
            text, route = (
                _("The file is loaded, and its month-end has not been run."),
                "month-end-flow",
            )
        subject = _("Month-end of %(name)s") % {"name": _dated(each, last_day)}
        yield Errand("month_to_close", DUE, subject, text, route, each.pk)
