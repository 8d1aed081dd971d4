"""A return, and each thing that may happen to it once. The database refuses to change any."""

from functools import cached_property

from django.db import models
from django.db.models import Case, Exists, OuterRef, Q, QuerySet, Value, When
from django.utils.translation import gettext_lazy as _, pgettext_lazy

from riskportal.accounts.models import Owned, one_line
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS
from riskportal.analyses.return_layouts.layout import Layout
from riskportal.analyses.return_layouts.ties import Tie
from riskportal.analyses.tables.definition import LONGEST_NAME, Definition
from riskportal.common.problems import Problem
from riskportal.portfolios.models import LONGEST_REASON
from riskportal.runs.models import Run

FORMAT_VERSION = 1
LONGEST_RECEIPT = 100


class ReturnState(models.TextChoices):
    DRAFT = "draft", _("Draft")
    APPROVED = "approved", _("Approved")
    FILED = "filed", _("Filed")
    REPLACED = "replaced", pgettext_lazy("a return", "Replaced")
    WITHDRAWN = "withdrawn", pgettext_lazy("a return", "Withdrawn")


class Return(Owned):
    """A layout filled from a run. Of an export file it keeps nothing but the result's hash."""

    name = models.CharField(max_length=LONGEST_NAME)  # of its layout
    title = models.CharField(max_length=200)
    period = models.DateField()  # the last day of its cut-off date's month
    version = models.PositiveIntegerField()
    format_version = models.PositiveSmallIntegerField(default=FORMAT_VERSION)
    run = models.ForeignKey(Run, models.PROTECT, related_name="returns")
    as_of = models.DateField()
    reason = models.CharField(max_length=LONGEST_REASON, blank=True, validators=[one_line])
    stored_layout = models.JSONField()
    answers = models.JSONField(blank=True)
    ledger = models.JSONField(blank=True)
    stored_ties = models.JSONField()
    stored_warnings = models.JSONField(blank=True)
    loans = models.PositiveIntegerField()
    outline = models.JSONField()  # the singles and headings of its content
    cells_path = models.CharField(max_length=255, blank=True)  # those that Riskportal holds
    cells_hash = models.CharField(max_length=64, blank=True)
    needs_export_file = models.BooleanField()
    file_name = models.CharField(max_length=255)
    file_path = models.CharField(max_length=255, blank=True)  # none if it needs an export file
    file_hash = models.CharField(max_length=64)
    created_by = models.CharField(max_length=254, blank=True)

    class Meta:
        ordering = ["-period", "name", "-version"]
        constraints = [
            models.UniqueConstraint(
                fields=["institution", "name", "period", "version"], name="one_return_version"
            )
        ]

    def __str__(self) -> str:
        return f"{self.title}, {self.as_of}, v{self.version}"

    @property
    def state(self) -> ReturnState:
        """Of a row that `with_status` gave."""
        return ReturnState(vars(self)["status"])

    @property
    def status_label(self) -> str:
        return str(self.state.label)

    @cached_property
    def layout(self) -> Layout:
        if self.format_version != FORMAT_VERSION:
            raise ValueError("This return needs a later release of Riskportal.")
        parts = ("rows", "values", "version", "date", "note")
        stored = {name: self.stored_layout[name] for name in parts}
        return Layout(Definition(RETURN_LAYOUTS, self.name, **stored))

    @property
    def ties(self) -> list[Tie]:
        return [Tie(**each) for each in self.stored_ties]

    @property
    def warnings(self) -> list[Problem]:
        return [Problem.from_stored(each) for each in self.stored_warnings]

    @property
    def is_approved(self) -> bool:
        return hasattr(self, "approval")

    @property
    def is_filed(self) -> bool:
        return hasattr(self, "filing")

    @property
    def is_erased(self) -> bool:
        return not self.cells_path

    @property
    def series(self) -> QuerySet["Return"]:
        """Every version for its layout and period, from the last."""
        same = {"institution": self.institution_id, "name": self.name, "period": self.period}
        return with_status(Return.objects.filter(**same))

    @property
    def newer(self) -> "Return | None":
        return self.series.filter(withdrawal=None, version__gt=self.version).first()

    @property
    def corrects(self) -> "Return | None":
        """The last earlier version that was filed, or failing that approved."""
        earlier = self.series.filter(withdrawal=None, version__lt=self.version)
        return earlier.exclude(filing=None).first() or earlier.exclude(approval=None).first()


def with_status(returns: QuerySet[Return]) -> QuerySet[Return]:
    """A version is replaced by a later one that has got as far: a filed one, by one filed."""
    same = {name: OuterRef(name) for name in ("institution", "name", "period")}
    later = Return.objects.filter(**same, version__gt=OuterRef("version"), withdrawal=None)
    is_replaced = (
        Q(Exists(later.filter(filing__isnull=False)))
        | Q(Exists(later.filter(approval__isnull=False)), filing=None)
        | Q(Exists(later), approval=None)
    )
    status = Case(
        When(withdrawal__isnull=False, then=Value(ReturnState.WITHDRAWN.value)),
        When(is_replaced, then=Value(ReturnState.REPLACED.value)),
        When(filing__isnull=False, then=Value(ReturnState.FILED.value)),
        When(approval__isnull=False, then=Value(ReturnState.APPROVED.value)),
        default=Value(ReturnState.DRAFT.value),
    )
    return returns.annotate(status=status).select_related("approval", "filing", "withdrawal")


class Approval(Owned):
    subject = models.OneToOneField(Return, models.PROTECT, related_name="approval")
    created_by = models.CharField(max_length=254)

    def __str__(self) -> str:
        return str(self.subject)


class Filing(Owned):
    """That somebody handed the file to the supervisor. Riskportal does not send it."""

    subject = models.OneToOneField(Return, models.PROTECT, related_name="filing")
    date = models.DateField()
    receipt = models.CharField(max_length=LONGEST_RECEIPT, blank=True, validators=[one_line])
    created_by = models.CharField(max_length=254, blank=True)

    def __str__(self) -> str:
        return str(self.subject)


class ReturnWithdrawal(Owned):
    subject = models.OneToOneField(Return, models.PROTECT, related_name="withdrawal")
    reason = models.CharField(max_length=LONGEST_REASON, validators=[one_line])
    created_by = models.CharField(max_length=254, blank=True)

    def __str__(self) -> str:
        return str(self.subject)
