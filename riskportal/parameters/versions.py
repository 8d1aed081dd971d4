"""The one way to version and withdraw what an institution saves. No version ever changes."""

from abc import abstractmethod
from typing import Any, ClassVar, TypeVar

from django.db import models
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Owned, Role
from riskportal.common.problems import Conflict, problem


class Versioned(Owned):
    """A row whose correction or withdrawal is its next version. A trigger refuses any change."""

    version = models.PositiveIntegerField()
    withdrawn = models.BooleanField(default=False)
    created_by = models.CharField(max_length=254, blank=True)

    # Rows that agree in these are numbered together. A later one supersedes those of its `date`.
    NUMBERED_BY: ClassVar[tuple[str, ...]]

    class Meta:
        abstract = True

    @abstractmethod
    def audited(self) -> dict[str, Any]:
        """What the audit log keeps of it."""


VersionedT = TypeVar("VersionedT", bound=Versioned)


def with_status(rows: models.QuerySet[VersionedT]) -> models.QuerySet[VersionedT]:
    """Add `superseded`: whether a later version takes its place."""
    same = {name: models.OuterRef(name) for name in ("institution", *rows.model.NUMBERED_BY)}
    same_date = models.Q(date=None) | models.Q(date=models.OuterRef("date"))
    later = rows.model._default_manager.filter(
        same_date, **same, version__gt=models.OuterRef("version")
    )
    return rows.annotate(superseded=models.Exists(later))


def standing(rows: models.QuerySet[VersionedT]) -> models.QuerySet[VersionedT]:
    """Keep the versions that are neither superseded nor withdrawals."""
    return with_status(rows).filter(superseded=False, withdrawn=False)


def add_version(actor: Actor, action: Action, row: VersionedT) -> VersionedT:
    """Number, check, save and audit a new row. Call it in a transaction."""
    take_turn(actor)
    same = {name: getattr(row, name) for name in row.NUMBERED_BY}
    last = actor.own(type(row)).filter(**same).order_by("version").last()
    row.institution, row.created_by = actor.institution, actor.email
    row.version = last.version + 1 if last else 1
    row.full_clean()
    row.save(force_insert=True)
    audit.record(actor, action, row, before=last.audited() if last else None, after=row.audited())
    return row


def withdraw(actor: Actor, action: Action, row: VersionedT, **kept: Any) -> VersionedT:
    """Add the version that withdraws a standing one. `kept` are its other required fields."""
    actor.require(Role.ANALYST, row)
    take_turn(actor)
    require_standing(row)
    same = {name: getattr(row, name) for name in (*row.NUMBERED_BY, "date")}
    return add_version(actor, action, type(row)(**same, **kept, withdrawn=True))


def is_superseded(row: Versioned) -> bool:
    own = with_status(type(row)._default_manager.filter(pk=row.pk))
    return own.filter(models.Q(superseded=True)).exists()


def require_standing(row: Versioned) -> None:
    if not standing(type(row)._default_manager.filter(pk=row.pk)).exists():
        raise Conflict(problem("superseded", _("This version has been replaced or withdrawn.")))


def take_turn(actor: Actor) -> None:
    """Make the writers of one institution take turns, so that two cannot take one number."""
    Institution.objects.select_for_update(no_key=True).get(pk=actor.institution.pk)
