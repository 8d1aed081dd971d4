"""The models of portfolios, recipients, snapshots and imports."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from django.core.validators import RegexValidator
from django.db import models
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned, User, one_line
from riskportal.analyses.market.pricing import METHODS, SPREAD
from riskportal.common import formats
from riskportal.common.holdings import are_of_bonds
from riskportal.common.languages import LANGUAGES
from riskportal.common.problems import Conflict, Problem, problem
from riskportal.infra import storage
from riskportal.intake import ASSET_CLASSES, ReadOptions, Table
from riskportal.jobs.models import Job, State
from riskportal.portfolios.lapsing import Cited, cited_id, holds

SNAPSHOT_FORMAT = 1
LONGEST_REASON = 300


class PortfolioQuerySet(models.QuerySet["Portfolio"]):
    def active(self) -> "PortfolioQuerySet":
        return self.filter(archived_at=None)


class Portfolio(Owned):
    name = models.CharField(_("Name"), max_length=120, validators=[one_line])
    description = models.TextField(_("Description"), max_length=1000, blank=True)
    currency = models.CharField(
        _("Currency"),
        max_length=3,
        validators=[RegexValidator(r"^[A-Z]{3}\Z", _("Write a three-letter code, such as USD."))],
        help_text=_("Three letters, such as PEN. For the results, and for rows that name none."),
    )
    asset_class = models.CharField(
        _("Asset class"),
        max_length=30,
        blank=True,
        choices=list(ASSET_CLASSES.items()),
        help_text=_("For loans whose row gives none. A class is never assumed."),
    )
    language = models.CharField(_("Language of the reports"), max_length=2, choices=LANGUAGES)
    parameter_set = models.CharField(
        _("Parameter set"),
        max_length=110,
        blank=True,
        default="",
        help_text=_("Its runs and alerts take their PDs and LGDs from it."),
    )
    cds_method = models.CharField(
        _("Method for market PDs"),
        max_length=10,
        default=SPREAD,
        choices=list(METHODS.items()),
        help_text=_(
            "For bonds: how quotes become PDs in its alerts, watchlist, runs and reports. The ISDA "
            "model is the one that terminals use."
        ),
    )
    mapping = models.JSONField(default=dict, blank=True)  # reading options, for its next file
    archived_at = models.DateTimeField(null=True, blank=True, editable=False)

    objects = PortfolioQuerySet.as_manager()

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(fields=["institution", "name"], name="one_portfolio_name")
        ]

    def __str__(self) -> str:
        return self.name

    def require_active(self) -> None:
        """Refuse if it is archived now, whenever this copy was read."""
        if not Portfolio.objects.active().filter(pk=self.pk).exists():
            text = _("The portfolio “%(name)s” is archived. Bring it back first, from its page.")
            raise Conflict(problem("portfolio_archived", text, name=self.name))

    @property
    def is_bond_book(self) -> bool:
        """Whether its latest file is of bonds."""
        latest = self.snapshots.standing().first()
        return bool(latest and latest.is_bond_book)

    def internal_addresses(self) -> list[str]:
        """The addresses that may receive unapproved reports."""
        return [each.email for each in self.recipients.filter(kind=Audience.INTERNAL)]


class Audience(models.TextChoices):
    INTERNAL = "internal", _("Internal")
    OUTSIDE = "outside", _("Outside")


class Recipient(Owned):
    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="recipients")
    email = models.EmailField()
    kind = models.CharField(max_length=10, choices=Audience.choices, default=Audience.INTERNAL)
    workbook = models.BooleanField(default=False)  # with the PDF. Internal ones always get it

    class Meta:
        ordering = ["email"]
        constraints = [models.UniqueConstraint(fields=["portfolio", "email"], name="one_address")]

    def __str__(self) -> str:
        return self.email

    @property
    def receives(self) -> str:
        if self.kind == Audience.INTERNAL:
            return str(_("Every report, with its workbook"))
        if self.workbook:
            return str(_("Approved reports: PDF and workbook"))
        return str(_("Approved reports: PDF only"))


class SnapshotQuerySet(models.QuerySet["Snapshot"]):
    def standing(self) -> "SnapshotQuerySet":
        """Those that are not withdrawn. Every default, latest and series is taken from these."""
        return self.filter(withdrawal=None)

    def usable(self) -> "SnapshotQuerySet":
        """The standing ones of portfolios that are not archived, which a form may offer."""
        return self.standing().filter(portfolio__archived_at=None)


class Snapshot(Owned):
    """A portfolio at a cut-off date. Only an erasure can change one, and none is deleted."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="snapshots")
    as_of = models.DateField()
    version = models.PositiveIntegerField()
    format_version = models.PositiveSmallIntegerField(default=SNAPSHOT_FORMAT)
    currency = models.CharField(max_length=3)  # the portfolio's, when this was loaded
    file_name = models.CharField(max_length=255, blank=True)
    source_hash = models.CharField(max_length=64)
    positions_path = models.CharField(max_length=255)
    positions_hash = models.CharField(max_length=64)
    rejected_path = models.CharField(max_length=255)
    rejected_hash = models.CharField(max_length=64)
    rows_used = models.PositiveIntegerField()
    rows_rejected = models.PositiveIntegerField()
    totals = models.JSONField()  # currency, rows and exposure, for each currency
    options = models.JSONField()
    columns = models.JSONField()
    units = models.JSONField()
    stored_warnings = models.JSONField()
    stored_exclusions = models.JSONField()
    reconciliation = models.JSONField(default=list)
    used_mapping = models.BooleanField(default=False)
    original_path = models.CharField(max_length=255, blank=True, default="")
    created_by = models.CharField(max_length=254, blank=True)

    objects = SnapshotQuerySet.as_manager()
    cited: dict[str, Cited] | None = None  # a list looks them up for all its rows

    class Meta:
        ordering = ["-as_of", "-version", "id"]
        constraints = [
            models.UniqueConstraint(fields=["portfolio", "as_of", "version"], name="one_version")
        ]

    def __str__(self) -> str:
        return f"{self.portfolio}, {self.as_of}, v{self.version}"

    @property
    def rows_in(self) -> int:
        return self.rows_used + self.rows_rejected

    @property
    def is_bond_book(self) -> bool:
        fields = {*self.columns, *self.options.get("constant", ())}
        if are_of_bonds(fields, has_parameter_set=True):
            return True  # whatever its portfolio has, which so need not be read
        return are_of_bonds(fields) and not self.portfolio.parameter_set

    @property
    def holds_bonds(self) -> bool:
        """Whether it has issuers and no PDs, so that the market must give them."""
        return "issuer" in self.columns and "pd" not in self.columns

    @property
    def needs_parameters(self) -> bool:
        """Whether it has days past due and no PDs, so that a parameter set must give them."""
        return "days_past_due" in self.columns and self.fullest_approach == "standardised"

    @property
    def fullest_approach(self) -> str:
        """The most advanced Basel approach that its columns allow."""
        fields = {*self.columns, *self.options.get("constant", {})}
        if "pd" not in fields:
            return "standardised"
        return "advanced" if fields & {"lgd", "recovery"} else "foundation"

    @property
    def newer(self) -> "Snapshot | None":
        """The standing version that has replaced it."""
        same_date = self.portfolio.snapshots.standing().filter(as_of=self.as_of)
        return same_date.filter(version__gt=self.version).first()

    @property
    def governing(self) -> "Snapshot | None":
        """The version that stands for its date, which may be this one."""
        return self.portfolio.snapshots.standing().filter(as_of=self.as_of).first()

    @property
    def is_withdrawn(self) -> bool:
        return hasattr(self, "withdrawal")

    @property
    def is_erased(self) -> bool:
        return bool(self.positions_hash) and not self.positions_path

    def require_rows(self) -> None:
        if self.is_erased:
            text = _("The rows of the snapshot of %(date)s were erased. Only its hash was kept.")
            raise Conflict(problem("erased", text, date=partial(formats.date, self.as_of)))

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """Its warnings, without those whose cause has passed."""
        return self._warnings(for_runs=False)

    def warnings_for_runs(self) -> tuple[Problem, ...]:
        return self._warnings(for_runs=True)

    def _warnings(self, *, for_runs: bool) -> tuple[Problem, ...]:
        cited = cited_by([self]) if self.cited is None else self.cited
        lasting = (each for each in self.stored_warnings if holds(each, cited, for_runs=for_runs))
        return tuple(map(Problem.from_stored, lasting))

    @property
    def balance(self) -> float:
        """Its amounts added up whatever their currency, which serves only to compare files."""
        return sum(each["exposure"] for each in self.totals)

    @property
    def corrections(self) -> list[dict[str, Any]]:
        """The workbooks that corrected its file's bad rows."""
        return list(self.source.corrections) if hasattr(self, "source") else []

    @property
    def keeps_cells(self) -> bool:
        return hasattr(self, "source") and bool(self.source.cells_path)

    @property
    def exclusions(self) -> tuple[Problem, ...]:
        return tuple(Problem.from_stored(each) for each in self.stored_exclusions)

    def load(self, wanted: Callable[[str], bool] | None = None) -> Table:
        """Its rows, with every column or only those that are `wanted`."""
        self.require_rows()
        return Table(
            frame=storage.fetch_frame(self.positions_path, self.positions_hash, wanted),
            rejected=storage.fetch_frame(self.rejected_path, self.rejected_hash),
            source_hash=self.source_hash,
            rows_in=self.rows_in,
            exclusions=self.exclusions,
            warnings=self.warnings_for_runs(),
            columns=self.columns,
            units=self.units,
        )


