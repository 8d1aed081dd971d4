"""What every write to market data shares: the institution's lock, its place in time, its audit."""

import datetime
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Owned, Role
from riskportal.common.problems import Refusal, problem
from riskportal.jobs import ledger
from riskportal.market.models import Change

MARKET_CHANGED = "market.changed"  # its subject is a Change
LONGEST_REASON = 1000


def lock(actor: Actor, *subjects: Owned) -> None:
    """Check the role and take the institution's lock, so that its writers take turns."""
    actor.require(Role.ANALYST, *subjects)
    Institution.objects.select_for_update(no_key=True).get(pk=actor.institution.pk)


def begin(actor: Actor, change: Change) -> Change:
    lock(actor)
    change.institution, change.created_by = actor.institution, actor.email
    # The order of writes decides which value stands, so it must not depend on a host's clock.
    change.created_at = timezone.now()
    if last := actor.own(Change).values_list("created_at", flat=True).first():
        change.created_at = max(change.created_at, last + datetime.timedelta(microseconds=1))
    return change


def record(actor: Actor, change: Change, action: Action, subject: Owned, **details: Any) -> None:
    """Save and audit a write, and announce it if any data changed."""
    change.save(force_insert=True)
    audit.record(actor, action, subject, **details)
    if change.changed or not change.is_load:
        ledger.record_event(MARKET_CHANGED, change)


def checked_reason(reason: str, *, required: bool) -> str:
    reason = reason.replace("\0", "").strip()
    if (required and not reason) or len(reason) > LONGEST_REASON:
        text = _("Give the reason, in up to %(most)s characters.")
        raise Refusal(problem("invalid_reason", text, field="reason", most=LONGEST_REASON))
    return reason
