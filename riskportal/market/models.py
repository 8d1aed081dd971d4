"""The models of market data, whose rows are superseded and never changed."""

import datetime
from typing import ClassVar

from django.db import models
from django.db.models.functions import Coalesce
from django.utils import timezone
from django.utils.translation import gettext as _, gettext_lazy

from riskportal.accounts.models import Institution, Owned
from riskportal.common import formats
from riskportal.common.problems import Conflict, Problem, problem

_ANY_DATE = Coalesce("date", models.Value(datetime.date.min))  # two NULLs never clash in an index


class StandingIssuers(models.Manager["Issuer"]):
    def get_queryset(self) -> models.QuerySet["Issuer"]:
        return super().get_queryset().filter(merged_into=None, removed_at=None)


class Issuer(Owned):
    """An issuer. One that was merged or removed stays for the history, outside `objects`."""

    name = models.TextField()
    merged_into = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")
    removed_at = models.DateTimeField(null=True)  # with the load that alone had named it

    objects: ClassVar[StandingIssuers] = StandingIssuers()
    everyone: ClassVar[models.Manager["Issuer"]] = models.Manager()

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    @property
    def survivor(self) -> "Issuer":
        """Itself, or the issuer that it is now part of."""
        return self.merged_into.survivor if self.merged_into else self

    def require_standing(self) -> None:
        if self.merged_into_id:
            text = gettext_lazy("“%(name)s” was already merged into “%(into)s”.")
            raise Conflict(problem("issuer_merged", text, name=self.name, into=self.survivor.name))
        if self.removed_at:
            text = gettext_lazy("“%(name)s” was removed when its load was withdrawn.")
            raise Conflict(problem("issuer_removed", text, name=self.name))

    @property
    def aliases(self) -> list[str]:
        return sorted(each.text for each in self.spellings.all() if each.text != self.name)

    @property
    def profile(self) -> "Profile | None":
        return self.profile_on(timezone.localdate())

    def profile_on(self, day: datetime.date) -> "Profile | None":
        current = [each for each in self.profiles.all() if each.superseded_id is None]
        since = {each.date or datetime.date.min: each for each in current}
        begun = [each for each in since if each <= day]
        return since[max(begun)] if begun else None


class Spelling(Owned):
    """An issuer's name or one of its aliases. In one table, no two of them can clash."""

    issuer = models.ForeignKey(Issuer, models.PROTECT, related_name="spellings")
    text = models.TextField()
    key = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["institution", "key"], name="one_spelling")]

    def __str__(self) -> str:
        return self.text


class Changes(models.QuerySet["Change"]):
    def standing(self) -> "Changes":
        """The loads that were not withdrawn."""
        return self.filter(withdraws=None, merged=None, withdrawal=None)


