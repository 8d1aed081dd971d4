"""Alert rules, the alerts that they raise, and the valuations that they watch."""

import datetime
import uuid

from django.db import models
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned
from riskportal.alerts.catalogue import ALL_KINDS
from riskportal.alerts.kinds import Kind
from riskportal.analyses.market.pricing import SPREAD
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.market.models import Issuer
from riskportal.outbox.models import Mail
from riskportal.portfolios.models import Portfolio, Snapshot


class Delivery(models.TextChoices):
    IMMEDIATE = "immediate", _("At once")
    DIGEST = "digest", _("In the daily digest")


class AlertRule(Owned):
    """What to watch. With an issuer alone, it applies to every portfolio that holds it."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, null=True, related_name="rules")
    issuer = models.ForeignKey(Issuer, models.PROTECT, null=True, related_name="+")
    each_issuer = models.BooleanField(default=False)
    kind = models.CharField(max_length=30)
    parameters = models.JSONField()
    delivery = models.CharField(max_length=10, choices=Delivery.choices, default=Delivery.IMMEDIATE)
    active = models.BooleanField(default=True)
    deleted_at = models.DateTimeField(null=True)  # its alerts still refer to it

    class Meta:
        ordering = ["created_at", "id"]
        constraints = [
            models.CheckConstraint(
                condition=~models.Q(portfolio=None, issuer=None), name="rule_has_a_subject"
            )
        ]

    def __str__(self) -> str:
        return (
            f"{self.kind}: {', '.join(str(each) for each in (self.portfolio, self.issuer) if each)}"
        )

    @property
    def declared(self) -> Kind:
        return ALL_KINDS[self.kind]


class AlertState(models.TextChoices):
    OPEN = "open", _("Open")
    ACKNOWLEDGED = "acknowledged", _("Acknowledged")
    SUPERSEDED = "superseded", _("Raised again")
    RESOLVED = "resolved", _("Resolved")


class Ending(models.TextChoices):
    """Why an alert is no longer live. Release 0.1.0 did not record it."""

    RECOVERED = "recovered", _("Resolved")
    WORSENED = "worsened", _("Raised again")
    RETRACTED = "retracted", _("Retracted: data corrected")
    TERMS_CHANGED = "terms_changed", _("Closed: rule, currency or method changed")
    RULE_STOPPED = "rule_stopped", _("Closed: rule paused or deleted")
    ARCHIVED = "archived", _("Closed: portfolio archived")
    SETTLED = "settled", _("Closed: a year without worsening")
    LIMIT_CHANGED = "limit_changed", _("Closed: limit changed or withdrawn")


class Mailing(models.TextChoices):
    WAITING = "waiting"
    QUEUED = "queued"  # its mails have the outcomes
    NO_RECIPIENT = "no_recipient"
    WITH_INCIDENT = "with_incident"  # an earlier alert of the same move was mailed


# An alert that ended longer ago than this is left as a record, unless it must come back.
REVIEWED_FOR = datetime.timedelta(days=90)

# Among an alert's parameters: the parameter set that its values had to do without.
SET_NOT_APPLIED = "parameter_set_not_applied"
# Likewise: the seniorities whose recovery rate was the built-in one.
BUILT_IN_RECOVERY = "built_in_recovery"

# In an alert's `market_move`: its figures are those of an earlier method or quote recovery.
IS_OUTDATED = "is_outdated"


class Alert(Owned):
    rule = models.ForeignKey(AlertRule, models.PROTECT, related_name="alerts")
    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="alerts")
    issuer = models.TextField(blank=True)  # empty when it is about the whole portfolio
    topic = models.CharField(max_length=32, blank=True, default="")  # of an early warning
    details = models.JSONField(default=dict)  # of an early warning: its cause and its chart
    quoted = models.JSONField(default=dict)  # by snapshot, the cells that it or its mail has named
    kind = models.CharField(max_length=30)
    parameters = models.JSONField()  # the rule's, when it fired
    status = models.CharField(max_length=15, choices=AlertState.choices, default=AlertState.OPEN)
    opened_on = models.DateField()
    is_repeat = models.BooleanField()
    is_partial = models.BooleanField()  # its amounts leave out rows that cannot be valued
    old_date = models.DateField()
    data_date = models.DateField()
    old_value = models.FloatField(null=True)
    new_value = models.FloatField(null=True)
    threshold = models.FloatField(null=True)
    again_above = models.FloatField(null=True)
    currency = models.CharField(max_length=3)
    exposure = models.FloatField(null=True)
    money_effect = models.FloatField(null=True)
    causes = models.JSONField()
    movement = models.JSONField(default=list)  # of a loan book: each cause, and its amount
    market_move = models.JSONField(default=dict)  # of bonds: what moved, and what that costs
    delivery = models.CharField(max_length=10, choices=Delivery.choices)
    mailed_at = models.DateTimeField(null=True)
    acknowledged_at = models.DateTimeField(null=True)
    acknowledged_by = models.CharField(max_length=254, blank=True)
    comment = models.TextField(blank=True)
    ended_at = models.DateTimeField(null=True)
    end_reason = models.CharField(max_length=15, choices=Ending.choices, blank=True, default="")
    corrected_at = models.DateTimeField(null=True)  # when other data last changed what it says
    incident = models.UUIDField(default=uuid.uuid4, db_index=True)  # shared by one move's alerts
    mailing = models.CharField(max_length=15, choices=Mailing.choices, default=Mailing.WAITING)

    class Meta(Owned.Meta):
        constraints = [
            models.UniqueConstraint(
                fields=["rule", "portfolio", "issuer", "topic"],
                condition=models.Q(ended_at=None),
                name="one_live_alert",
            )
        ]

    def __str__(self) -> str:
        return f"{self.kind}: {self.issuer or self.portfolio}, {self.data_date}"

    @property
    def declared(self) -> Kind:
        return ALL_KINDS[self.kind]

    @property
    def unit(self) -> str:
        return str(self.details.get("unit", self.declared.unit))

    @property
    def owner(self) -> str:
        """The address of whoever answers for its breach."""
        return str(self.details.get("owner", ""))

    @property
    def is_retracted(self) -> bool:
        return self.end_reason == Ending.RETRACTED

    @property
    def is_outdated(self) -> bool:
        return IS_OUTDATED in self.market_move

    @property
    def driver(self) -> str:
        """The issuer behind it: its own, or the one that added most to the portfolio's loss."""
        risen = [each for each in self.causes if each["total"] > 0]
        return self.issuer or (risen[0]["issuer"] or "" if risen else "")

    def share_acknowledgement_of(self, other: "Alert") -> None:
        if other.acknowledged_at and not self.acknowledged_at:
            names = ["acknowledged_at", "acknowledged_by", "comment"]
            for name in names:
                setattr(self, name, getattr(other, name))
            self.status = AlertState.ACKNOWLEDGED
            self.save(update_fields=[*names, "status"])
            announce(EventType.ALERT_ACKNOWLEDGED, self)


