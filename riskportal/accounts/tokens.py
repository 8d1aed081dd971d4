"""API tokens. A token acts as its user, with the role that the user has at that moment."""

import datetime
import hashlib
import secrets

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, ApiToken, Membership, Role, User

DEFAULT_DAYS = 90
MAX_DAYS = 366


def digest_of(secret: str) -> str:
    # 256 random bits cannot be guessed, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


@transaction.atomic
def create_token(
    *, actor: Actor, user: User, name: str, days: int = DEFAULT_DAYS, read_only: bool = False
) -> tuple[ApiToken, str]:
    """The token and its secret, which cannot be had again."""
    if user != actor.user:
        actor.require(Role.ADMINISTRATOR)
    if not 1 <= days <= MAX_DAYS:
        raise ValidationError(_("A token lasts from 1 to %(most)s days.") % {"most": MAX_DAYS})
    secret = f"rp_{secrets.token_urlsafe(32)}"
    token = ApiToken(
        institution=actor.institution,
        user=user,
        name=name,
        prefix=secret[:9],
        digest=digest_of(secret),
        read_only=read_only,
        expires_at=timezone.now() + datetime.timedelta(days=days),
    )
    token.full_clean()
    token.save()
    details = {"user": user.email, "read_only": read_only, "expires_at": token.expires_at}
    audit.record(actor, Action.TOKEN_CREATED, token, after=details)
    return token, secret


@transaction.atomic
def revoke_token(*, actor: Actor, token: ApiToken) -> None:
    actor.require(Role.VIEWER if token.user == actor.user else Role.ADMINISTRATOR, token)
    if ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now()):
        audit.record(actor, Action.TOKEN_REVOKED, token)


def actor_for_secret(secret: str) -> Actor | None:
    token = ApiToken.objects.select_related("institution", "user").filter(digest=digest_of(secret))
    found = token.first()
    if not (found and found.is_valid and found.user.is_active):
        return None
    membership = Membership.objects.filter(institution=found.institution, user=found.user).first()
    if membership is None:
        return None
    role = Role.VIEWER if found.read_only else Role(membership.role)
    return Actor(found.institution, role, f"api {found.prefix}", found.user)