class Change(Owned):
    """One write: a load of any size, the withdrawal of a load, or a merger of issuers.

    A write that says nothing new returns one unsaved.
    """

    table = models.CharField(max_length=30)
    created_by = models.CharField(max_length=254, blank=True)
    source = models.CharField(max_length=255, blank=True)  # a file's name, or a publication
    source_hash = models.CharField(max_length=64, blank=True)
    new = models.PositiveIntegerField(default=0)
    corrected = models.PositiveIntegerField(default=0)
    unchanged = models.PositiveIntegerField(default=0)
    withdrawn = models.PositiveIntegerField(default=0)
    rejected = models.PositiveIntegerField(default=0)
    # The span of the rows added or superseded. No first date: it may reach back for ever.
    first_date = models.DateField(null=True)
    last_date = models.DateField(null=True)
    options = models.JSONField(default=dict)
    stored_warnings = models.JSONField(default=list)
    stored_exclusions = models.JSONField(default=list)
    reason = models.TextField(blank=True, default="")
    withdraws = models.OneToOneField("self", models.PROTECT, null=True, related_name="withdrawal")
    merged = models.OneToOneField(Issuer, models.PROTECT, null=True, related_name="merger")
    # "created": ids of new issuers. "aliased": new aliases. "stated": every name and alias that it
    # declared, new or not. "edited": whether it changed the names of an existing issuer by hand.
    names = models.JSONField(default=dict)

    objects = Changes.as_manager()

    row: "Row | None" = None  # after a write of one row, the row that now stands
    repeat_of: "Change | None" = None  # of an unsaved load, the same load made earlier

    def __str__(self) -> str:
        return f"{self.table} {self.source or self.reference}"

    @property
    def changed(self) -> bool:
        return bool(self.new or self.corrected or self.withdrawn)

    @property
    def is_load(self) -> bool:
        return not (self.withdraws_id or self.merged_id)

    @property
    def is_withdrawn(self) -> bool:
        return hasattr(self, "withdrawal")

    @property
    def can_be_withdrawn(self) -> bool:
        return self.is_load and not self.names.get("edited")

    @property
    def summary(self) -> str:
        if self.merged:
            text = _("“%(name)s” was merged into “%(into)s”. Rows moved: %(rows)s.")
            names = {"name": self.merged, "into": self.merged.merged_into}
            return text % {**names, "rows": formats.whole(self.corrected)}
        text = _(
            "New rows: %(new)s. Corrected: %(corrected)s. Unchanged: %(unchanged)s. "
            "Excluded: %(rejected)s."
        )
        if self.withdraws_id:
            text = _(
                "The load was withdrawn. Rows removed: %(withdrawn)s. Earlier values restored: "
                "%(corrected)s. Left as they were: %(unchanged)s."
            )
        counted = ("new", "corrected", "unchanged", "rejected", "withdrawn")
        return text % {name: formats.whole(getattr(self, name)) for name in counted}

    @property
    def warnings(self) -> tuple[Problem, ...]:
        return tuple(Problem.from_stored(each) for each in self.stored_warnings)

    @property
    def exclusions(self) -> tuple[Problem, ...]:
        return tuple(Problem.from_stored(each) for each in self.stored_exclusions)

    @property
    def cautions(self) -> list[Problem]:
        """Its exclusions and warnings, without the routine notes."""
        return [each for each in (*self.exclusions, *self.warnings) if not each.is_routine]

    @property
    def routine_notes(self) -> list[Problem]:
        return [each for each in self.warnings if each.is_routine]


class Repeats(Owned):
    """The stored rows that a load gave again with the same values, as ranges of their ids."""

    change = models.OneToOneField(Change, models.PROTECT, related_name="+")
    ranges = models.JSONField()
    first_date = models.DateField(null=True)
    last_date = models.DateField(null=True)

    def __str__(self) -> str:
        return str(self.change)


class Row(Owned):
    """A row of market data, current while `superseded` is empty. Only that field may change."""

    # No index that the queries can do without: each one slows a load of a million quotes.
    institution = models.ForeignKey(Institution, models.PROTECT, related_name="+", db_index=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)
    added = models.ForeignKey(Change, models.PROTECT, related_name="+", db_index=False)
    superseded = models.ForeignKey(
        Change, models.PROTECT, related_name="+", db_index=False, null=True
    )

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return f"{self._meta.verbose_name} {self.reference}"


def _one_current(name: str, *key: str | Coalesce) -> list[models.BaseConstraint]:
    current = models.Q(superseded__isnull=True)
    return [models.UniqueConstraint("institution", *key, condition=current, name=f"one_{name}")]


class Profile(Row):
    issuer = models.ForeignKey(Issuer, models.PROTECT, related_name="profiles")
    date = models.DateField(null=True)
    country = models.TextField(blank=True)
    sector = models.TextField(blank=True)
    group = models.TextField(blank=True)
    rating = models.TextField(blank=True)
    proxy = models.ForeignKey(Issuer, models.PROTECT, related_name="+", null=True)
    proxy_spread_bp = models.FloatField(null=True)

    class Meta:
        constraints = [
            *_one_current("profile", "issuer", _ANY_DATE),
            models.CheckConstraint(
                condition=~models.Q(proxy=models.F("issuer")), name="proxy_is_another"
            ),
        ]