def cited_by(snapshots: Iterable[Snapshot]) -> dict[str, Cited]:
    """Look up together the snapshots that these ones' warnings compare them with."""
    ids = {cited_id(each) for snapshot in snapshots for each in snapshot.stored_warnings} - {""}
    if not ids:
        return {}
    every = Snapshot.objects.only("portfolio", "as_of", "source_hash", "rows_used", "totals")
    cited = list(every.standing().filter(pk__in=ids))
    alike = every.usable().filter(
        portfolio__in={each.portfolio_id for each in cited}, as_of__in={e.as_of for e in cited}
    )
    current = {(each.portfolio_id, each.as_of): each for each in alike.reverse()}
    return {
        str(each.pk): Cited(each, current.get((each.portfolio_id, each.as_of))) for each in cited
    }


class SnapshotSource(Owned):
    """What a snapshot with bad rows keeps of its file, so that they can still be corrected.

    `states` name the file as first read and after each of its `corrections`.
    """

    snapshot = models.OneToOneField(Snapshot, models.PROTECT, related_name="source")
    cells_path = models.CharField(max_length=255, blank=True)  # only the columns that were read
    cells_hash = models.CharField(max_length=64, blank=True)
    states = models.JSONField(default=list)
    corrections = models.JSONField(default=list)  # file_name, hash, rows, created_by, created_at

    def __str__(self) -> str:
        return str(self.snapshot)


