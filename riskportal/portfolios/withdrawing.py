"""Withdraws a snapshot: it stays on record, and counts for nothing from then on."""

from collections.abc import Iterable
from functools import partial

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.context import person
from riskportal.accounts.models import Action, Role
from riskportal.common import formats
from riskportal.common.problems import Conflict, Problem, Refusal, problem
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.jobs import ledger
from riskportal.portfolios.models import LONGEST_REASON, Portfolio, Snapshot, Withdrawal

SNAPSHOT_WITHDRAWN = "snapshot.withdrawn"


@transaction.atomic
def withdraw_snapshot(actor: Actor, snapshot: Snapshot, reason: str) -> Snapshot:
    """Withdraw a snapshot. A second time changes nothing, and the first reason stays."""
    actor.require(Role.ANALYST, snapshot)
    reason = _checked(reason)
    Portfolio.objects.select_for_update(no_key=True).get(pk=snapshot.portfolio_id)
    given = {"institution": actor.institution, "reason": reason, "created_by": actor.email}
    snapshot.withdrawal, is_new = Withdrawal.objects.get_or_create(
        snapshot=snapshot, defaults=given
    )
    if is_new:
        details = {"reason": reason, "source_hash": snapshot.source_hash}
        audit.record(actor, Action.SNAPSHOT_WITHDRAWN, snapshot, after=details)
        announce(EventType.SNAPSHOT_WITHDRAWN, snapshot)
        ledger.record_event(SNAPSHOT_WITHDRAWN, snapshot)
    return snapshot


def withdrawals_of(snapshots: Iterable[Snapshot]) -> list[Withdrawal]:
    """Read them afresh, since a snapshot in hand may have been withdrawn since it was read."""
    found = Withdrawal.objects.filter(snapshot__in=[each.pk for each in snapshots])
    return list(found.select_related("snapshot__portfolio").order_by("snapshot__as_of"))


def as_problem(
    withdrawal: Withdrawal, cure: StrOrPromise = "", field: str | None = None
) -> Problem:
    """Say which snapshot was withdrawn, by whom and why."""
    snapshot = withdrawal.snapshot
    text = _(
        "The snapshot of “%(portfolio)s” at %(date)s (version %(version)s) was withdrawn on "
        "%(when)s by %(who)s: “%(reason)s”."
    )
    return problem(
        "source_withdrawn",
        text,
        cure=cure,
        field=field,
        portfolio=snapshot.portfolio.name,
        date=partial(formats.date, snapshot.as_of),
        version=snapshot.version,
        when=partial(formats.date, timezone.localdate(withdrawal.created_at)),
        who=person(withdrawal.created_by) if withdrawal.created_by else _("the operator"),
        reason=withdrawal.reason,
    )


def require_standing(snapshots: Iterable[Snapshot], field: str | None = None) -> None:
    if found := withdrawals_of(snapshots):
        cure = _("Use a snapshot that stands, or load the right file.")
        raise Conflict(*(as_problem(each, cure, field) for each in found))


def _checked(reason: str) -> str:
    reason = " ".join("".join(c if c.isprintable() else " " for c in reason).split())
    if not reason:
        text = _("Say why this snapshot is being withdrawn.")
        raise Refusal(problem("missing_reason", text, field="reason"))
    if len(reason) > LONGEST_REASON:
        text = _("Write the reason in at most %(most)s characters.")
        raise Refusal(problem("too_long", text, field="reason", most=LONGEST_REASON))
    return reason
