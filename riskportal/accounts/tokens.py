"""API tokens. A token acts as its user, with the role that the user has at that moment."""

import datetime
import hashlib
import secrets
from functools import partial

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _, gettext_lazy

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import lock
from riskportal.accounts.models import Action, ApiToken, Membership, Role, User
from riskportal.common import formats
from riskportal.common.problems import Forbidden, Refusal, problem

DEFAULT_DAYS = 90
MAX_DAYS = 366


def digest_of(secret: str) -> str:
    # 256 random bits cannot be guessed, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


@transaction.atomic
def create_token(
    *,
    actor: Actor,
    user: User,
    name: str,
    days: int | None = None,
    read_only: bool = False,
    administers: bool = False,
) -> tuple[ApiToken, str]:
    """Creates a token, and returns it with its secret, which cannot be had again.

    One that is made with another token never outlasts that one.
    """
    if user != actor.user or administers:
        actor.require(Role.ADMINISTRATOR)
    # Or it would gain that power on the day of its owner's promotion.
    if administers and not actor.own(Membership).filter(user=user, role=Role.ADMINISTRATOR):
        text = gettext_lazy("Only an administrator's token can administer.")
        raise Refusal(problem("invalid", text, field="administers"))
    if administers and read_only:
        text = gettext_lazy("A read-only token cannot administer. Choose one of the two.")
        raise Refusal(problem("conflicting_keys", text, field="administers"))
    if days is not None and not 1 <= days <= MAX_DAYS:
        raise ValidationError(_("A token lasts from 1 to %(most)s days.") % {"most": MAX_DAYS})
    secret = f"rp_{secrets.token_urlsafe(32)}"
    token = ApiToken(
        institution=actor.institution,
        user=user,
        name=name,
        prefix=secret[:9],
        digest=digest_of(secret),
        read_only=read_only,
        administers=administers,
        expires_at=timezone.now() + datetime.timedelta(days=days or DEFAULT_DAYS),
    )
    if actor.token:
        _bind(token, actor.token, has_stated_end=days is not None)
    token.full_clean()
    token.save()
    details = {"user": user.email, "read_only": read_only, "expires_at": token.expires_at}
    details |= {"administers": True} if administers else {}
    audit.record(actor, Action.TOKEN_CREATED, token, after=details)
    return token, secret


def _bind(token: ApiToken, maker: ApiToken, *, has_stated_end: bool) -> None:
    """Keeps a new token within the life and the rights of the one that asks for it."""
    lock(maker)  # or revoking it now would miss the new one
    if maker.read_only or maker.created_with_id or not maker.is_valid:
        text = gettext_lazy("This token cannot create others. Use one made in the portal.")
        raise Forbidden(problem("token_cannot_create", text))
    if has_stated_end and token.expires_at > maker.expires_at:
        text = gettext_lazy(
            "A token cannot outlast the one that creates it, which ends on %(date)s. "
            "Ask for fewer days, or create it in the portal."
        )
        end = partial(formats.date, timezone.localdate(maker.expires_at))
        raise Refusal(problem("outlasts_token", text, field="days", date=end))
    token.created_with, token.expires_at = maker, min(token.expires_at, maker.expires_at)


def valid_tokens(user: User) -> QuerySet[ApiToken]:
    return user.tokens.filter(revoked_at=None, expires_at__gt=timezone.now())


def require_may_revoke(actor: Actor, token: ApiToken) -> None:
    actor.require(Role.VIEWER if token.user == actor.user else Role.ADMINISTRATOR, token)


@transaction.atomic
def revoke_token(*, actor: Actor, token: ApiToken) -> None:
    require_may_revoke(actor, token)
    if ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=timezone.now()):
        audit.record(actor, Action.TOKEN_REVOKED, token)
        for made in ApiToken.objects.filter(created_with=token, revoked_at=None):
            revoke_token(actor=actor, token=made)


def actor_for_secret(secret: str) -> Actor | None:
    tokens = ApiToken.objects.filter(user__memberships__institution=F("institution"))
    tokens = tokens.select_related("institution", "user").annotate(
        role=F("user__memberships__role"), group=F("user__memberships__group")
    )
    # Every request pays for this, so it is one query and unsorted.
    found = next(iter(tokens.filter(digest=digest_of(secret)).order_by()), None)
    if not (found and found.is_valid and found.user.is_active):
        return None
    role = Role.VIEWER if found.read_only else Role(found.role)
    return Actor(found.institution, role, f"api {found.prefix}", found.user, found, found.group)
