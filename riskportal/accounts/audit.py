"""Writes the audit log. Call `record` in the transaction of the change that it tells of."""

from typing import Any

from django.db.models import Model

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, AuditEvent


def record(
    actor: Actor,
    action: Action,
    subject: Model,
    *,
    before: dict[str, Any] | None = None,
    after: dict[str, Any] | None = None,
) -> None:
    AuditEvent.objects.create(
        institution=actor.institution,
        actor=actor.email,
        via=actor.via,
        action=action,
        subject_type=str(subject._meta.model_name),
        subject_id=str(subject.pk),
        subject=str(subject),
        before=before,
        after=after,
    )