class Withdrawal(Owned):
    """That a snapshot no longer counts, and why. The database refuses to change or delete one."""

    snapshot = models.OneToOneField(Snapshot, models.PROTECT, related_name="withdrawal")
    reason = models.CharField(max_length=LONGEST_REASON)
    created_by = models.CharField(max_length=254, blank=True)

    def __str__(self) -> str:
        return str(self.snapshot)


class Erasure(Owned):
    """That a withdrawn snapshot's rows were erased, and what is still to be deleted."""

    withdrawal = models.OneToOneField(Withdrawal, models.PROTECT, related_name="erasure")
    created_by = models.CharField(max_length=254, blank=True)
    paths = models.JSONField(default=list)  # of stored files
    message_ids = models.JSONField(default=list)  # of mail, which may have been saved as files
    # From when no work that began before it can still write a file. None once that is swept.
    sweep_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return str(self.withdrawal)

    @property
    def files_left(self) -> int:
        return len(self.paths) + len(self.message_ids)


class ImportState(models.TextChoices):
    READING = "reading", _("Being read")
    HELD = "held", _("Needs your attention")
    READY = "ready", _("Ready to load")
    LOADED = "loaded", _("Loaded")
    FAILED = "failed", _("Failed")
    CANCELLED = "cancelled", _("Cancelled")
    EXPIRED = "expired", _("Expired")