class Quote(Row):
    issuer = models.ForeignKey(Issuer, models.PROTECT, related_name="+", db_index=False)
    date = models.DateField()
    tenor = models.FloatField()
    instrument = models.TextField()
    currency = models.TextField()
    spread_bp = models.FloatField(null=True)

    class Meta:
        constraints = _one_current("quote", "issuer", "date", "instrument", "currency", "tenor")
        indexes = [models.Index(fields=["institution", "date"])]


Quote.add_to_class("yield", models.FloatField(null=True))  # a keyword cannot be assigned to


class RiskFreeRate(Row):
    date = models.DateField()
    currency = models.TextField()
    tenor = models.FloatField()
    rate = models.FloatField()

    class Meta:
        constraints = _one_current("risk_free_rate", "date", "currency", "tenor")


class FirmValue(Row):
    issuer = models.ForeignKey(Issuer, models.PROTECT, related_name="+")
    date = models.DateField()
    equity = models.FloatField()
    equity_vol = models.FloatField(null=True)
    debt = models.FloatField()

    class Meta:
        constraints = _one_current("firm_value", "issuer", "date")


class RecoveryRate(Row):
    """A seniority's recovery rate. One with an issuer overrides the general one."""

    seniority = models.TextField()
    issuer = models.ForeignKey(Issuer, models.PROTECT, related_name="+", null=True)
    date = models.DateField(null=True)
    recovery = models.FloatField()

    class Meta:
        constraints = _one_current(
            "recovery_rate", "seniority", Coalesce("issuer", "institution"), _ANY_DATE
        )


class RatingPd(Row):
    rating = models.TextField()
    date = models.DateField(null=True)
    pd = models.FloatField()

    class Meta:
        constraints = _one_current("rating_pd", "rating", _ANY_DATE)


class Correlation(Row):
    """Two issuers' correlation. The lower id comes first, so that a pair has one key."""

    issuer = models.ForeignKey(Issuer, models.PROTECT, related_name="+")
    other = models.ForeignKey(Issuer, models.PROTECT, related_name="+")
    date = models.DateField(null=True)
    correlation = models.FloatField()

    class Meta:
        constraints = [
            *_one_current("correlation", "issuer", "other", _ANY_DATE),
            models.CheckConstraint(
                condition=models.Q(issuer__lt=models.F("other")), name="pair_in_order"
            ),
        ]


class SectorCorrelation(Row):
    """Two sectors' correlation. The names are in order, so that a pair has one key."""

    sector = models.TextField()
    other = models.TextField()
    date = models.DateField(null=True)
    correlation = models.FloatField()

    class Meta:
        constraints = _one_current("sector_correlation", "sector", "other", _ANY_DATE)


class HistoryMonth(Row):
    lender = models.TextField(blank=True)
    segment = models.TextField()
    date = models.DateField()
    default_rate = models.FloatField()
    exposure = models.FloatField(null=True)
    currency = models.TextField(blank=True)

    class Meta:
        constraints = _one_current("history_month", "lender", "segment", "date")


class SegmentModel(Row):
    lender = models.TextField(blank=True)
    segment = models.TextField()
    date = models.DateField(null=True)
    default_rate_marginal = models.TextField()
    exposure_marginal = models.TextField()
    spearman = models.FloatField(null=True)
    copula = models.TextField(blank=True)

    class Meta:
        constraints = _one_current("segment_model", "lender", "segment", _ANY_DATE)


class ExchangeRate(Row):
    date = models.DateField()
    currency = models.TextField()
    base = models.TextField()
    rate = models.FloatField()

    class Meta:
        constraints = _one_current("exchange_rate", "date", "currency", "base")
