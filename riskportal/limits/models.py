"""Limits and their versions, what each month measured, and breaches with their comments."""

import datetime
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from django.db import models
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned, one_line
from riskportal.limits.judging import Measured, Status, excess_shown
from riskportal.limits.subjects import Subject
from riskportal.parameters.versions import Versioned
from riskportal.portfolios.models import Portfolio, Snapshot

LONGEST_NAME, LONGEST_REASON, LONGEST_COMMENT = 200, 300, 2000


class Limit(Owned):
    """What is limited in a portfolio. Its levels are in its versions."""

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="limits")
    figure = models.CharField(max_length=60)
    by = models.CharField(max_length=LONGEST_NAME, blank=True, validators=[one_line])
    group = models.CharField(max_length=LONGEST_NAME, blank=True, validators=[one_line])
    largest = models.PositiveSmallIntegerField(default=1)
    basis = models.CharField(max_length=10, blank=True)
    is_ceiling = models.BooleanField(default=True)

    class Meta:
        ordering = ["created_at", "id"]
        constraints = [
            models.UniqueConstraint(
                fields=["portfolio", "figure", "by", "group", "largest", "basis", "is_ceiling"],
                name="one_limit",
            )
        ]

    def __str__(self) -> str:
        return f"{self.portfolio}: {self.subject.code(self.group)}"

    @property
    def subject(self) -> Subject:
        return Subject(**{each.name: getattr(self, each.name) for each in fields(Subject)})

    @property
    def title(self) -> str:
        return self.subject.title

    def in_force(self, as_of: datetime.date) -> "LimitVersion | None":
        found = governing(self.versions.all(), as_of)
        return None if found is None or found.withdrawn else found

    @property
    def latest(self) -> "LimitVersion | None":
        """The version that governs from the latest date, which may be a withdrawal."""
        return governing(self.versions.all(), datetime.date.max)


class LimitVersion(Versioned):
    """A limit's levels from a date on, or its withdrawal. The database refuses to change one."""

    NUMBERED_BY = ("limit",)

    limit = models.ForeignKey(Limit, models.PROTECT, related_name="versions")
    date = models.DateField()
    amber = models.FloatField(null=True, blank=True)
    red = models.FloatField(null=True, blank=True)
    currency = models.CharField(max_length=3, blank=True)  # of levels that are amounts
    owner = models.CharField(max_length=254, blank=True)  # of the breaches that open under it
    reason = models.CharField(max_length=LONGEST_REASON, blank=True, validators=[one_line])
    is_from_month_end = models.BooleanField(default=False)  # given as one of its parameters

    class Meta:
        ordering = ["-date", "-version"]
        constraints = [
            models.UniqueConstraint(fields=["limit", "version"], name="one_limit_version"),
            models.CheckConstraint(
                condition=models.Q(withdrawn=True) | models.Q(red__isnull=False), name="has_red"
            ),
        ]

    def __str__(self) -> str:
        return str(self.limit)

    def audited(self) -> dict[str, Any]:
        unit = "share" if self.limit.subject.unit == "share" else "amount"
        levels = {f"{name}_{unit}": getattr(self, name) for name in ("amber", "red")}
        return {"date": self.date, **levels, "owner": self.owner, "reason": self.reason}

    @property
    def levels_passed(self) -> list[str]:
        return [self.limit.subject.passed(each) for each in (self.amber, self.red)]

    @property
    def red_shown(self) -> str:
        return self.limit.subject.level(self.red)


def governing(versions: Iterable[LimitVersion], as_of: datetime.date) -> LimitVersion | None:
    """Of the latest date up to this one, the last version."""
    begun = (each for each in versions if each.date <= as_of)
    return max(begun, key=lambda each: (each.date, each.version), default=None)


class Measurement(Owned):
    """A limit on a standing snapshot. It is worked out again whenever its `stamp` differs."""

    limit = models.ForeignKey(Limit, models.PROTECT, related_name="measurements")
    snapshot = models.ForeignKey(Snapshot, models.PROTECT, related_name="+")
    as_of = models.DateField()
    stamp = models.CharField(max_length=64, blank=True)
    content = models.JSONField()

    class Meta:
        ordering = ["as_of", "id"]
        constraints = [models.UniqueConstraint(fields=["limit", "as_of"], name="one_measurement")]

    def __str__(self) -> str:
        return f"{self.limit}, {self.as_of}"

    @property
    def measured(self) -> Measured:
        return Measured.from_stored(self.content)


class Ending(models.TextChoices):
    BACK = "back_within", _("The figure came back within the limit")
    GROUP_GONE = "group_gone", _("The group no longer has this figure")
    LIMIT_CHANGED = "limit_changed", _("The limit was changed")
    LIMIT_WITHDRAWN = "limit_withdrawn", _("The limit was withdrawn")
    CORRECTED = "corrected", _("The figures behind it were corrected or withdrawn")
    MERGED = "merged", _("It turned out to be part of another breach")
    ARCHIVED = "archived", _("The portfolio was archived")


class Breach(Owned):
    """The consecutive cut-off dates on which the book, or a group, was beyond a limit.

    `status`, `value` and `excess` are those of `as_of`, the last date on which it was beyond.
    One that `is_retracted` never happened, by the files and limits that stand now.
    """

    portfolio = models.ForeignKey(Portfolio, models.PROTECT, related_name="breaches")
    limit = models.ForeignKey(Limit, models.PROTECT, related_name="breaches")
    group = models.TextField(blank=True)
    opened_on = models.DateField()
    as_of = models.DateField()
    status = models.CharField(max_length=10, choices=Status.choices)
    value = models.FloatField()
    amber = models.FloatField(null=True)
    red = models.FloatField()
    excess = models.FloatField(null=True)
    currency = models.CharField(max_length=3)
    is_unmeasured = models.BooleanField(default=False)  # at the latest cut-off date
    ended_on = models.DateField(null=True)
    ending = models.CharField(max_length=20, choices=Ending.choices, blank=True)
    is_retracted = models.BooleanField(default=False)
    owner = models.CharField(max_length=254, blank=True)
    is_explained = models.BooleanField(default=False)  # by a comment since it opened or turned red

    class Meta:
        ordering = ["-opened_on", "-created_at", "id"]
        indexes = [models.Index(fields=["institution", "ending"], name="open_breaches")]

    def __str__(self) -> str:
        return f"{self.portfolio}: {self.limit.subject.code(self.group)}"

    @property
    def title(self) -> str:
        return self.limit.subject.title_of(self.group)

    @property
    def is_open(self) -> bool:
        return not self.ending

    @property
    def value_shown(self) -> str:
        return self.limit.subject.shown(self.value)

    @property
    def excess_shown(self) -> str:
        return excess_shown(self.excess, self.currency, self.status)

    @property
    def level_shown(self) -> str:
        """The level that it is beyond."""
        return self.limit.subject.level(self.red if self.status == Status.RED else self.amber)


class BreachComment(Owned):
    breach = models.ForeignKey(Breach, models.PROTECT, related_name="comments")
    text = models.TextField(max_length=LONGEST_COMMENT)
    created_by = models.CharField(max_length=254, blank=True)

    class Meta:
        ordering = ["created_at", "id"]

    def __str__(self) -> str:
        return str(self.breach)