class Import(Owned):
    """An uploaded file that is not a snapshot yet. Once it ends, it holds nothing of the file."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="imports")
    as_of = models.DateField()
    file_name = models.CharField(max_length=255)
    path = models.CharField(max_length=255, blank=True)
    source_hash = models.CharField(max_length=64)
    is_large = models.BooleanField()
    options = models.JSONField()
    mapping = models.JSONField()  # the portfolio's at the upload, if it is used
    remember = models.BooleanField()
    confirm = models.BooleanField()  # load it as soon as nothing holds it
    asks = models.BooleanField(default=False)  # whether its questions hold it, as in the portal
    completes = models.ForeignKey(Snapshot, models.PROTECT, null=True, related_name="completions")
    listed = models.JSONField(null=True)  # the file of its bad rows, with every column
    corrections = models.JSONField(default=list)  # as in SnapshotSource
    job = models.ForeignKey(Job, models.PROTECT, related_name="+")  # the latest reading
    outline = models.JSONField(default=dict)  # what that reading saw
    draft = models.JSONField(null=True)  # the fields of the snapshot that it would make
    ended = models.CharField(max_length=10, blank=True, db_index=True)
    snapshot = models.OneToOneField(Snapshot, models.PROTECT, null=True, related_name="+")
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    via = models.CharField(max_length=40)

    is_long = False  # until its first reading is queued; afterwards that job knows

    def __str__(self) -> str:
        return f"{self.portfolio}, {self.as_of}, {self.file_name}"

    @property
    def is_bond_book(self) -> bool:
        if not self.draft:
            return self.portfolio.is_bond_book
        read = {name: self.draft[name] for name in ("columns", "options")}
        return Snapshot(portfolio=self.portfolio, **read).is_bond_book

    @property
    def read_options(self) -> ReadOptions:
        return ReadOptions.from_json(self.options)

    @property
    def outcome(self) -> Snapshot | None:
        """The snapshot that it made, or unsaved, the one that it would make."""
        if not self.draft:
            return self.snapshot
        warnings = [*self.draft["stored_warnings"], *self.outline.get("slips", [])]
        return Snapshot(**self.draft | {"stored_warnings": warnings})

    @property
    def questions(self) -> dict[str, Problem]:
        """What its preview asks before it is loaded, by the key that answers each."""
        asked = (each for each in self.outline.get("slips", []) if each["question"])
        return {each["question"]: Problem.from_stored(each) for each in asked}

    @property
    def is_ready(self) -> bool:
        return self.can_load and not self.awaits_consent and not (self.asks and self.questions)

    @property
    def can_load(self) -> bool:
        """Whether it can become a snapshot, perhaps only without its bad rows."""
        return bool(self.draft) and not self.outline["problems"]

    @property
    def awaits_consent(self) -> bool:
        return bool(self.outline.get("bad_rows")) and not self.options.get("skip_bad_rows")

    @property
    def status(self) -> str:
        if self.ended:
            return self.ended
        if self.job.state != State.SUCCEEDED:
            return ImportState.FAILED if self.job.is_finished else ImportState.READING
        return ImportState.READY if self.is_ready else ImportState.HELD

    @property
    def status_label(self) -> str:
        return str(ImportState(self.status).label)

    def _stored(self, kind: str) -> list[Problem]:
        return [Problem.from_stored(each) for each in self.outline.get(kind, [])]

    @property
    def problems(self) -> list[Problem]:
        return [*self.job.errors, *self._stored("problems")]

    @property
    def errors(self) -> list[Problem]:
        return self.problems + (self._stored("bad_rows") if self.awaits_consent else [])
