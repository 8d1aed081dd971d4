"""Reports as they are stored, and their state."""

from django.db import models
from django.utils.text import slugify
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts.models import Owned
from riskportal.common.languages import LANGUAGES
from riskportal.common.problems import Problem, problem
from riskportal.common.responses import file_word
from riskportal.jobs.models import Job, State
from riskportal.outbox.models import Mail
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run
from riskportal.runs.what_if import departures_of

STOPPED = (State.FAILED, State.CANCELLED)
ANNEX = "annex"  # beside "pdf" and "xlsx", the third file of a committee report


class ReportState(models.TextChoices):
    WAITING = "waiting", _("Waiting for its runs")
    RENDERING = "rendering", _("Being written")
    ISSUED = "issued", _("Issued")
    FAILED = "failed", _("Failed")


class ReportKind(models.TextChoices):
    MANAGEMENT = "management", _("Credit risk report")
    REGULATORY = "regulatory", _("Regulatory capital report")
    COMMITTEE = "committee", _("Committee report")


class Report(Owned):
    """A report on some runs, with its stored files.

    Once it is issued, the database refuses to change it, and its PDF is never rendered again.
    """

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
    annex_path = models.CharField(max_length=255, blank=True, default="")
    annex_hash = models.CharField(max_length=64, blank=True, default="")
    month_end = models.ForeignKey(
        "month_end.MonthEnd", models.PROTECT, null=True, related_name="reports"
    )
    edition = models.JSONField(null=True)  # of that month-end, when this was asked for

    def __str__(self) -> str:
        return f"{self.reference}: {self.snapshot or self.as_of}"

    @property
    def first_run(self) -> Run:
        """A run that stands for all: outside a committee report, they share their snapshots."""
        return min(self.runs.all(), key=lambda run: (run.model, run.created_at))

    @property
    def is_bond_book(self) -> bool:
        if self.month_end:
            return self.month_end.is_of_bonds
        return bool(self.snapshot and self.snapshot.is_bond_book)

    @property
    def run_ids(self) -> list[str]:
        return [str(run.pk) for run in self.runs.all()]

    @property
    def is_erased(self) -> bool:
        """Whether its files were erased with a snapshot. Their hashes stay."""
        return bool(self.issued_at) and not self.pdf_path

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
            name += "-" + file_word(self.kind, self.get_kind_display())
        if self.edition and not self.is_approved:
            name += "-" + file_word("draft", _("Draft"))
        if self.is_what_if:
            name += "-" + file_word("what-if", _("What-if"))
        return f"{name}-{self.as_of}-{self.reference}.pdf"

    def name_of(self, file_type: str) -> str:
        stem = self.file_name.removesuffix(".pdf")
        if file_type == ANNEX:
            word = file_word(ANNEX, _("Annex"))
            return f"{stem}-{word}.pdf"
        return f"{stem}.{file_type}"

    @property
    def is_what_if(self) -> bool:
        return not self.month_end_id and any(departures_of(run) for run in self.runs.all())

    @property
    def is_cancelled(self) -> bool:
        """Whether it will never be issued because a run was cancelled, though nothing failed."""
        states = {self.job_state, *(run.job.state for run in self.runs.all())}
        return not self.issued_at and states & {*STOPPED} == {State.CANCELLED}

    @property
    def errors(self) -> list[Problem]:
        texts: dict[str, StrOrPromise] = {
            State.FAILED: _("The run %(run)s failed, so this report cannot be issued."),
            State.CANCELLED: _("The run %(run)s was cancelled, so this report will not be issued."),
        }
        stopped = [run for run in self.runs.all() if run.job.state in STOPPED]
        own = self.job.errors if self.job else []
        return own + [
            problem("run_stopped", texts[run.job.state], run=run.reference) for run in stopped
        ]


def with_state(reports: models.QuerySet[Report]) -> models.QuerySet[Report]:
    """Adds `status`, which follows from the jobs and so cannot fall out of step with them.

    Also adds `replaced`: whether a later version of its month-end has been approved.
    """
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
    corrections = Report.objects.filter(
        month_end__portfolio=models.OuterRef("month_end__portfolio"),
        month_end__version__gt=models.OuterRef("month_end__version"),
        month_end__approved_at__isnull=False,
        as_of=models.OuterRef("as_of"),
    )
    return related.annotate(status=status, replaced=models.Exists(corrections))