class Acknowledgement(Owned):
    """One person's comment, written on this alert. It stands for the alert's whole incident."""

    alert = models.ForeignKey(Alert, models.PROTECT, related_name="acknowledgements")
    created_by = models.CharField(max_length=254, blank=True)
    comment = models.TextField()

    class Meta:
        ordering = ["created_at", "id"]

    def __str__(self) -> str:
        return str(self.alert)


class AlertMail(Owned):
    """What one mail said of one alert."""

    alert = models.ForeignKey(Alert, models.PROTECT, related_name="mails")
    mail = models.ForeignKey(Mail, models.PROTECT, related_name="+")
    is_correction = models.BooleanField(default=False)
    figures = models.JSONField(null=True)  # `Figures`, or null if the mail only counted the alert

    class Meta:
        ordering = ["created_at", "id"]
        constraints = [models.UniqueConstraint(fields=["alert", "mail"], name="one_mention")]

    def __str__(self) -> str:
        return str(self.alert)


class RuleStart(Owned):
    """Since when a rule has watched a portfolio with its present parameters."""

    rule = models.ForeignKey(AlertRule, models.PROTECT, related_name="+")
    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="rule_starts")
    terms = models.JSONField()
    since = models.DateField()
    earlier = models.JSONField()  # by issuer, the dates of the alerts that were live at the start

    class Meta(Owned.Meta):
        constraints = [models.UniqueConstraint(fields=["rule", "portfolio"], name="one_start")]

    def __str__(self) -> str:
        return str(self.rule)


class Valuation(Owned):
    """A portfolio's expected loss on a date with new data. A correction supersedes it."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="valuations")
    snapshot = models.ForeignKey(Snapshot, models.PROTECT, related_name="+")
    as_of = models.DateField()
    input_hash = models.CharField(max_length=64)
    currency = models.CharField(max_length=3)
    cds_method = models.CharField(max_length=10, default=SPREAD)
    exposure = models.FloatField(null=True)
    expected_loss = models.FloatField(null=True)  # unknown while any holding cannot be valued
    superseded_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-as_of", "-created_at", "id"]
        constraints = [
            models.UniqueConstraint(
                fields=["portfolio", "as_of"],
                condition=models.Q(superseded_at=None),
                name="one_valuation",
            )
        ]

    def __str__(self) -> str:
        return f"{self.portfolio}, {self.as_of}"


class HotspotScan(Owned):
    """A month's hotspots, as long as `key` is that of its files. With none, a replay awaits it."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="+")
    snapshot = models.ForeignKey(Snapshot, models.PROTECT, related_name="+")
    month = models.PositiveIntegerField()  # counted from the year 0
    key = models.CharField(max_length=64, blank=True)
    found = models.JSONField()

    class Meta(Owned.Meta):
        constraints = [models.UniqueConstraint(fields=["portfolio", "month"], name="one_scan")]

    def __str__(self) -> str:
        return str(self.snapshot)


class LastCheck(Owned):
    """When the data of a portfolio's last check was read, so that a slower check cannot undo it."""

    portfolio = models.OneToOneField(Portfolio, models.PROTECT, related_name="last_check")
    read_at = models.DateTimeField()
    morning = models.DateField(null=True)  # the last morning check, to which prices were aged
    checked_days = models.JSONField(default=dict)  # a stored `CheckedDays`
    pricing = models.JSONField(default=dict)  # what `Repricing` keeps
    stored_gaps = models.JSONField(default=list)  # the problems that say what it did not check

    def __str__(self) -> str:
        return str(self.portfolio)
