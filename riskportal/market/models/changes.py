"""The writes to market data. The database refuses to change or delete one."""

import uuid
from typing import TYPE_CHECKING

from django.db import models
from django.utils.translation import gettext as _

from riskportal.accounts.models import Owned
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.market.models.issuers import Issuer

if TYPE_CHECKING:
    from riskportal.market.models.rows import Row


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
    def kind(self) -> str:
        return "withdrawal" if self.withdraws_id else "merger" if self.merged_id else "load"

    @property
    def public_id(self) -> uuid.UUID | None:
        """The id under which it can be withdrawn. An unsaved one may stand for an earlier load."""
        if self._state.adding:
            return self.repeat_of.pk if self.repeat_of else None
        return self.id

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


class Reliance(Owned):
    """That a run used values of a load which was later withdrawn."""

    withdrawal = models.ForeignKey(Change, models.PROTECT, related_name="+")
    run_id = models.UUIDField(db_index=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["withdrawal", "run_id"], name="one_reliance")
        ]

    def __str__(self) -> str:
        return str(self.withdrawal)


class Repeats(Owned):
    """The stored rows that a load gave again with the same values, as ranges of their ids."""

    change = models.OneToOneField(Change, models.PROTECT, related_name="+")
    ranges = models.JSONField()
    first_date = models.DateField(null=True)
    last_date = models.DateField(null=True)

    def __str__(self) -> str:
        return str(self.change)
