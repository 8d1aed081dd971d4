"""The rows of market data, which are superseded and never changed."""

import datetime

from django.db import models
from django.db.models.functions import Coalesce
from django.utils import timezone

from riskportal.accounts.models import Institution, Owned
from riskportal.market.models.changes import Change
from riskportal.market.models.issuers import Issuer

_ANY_DATE = Coalesce("date", models.Value(datetime.date.min))  # two NULLs never clash in an index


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
    quote_recovery = models.FloatField(null=True)

    class Meta:
        constraints = [
            *_one_current("profile", "issuer", _ANY_DATE),
            models.CheckConstraint(
                condition=~models.Q(proxy=models.F("issuer")), name="proxy_is_another"
            ),
        ]


# Few quotes state these, and a million are read far sooner without them. An upfront has a coupon.
TERMS_OF_QUOTES = ("compounding", "upfront", "coupon_bp")
HAS_TERMS = models.Q(coupon_bp__isnull=False) | models.Q(compounding__gt="")


class Quote(Row):
    issuer = models.ForeignKey(Issuer, models.PROTECT, related_name="+", db_index=False)
    date = models.DateField()
    tenor = models.FloatField()
    instrument = models.TextField()
    currency = models.TextField()
    spread_bp = models.FloatField(null=True)
    compounding = models.TextField(blank=True, default="")
    upfront = models.FloatField(null=True)
    coupon_bp = models.FloatField(null=True)

    class Meta:
        constraints = _one_current("quote", "issuer", "date", "instrument", "currency", "tenor")
        indexes = [
            models.Index(fields=["institution", "date"]),
            models.Index(fields=["institution"], condition=HAS_TERMS, name="quotes_with_terms"),
        ]


Quote.add_to_class("yield", models.FloatField(null=True))  # a keyword cannot be assigned to


class RiskFreeRate(Row):
    date = models.DateField()
    currency = models.TextField()
    tenor = models.FloatField()
    rate = models.FloatField()
    compounding = models.TextField(blank=True, default="")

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
