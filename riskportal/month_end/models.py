"""One version of a portfolio's month-end."""

import datetime
from functools import cached_property
from typing import Any, cast
from uuid import UUID

from django.db import models
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned
from riskportal.accounts.people import signature
from riskportal.analyses.core.month_end import BookKind
from riskportal.common.languages import LANGUAGES
from riskportal.common.problems import Problem
from riskportal.jobs.models import Job
from riskportal.month_end.plan import BESIDE, COMPARED, JOINT, PARTS, book_of
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.reports.models import Report
from riskportal.runs.sources import withdrawn_under

LONGEST_REASON = 300
SCHEDULED = "scheduled"  # the code of the note on a month-end that a schedule started


class MonthEndState(models.TextChoices):
    COMPUTING = "computing", _("Running")
    FAILED = "failed", _("Failed")
    DRAFT = "draft", _("Draft")
    APPROVED = "approved", _("Approved")


class MonthEnd(Owned):
    """One version of a portfolio's month-end. Once approved, the database refuses to change it."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="month_ends")
    snapshot = models.ForeignKey(Snapshot, models.PROTECT, related_name="month_ends")
    as_of = models.DateField()
    version = models.PositiveIntegerField()
    status = models.CharField(max_length=10, choices=MonthEndState, default=MonthEndState.COMPUTING)
    language = models.CharField(max_length=2, choices=LANGUAGES)
    send = models.BooleanField()  # the first draft, to the internal recipients
    reason = models.CharField(max_length=LONGEST_REASON, blank=True)  # of a correction
    parameters = models.JSONField()
    cited = models.JSONField()  # run ids, by date ("now", "last_month", "last_year") and role
    approved_before = models.JSONField(default=dict)  # by date, the version whose runs are cited
    stored_notes = models.JSONField(default=list)  # what is missing from it, and why
    # Of a joint report: the bond portfolio's month-end, which is run and approved with this one
    # unless it was approved already. One that was made for a joint report `is_part`.
    bonds = models.ForeignKey("self", models.PROTECT, null=True, related_name="joint_ones")
    is_part = models.BooleanField(default=False)
    # The versions of the limits that it used, and what they measured. None in release 0.1.0.
    limits = models.JSONField(null=True)
    comments = models.JSONField(default=dict)
    # The sections whose comment was written or confirmed for this version, and not just carried.
    reviewed = models.JSONField(default=list)
    authors = models.JSONField()  # who ran it or commented, and so cannot approve it
    job = models.OneToOneField(Job, models.PROTECT, related_name="+")
    created_by = models.CharField(max_length=254)
    approved_by = models.CharField(max_length=254, blank=True)
    approved_at = models.DateTimeField(null=True)

    class Meta:
        db_table = "reports_monthend"  # backups and a trigger know it by this name
        ordering = ["-as_of", "-version", "id"]
        indexes = [models.Index(fields=["status"], name="reports_mon_status_14b09e_idx")]
        constraints = [
            models.UniqueConstraint(fields=["portfolio", "as_of", "version"], name="one_month_end")
        ]

    def __str__(self) -> str:
        return f"{self.portfolio}, {self.as_of}, v{self.version}"

    @property
    def is_of_bonds(self) -> bool:
        return book_of(self.parameters) is BookKind.BONDS

    is_bond_book = is_of_bonds  # as a snapshot, a run and a report call it

    @property
    def portfolios(self) -> list[Portfolio]:
        """Those that its report covers."""
        return [self.portfolio, *([self.bonds.portfolio] if self.bonds else [])]

    @property
    def joint(self) -> "MonthEnd | None":
        """The joint month-end that it was made for."""
        return self.joint_ones.order_by("created_at").first() if self.is_part else None

    @property
    def own_run_ids(self) -> list[str]:
        return [pk for roles in self.cited.values() for pk in roles.values()]

    @property
    def run_ids(self) -> list[str]:
        """The ids of every run that its report rests on, the bond portfolio's too."""
        return [*self.own_run_ids, *(self.bonds.own_run_ids if self.bonds else [])]

    @property
    def notes(self) -> list[Problem]:
        return [Problem.from_stored(each) for each in self.stored_notes]

    @property
    def is_scheduled(self) -> bool:
        return any(each["code"] == SCHEDULED for each in self.stored_notes)

    @property
    def versions(self) -> models.QuerySet["MonthEnd"]:
        """Every version of this date, the latest first."""
        return MonthEnd.objects.filter(portfolio=self.portfolio_id, as_of=self.as_of)

    @property
    def newer(self) -> "MonthEnd | None":
        return self.versions.filter(version__gt=self.version).exclude(status="failed").first()

    @property
    def is_open(self) -> bool:
        """Whether it is a draft that can still be commented on and approved."""
        return self.status == MonthEndState.DRAFT and not self.is_part and not self.newer

    @property
    def older(self) -> "MonthEnd | None":
        """The version that this one started from."""
        before = self.versions.filter(version__lt=self.version)
        return before.exclude(status=MonthEndState.FAILED).first() or before.first()

    @cached_property
    def replaced_by(self) -> UUID | None:
        """The id of the version in its place. Only an approved one replaces an approved one."""
        row: Any = self
        if not hasattr(row, "replacement_id"):
            row = with_replacement(MonthEnd.objects.filter(pk=self.pk)).get()
        return cast(UUID | None, row.replacement_id)

    def approved_on(self, as_of: datetime.date, currency: str) -> "MonthEnd | None":
        """The report of another date that this one would cite."""
        approved = self.portfolio.month_ends.filter(status=MonthEndState.APPROVED)
        found = approved.filter(as_of=as_of, snapshot__currency=currency).first()
        if found is None or found.is_of_bonds != self.is_of_bonds:
            return None
        return None if withdrawn_under(found.compared_runs.values()) else found

    @property
    def compared_runs(self) -> dict[str, str]:
        """The ids of the runs that later reports compare with, by role."""
        compared = {JOINT, *(name for name, part in PARTS.items() if part.dates in COMPARED)}
        now = self.cited["now"]
        return {role: pk for role, pk in now.items() if role in compared or role.startswith(BESIDE)}

    @property
    def report(self) -> Report | None:
        """Its latest edition."""
        return next(iter(self.reports.all()), None)

    @property
    def edition(self) -> dict[str, Any]:
        """What a report of it says, beyond its runs."""
        approval = {"approved_by": self.approved_by}
        approval["approved_at"] = self.approved_at.isoformat() if self.approved_at else ""
        people = filter(None, [*self.authors, self.approved_by])
        signatures = {email: signature(self.institution, email) for email in people}
        said: dict[str, Any] = {
            "comments": self.comments,
            "authors": self.authors,
            "signatures": signatures,
        }
        if self.bonds:
            said["bonds"] = self.bonds.edition
        return {**said, "reviewed": self.reviewed, **approval, **self._heading}

    @property
    def _heading(self) -> dict[str, Any]:
        """The names on the report. They can be edited, so approval keeps those of the draft."""
        if self.approved_at and (read := self.report) and read.edition:
            return {"heading": read.edition["heading"]}
        names = {"institution": self.institution.name, "portfolio": self.portfolio.name}
        return {"heading": {**names, "description": self.portfolio.description}}


def with_replacement(month_ends: models.QuerySet[MonthEnd]) -> models.QuerySet[MonthEnd]:
    """Fill in `replaced_by`, which would otherwise take a query for each."""
    same = {name: models.OuterRef(name) for name in ("portfolio", "as_of")}
    later = MonthEnd.objects.filter(**same, version__gt=models.OuterRef("version")).values("pk")
    approved = later.filter(status=MonthEndState.APPROVED)
    replacement = models.Case(
        models.When(status=MonthEndState.APPROVED, then=models.Subquery(approved[:1])),
        default=models.Subquery(later.exclude(status=MonthEndState.FAILED)[:1]),
    )
    return month_ends.annotate(replacement_id=replacement)


def with_editions(month_ends: models.QuerySet[MonthEnd]) -> models.QuerySet[MonthEnd]:
    editions = models.Prefetch("reports", Report.objects.defer("edition"))
    return with_replacement(month_ends).prefetch_related(editions, "bonds")
