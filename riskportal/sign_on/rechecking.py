"""Asks the provider again about everyone who has signed in, so that a removal there holds here."""

import datetime
import time
import uuid
from dataclasses import replace

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import locked
from riskportal.accounts.models import Action, Identity, Membership, Role, User
from riskportal.accounts.services import record_for_user
from riskportal.celery import app
from riskportal.infra.encryption import UnreadableSecret, decrypt, encrypt
from riskportal.sign_on.admitting import next_check, remember
from riskportal.sign_on.groups import VIA, end_membership, follow_groups
from riskportal.sign_on.provider import Claims, Provider, ProviderError

UNCHECKED_FOR = datetime.timedelta(hours=1)  # a sign-in, if the provider cannot be asked again
SUSPENDED_FOR = datetime.timedelta(days=7)
PAUSE_IN_AN_OUTAGE = datetime.timedelta(minutes=1)
SECONDS_A_ROUND = 2  # mail waits for the same worker
# The person is disabled, deleted or signed out. RFC 6749 has the first code, and providers differ.
REFUSALS_OF_A_PERSON = (
    *("invalid_grant", "invalid_request", "access_denied"),
    *("interaction_required", "login_required", "consent_required"),
)


def _due() -> QuerySet[Identity]:
    return Identity.objects.filter(suspended_at=None, check_at__lte=timezone.now())


@app.task(name="sign_on.recheck")
def recheck_everyone() -> None:
    if not settings.OIDC_ISSUER:
        return
    until = time.monotonic() + SECONDS_A_ROUND
    while time.monotonic() < until and (identity := _due().order_by("check_at").first()):
        _recheck(identity)
    overdue = Membership.objects.exclude(group="").filter(
        user__identity__suspended_at__lt=timezone.now() - SUSPENDED_FOR
    )
    for membership in overdue.select_related("institution"):
        with locked(Actor.system(membership.institution, VIA)):
            if overdue.filter(pk=membership.pk).exists():
                end_membership(membership)


def vouched_for(user: User) -> Identity | None:
    """Returns a person's identity unless it is suspended. A check that is due is made first."""
    identity = Identity.objects.filter(user=user, issuer=settings.OIDC_ISSUER).first()
    if identity and identity.is_vouched_for and identity.check_at <= timezone.now():
        _recheck(identity)
        identity = Identity.objects.filter(pk=identity.pk).first()
    return identity if identity and identity.is_vouched_for else None


def confirmed(actor: Actor) -> Actor | None:
    """Checks the person behind a token or a command. Their role may fall, or be gone."""
    if not (actor.group and actor.user):
        return actor
    if not vouched_for(actor.user):
        return None
    membership = actor.own(Membership).filter(user=actor.user).first()
    if membership is None:
        return None
    return replace(actor, role=Role(min(actor.role, membership.role, key=Role.values.index)))


def _recheck(identity: Identity) -> None:
    # A refresh token may work only once, so one process claims the check.
    if not _due().filter(pk=identity.pk, check_at=identity.check_at).update(check_at=next_check()):
        return
    # A sign-in that happens meanwhile knows better than this check.
    unchanged = Identity.objects.filter(pk=identity.pk, signed_in_at=identity.signed_in_at)
    if not (identity.is_vouched_for and identity.user.memberships.exists()):
        return _suspend(unchanged)
    try:
        claims = _ask_about(identity, unchanged)
    except UnreadableSecret:  # another host has changed the key, and this one awaits its copy
        return
    except ProviderError as error:
        if error.code in REFUSALS_OF_A_PERSON:
            return _suspend(unchanged)
        if error.is_silence:  # or each of the others would wait for it in turn
            _due().update(check_at=timezone.now() + PAUSE_IN_AN_OUTAGE)
        return
    if claims is None:
        if timezone.now() > identity.signed_in_at + UNCHECKED_FOR:
            _suspend(unchanged)
    elif claims.groups is None:
        _suspend(unchanged)
    else:
        with transaction.atomic():
            if current := unchanged.select_for_update().first():
                remember(current, claims)
                follow_groups(current)


def _ask_about(identity: Identity, unchanged: QuerySet[Identity]) -> Claims | None:
    """Returns None if there is no way to learn the person's groups without their browser."""
    if not identity.refresh_token:
        return None
    refresh_token, provider = decrypt(identity.refresh_token), Provider()
    tokens = provider.refresh(refresh_token)
    if tokens.get("refresh_token"):  # saved at once, since the old one may be spent
        unchanged.update(refresh_token=encrypt(tokens["refresh_token"]))
    in_userinfo = identity.has_groups_in_userinfo
    claims = provider.claims(tokens, subject=identity.subject, needs_userinfo=in_userinfo)
    is_told = claims.in_id_token or claims.has_groups_in_userinfo or in_userinfo
    return claims if is_told else None


@transaction.atomic
def _suspend(unchanged: QuerySet[Identity]) -> None:
    """Ends the sessions, and stops the tokens of roles from groups, until the next sign-in."""
    if identity := unchanged.select_for_update().first():
        unchanged.update(suspended_at=timezone.now(), refresh_token="", session_mark=uuid.uuid4())
        record_for_user(user=identity.user, action=Action.SUSPENDED, via=VIA, is_own_act=False)
