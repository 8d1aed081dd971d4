import datetime
from typing import Any

from django.db import models
from django.utils.text import slugify
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned
from riskportal.common.languages import LANGUAGES
from riskportal.common.problems import Problem, problem
from riskportal.jobs.models import Job, State
from riskportal.outbox.models import Mail
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.models import Run

STOPPED = (State.FAILED, State.CANCELLED)
LONGEST_REASON = 300


class ReportState(models.TextChoices):
    WAITING = "waiting", _("Waiting for its runs")
    RENDERING = "rendering", _("Being written")
    ISSUED = "issued", _("Issued")
    FAILED = "failed", _("Failed")


class ReportKind(models.TextChoices):
    MANAGEMENT = "management", _("Credit risk report")
    REGULATORY = "regulatory", _("Regulatory capital report")
    COMMITTEE = "committee", _("Committee report")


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
    comments = models.JSONField(default=dict)
    authors = models.JSONField()  # who ran it or commented, and so cannot approve it
    job = models.OneToOneField(Job, models.PROTECT, related_name="+")
    created_by = models.CharField(max_length=254)
    approved_by = models.CharField(max_length=254, blank=True)
    approved_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-as_of", "-version", "id"]
        indexes = [models.Index(fields=["status"])]
        constraints = [
            models.UniqueConstraint(fields=["portfolio", "as_of", "version"], name="one_month_end")
        ]

    def __str__(self) -> str:
        return f"{self.portfolio}, {self.as_of}, v{self.version}"

    @property
    def run_ids(self) -> list[str]:
        return [pk for roles in self.cited.values() for pk in roles.values()]

    @property
    def notes(self) -> list[Problem]:
        return [Problem.from_stored(each) for each in self.stored_notes]

    @property
    def versions(self) -> models.QuerySet["MonthEnd"]:
        """The latest first."""
        return MonthEnd.objects.filter(portfolio=self.portfolio_id, as_of=self.as_of)

    @property
    def newer(self) -> "MonthEnd | None":
        return self.versions.filter(version__gt=self.version).exclude(status="failed").first()

    def approved_on(self, as_of: datetime.date, currency: str) -> "MonthEnd | None":
        """The report of another date that this one would cite."""
        approved = self.portfolio.month_ends.filter(status=MonthEndState.APPROVED)
        return approved.filter(as_of=as_of, snapshot__currency=currency).first()

    @property
    def report(self) -> "Report | None":
        """Its latest edition."""
        return next(iter(self.reports.all()), None)

    @property
    def edition(self) -> dict[str, Any]:
        """What a report of it says, beyond its runs."""
        approval = {"approved_by": self.approved_by}
        approval["approved_at"] = self.approved_at.isoformat() if self.approved_at else ""
        return {"comments": self.comments, "authors": self.authors, **approval, **self._heading}

    @property
    def _heading(self) -> dict[str, Any]:
        """Names can be edited at any time, so approval keeps those of the draft that was read."""
        if self.approved_at and (read := self.report) and read.edition:
            return {"heading": read.edition["heading"]}
        names = {"institution": self.institution.name, "portfolio": self.portfolio.name}
        return {"heading": {**names, "description": self.portfolio.description}}


class Report(Owned):
    """Once it is issued, the database refuses to change it, and its PDF is never rendered again."""

    snapshot = models.ForeignKey(Snapshot, models.PROTECT, null=True, related_name="reports")
    kind = models.CharField(max_length=12, choices=ReportKind, default=ReportKind.MANAGEMENT)
    as_of = models.DateField()
    runs = models.ManyToManyField(Run, related_name="reports")
    language = models.CharField(max_length=2, choices=LANGUAGES)
    send = models.BooleanField()
    job = models.OneToOneField(Job, models.PROTECT, null=True, related_name="+")
    created_by = models.CharField(max_length=254, blank=True)
    issued_at = models.DateTimeField(null=True)
    pdf_path = models.CharField(max_length=255, blank=True)
    pdf_hash = models.CharField(max_length=64, blank=True)
    xlsx_path = models.CharField(max_length=255, blank=True, default="")
    xlsx_hash = models.CharField(max_length=64, blank=True, default="")
    month_end = models.ForeignKey(MonthEnd, models.PROTECT, null=True, related_name="reports")
    edition = models.JSONField(null=True)  # of that month-end, when this was asked for

    def __str__(self) -> str:
        return f"{self.reference}: {self.snapshot or self.as_of}"

    @property
    def first_run(self) -> Run:
        """All its runs cover the same snapshots, but for a committee report's."""
        return min(self.runs.all(), key=lambda run: (run.model, run.created_at))

    @property
    def is_approved(self) -> bool:
        return bool(self.edition and self.edition["approved_by"])

    @property
    def job_state(self) -> str | None:
        return self.job.state if self.job else None

    @property
    def mail_event(self) -> str:
        return f"report:{self.id}"

    @property
    def mails(self) -> models.QuerySet[Mail]:
        return Mail.objects.filter(event=self.mail_event).order_by("recipient")

    @property
    def file_name(self) -> str:
        name = self.snapshot.portfolio.name if self.snapshot else ""
        name = self.edition["heading"]["portfolio"] if self.edition else name
        name = slugify(name)[:40] or "riskportal"
        if self.kind != ReportKind.MANAGEMENT:
            name += f"-{self.kind}" + ("-draft" if self.edition and not self.is_approved else "")
        return f"{name}-{self.as_of}-{self.reference}.pdf"

    @property
    def errors(self) -> list[Problem]:
        text = _("The run %(run)s failed or was cancelled, so this report cannot be issued.")
        stopped = [run for run in self.runs.all() if run.job.state in STOPPED]
        own = self.job.errors if self.job else []
        return own + [problem("run_stopped", text, run=run.reference) for run in stopped]


def with_state(reports: models.QuerySet[Report]) -> models.QuerySet[Report]:
    """Adds `status`, which follows from the jobs and so cannot fall out of step with them."""
    stopped_runs = Run.objects.filter(reports=models.OuterRef("pk"), job__state__in=STOPPED)
    status = models.Case(
        models.When(issued_at__isnull=False, then=models.Value(ReportState.ISSUED)),
        models.When(job__state__in=STOPPED, then=models.Value(ReportState.FAILED)),
        models.When(models.Exists(stopped_runs), then=models.Value(ReportState.FAILED)),
        models.When(job__isnull=False, then=models.Value(ReportState.RENDERING)),
        default=models.Value(ReportState.WAITING),
        output_field=models.CharField(),
    )
    runs = models.Prefetch("runs", Run.objects.select_related("job").defer("stored_tables"))
    related = reports.select_related("snapshot__portfolio", "job").prefetch_related(runs)
    return related.annotate(status=status)


def with_editions(month_ends: models.QuerySet[MonthEnd]) -> models.QuerySet[MonthEnd]:
    return month_ends.prefetch_related(models.Prefetch("reports", Report.objects.defer("edition")))
