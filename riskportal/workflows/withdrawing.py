"""What rests on a snapshot, and stopping that work when the snapshot is withdrawn."""

from dataclasses import dataclass
from functools import cached_property

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from riskportal.accounts.actors import Actor
from riskportal.common import formats
from riskportal.jobs import ledger
from riskportal.jobs.models import UNFINISHED, Job
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.month_end.services import advance_all
from riskportal.outbox.models import Mail
from riskportal.outbox.services import cancel_mail
from riskportal.parameters.models import SavedDefinition, SavedSegmentation
from riskportal.portfolios.models import Snapshot
from riskportal.portfolios.withdrawing import as_problem, withdraw_snapshot
from riskportal.reports.models import Report
from riskportal.returns.models import Return, with_status
from riskportal.runs.models import Run


@dataclass(frozen=True)
class Dependants:
    """Everything that rests on a snapshot, as its own positions or as an earlier month."""

    snapshot: Snapshot

    @property
    def runs(self) -> QuerySet[Run]:
        return Run.objects.filter(sources=self.snapshot)

    @property
    def reports(self) -> QuerySet[Report]:
        return Report.objects.filter(pk__in=self.runs.values("reports"))

    @property
    def returns(self) -> QuerySet[Return]:
        return with_status(Return.objects.filter(run__in=self.runs.values("pk")))

    @cached_property
    def month_ends(self) -> list[MonthEnd]:
        runs = set(map(str, self.runs.values_list("pk", flat=True)))
        own = MonthEnd.objects.filter(institution=self.snapshot.institution_id)
        return [each for each in own.select_related("portfolio") if runs & set(each.run_ids)]

    @property
    def approved(self) -> list[MonthEnd]:
        return [each for each in self.month_ends if each.status == MonthEndState.APPROVED]

    @property
    def drafts(self) -> list[MonthEnd]:
        states = (MonthEndState.COMPUTING, MonthEndState.DRAFT)
        return [each for each in self.month_ends if each.status in states and not each.newer]

    @property
    def unfinished(self) -> QuerySet[Job]:
        own = Q(pk__in=self.runs.values("job")) | Q(pk__in=self.reports.values("job"))
        return Job.objects.filter(own, state__in=UNFINISHED)

    @property
    def mails(self) -> QuerySet[Mail]:
        return Mail.objects.filter(event__in=[each.mail_event for each in self.reports.only("pk")])

    @cached_property
    def saved_tables(self) -> list[SavedDefinition | SavedSegmentation]:
        """The parameter sets and segmentations that were saved from its runs. They stay."""
        runs = self.runs.values("pk")
        return [
            *SavedDefinition.objects.filter(run_id__in=runs),
            *SavedSegmentation.objects.filter(run_id__in=runs),
        ]

    @cached_property
    def _others(self) -> QuerySet[Snapshot]:
        return self.snapshot.portfolio.snapshots.standing().exclude(pk=self.snapshot.pk)

    @cached_property
    def governing(self) -> Snapshot | None:
        """The version that stands for its date without it."""
        return self._others.filter(as_of=self.snapshot.as_of).first()

    @cached_property
    def latest(self) -> Snapshot | None:
        """The portfolio's latest snapshot without it."""
        return self._others.first()

    @property
    def outcomes(self) -> list[str]:
        """Say which snapshots count once it is withdrawn."""
        own, other, latest = self.snapshot, self.governing, self.latest
        if other is None:
            text = _(
                "%(date)s has no snapshot without it, so series and comparisons lack that date."
            )
        elif other.version < own.version:
            text = _("Version %(version)s of %(date)s governs again, with %(rows)s loans.")
        else:
            text = _("Version %(version)s of %(date)s had already replaced it, and still governs.")
        about = {"version": other.version, "rows": formats.whole(other.rows_used)} if other else {}
        said = [text % {"date": formats.date(own.as_of), **about}]
        if latest is None:
            said.append(_("The portfolio has no other snapshot, so its alerts end."))
        elif latest.as_of < own.as_of:
            text = _("The portfolio's latest cut-off date goes back to %(date)s.")
            said.append(text % {"date": formats.date(latest.as_of)})
        return said


@transaction.atomic
def withdraw(*, actor: Actor, snapshot: Snapshot, reason: str) -> Snapshot:
    """Withdraw a snapshot, and in the same transaction stop what has not gone out yet."""
    snapshot = withdraw_snapshot(actor, snapshot, reason)
    stop_work_on(snapshot)
    return snapshot


def stop_work_on(snapshot: Snapshot) -> None:
    """Cancel the runs, reports and mail that rest on a withdrawn snapshot. Safe to repeat."""
    dependants, reasons = Dependants(snapshot), [as_problem(snapshot.withdrawal)]
    for job in dependants.unfinished:
        ledger.cancel(job, reasons)
    cancel_mail(dependants.mails)
    advance_all(institution=snapshot.institution_id)
