"""Withdraws a snapshot: it stays on record, and counts for nothing from then on."""

from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.common.problems import Refusal, problem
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
        ledger.record_event(SNAPSHOT_WITHDRAWN, snapshot)
    return snapshot


def _checked(reason: str) -> str:
    reason = " ".join("".join(c if c.isprintable() else " " for c in reason).split())
    if not reason:
        text = _("Say why this snapshot is being withdrawn.")
        raise Refusal(problem("missing_reason", text, field="reason"))
    if len(reason) > LONGEST_REASON:
        text = _("Write the reason in at most %(most)s characters.")
        raise Refusal(problem("too_long", text, field="reason", most=LONGEST_REASON))
    return reason
