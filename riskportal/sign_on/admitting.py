"""Finds or makes the account of a person whom the provider has just signed in."""

import datetime
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import IntegrityError, transaction
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Action, Identity, User
from riskportal.accounts.services import record_for_user
from riskportal.infra.encryption import encrypt
from riskportal.sign_on.groups import VIA, end_membership, follow_groups
from riskportal.sign_on.provider import Claims

NEEDS_PROVIDER = _(
    "Your role comes from a group of your organisation, so a password does not open it. Sign in "
    "with your organisation's account, and ask your operator if you cannot."
)
SUSPENDED = _(
    "Your organisation must confirm your access. Sign in to the portal with its account, and try "
    "again. Ask your IT department if you cannot."
)
REASONS = {
    "off": _("Single sign-on is not set up here. Use your password, or ask your operator."),
    "unavailable": _(
        "Your organisation's sign-in service does not answer. Try again in a few minutes, and "
        "tell your IT department if it persists."
    ),
    "expired": _(
        "This sign-in has expired, or was begun in another browser. Try again, and tell your "
        "operator if it persists."
    ),
    "denied": _(
        "Your organisation's sign-in service did not let you through. Try again, or ask your IT "
        "department for access to Riskportal."
    ),
    "invalid": _(
        "The answer of your organisation's sign-in service could not be accepted. Ask your "
        "operator to check the settings of single sign-on."
    ),
    "no_role": _(
        "None of your groups has a role in Riskportal. Ask your institution's administrator which "
        "group you need, and your IT department to add you to it."
    ),
    "too_many_groups": _(
        "You are in too many groups for your organisation to send them. Ask your IT department to "
        "send only those that are assigned to Riskportal."
    ),
    "no_address": _(
        "Your organisation sent no email address for you, or one that is not verified. Ask your "
        "IT department to correct it."
    ),
    "unproven": _(
        "An account here has your address, and your organisation does not confirm that it is "
        "yours. Sign in once with your password, and link the two under “Your account”. Ask your "
        "administrator if you need help."
    ),
    "taken": _(
        "The account with your address is linked to someone else in your organisation's "
        "directory. If it is yours, ask your operator to unlink it."
    ),
    "another_person": _(
        "You are signed in here with one address, and at your organisation with another. Sign out "
        "first, or ask your IT department which address it has for you."
    ),
}


class NotAdmitted(Exception):
    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason  # a key of REASONS


def admit(claims: Claims, tokens: dict[str, Any], signed_in: User | None) -> Identity:
    """Returns the person's identity with their roles brought up to date, or says why not.

    `signed_in` is whoever this browser has already proved to be.
    """
    if claims.groups is None:
        raise NotAdmitted("too_many_groups")
    known_as = {"issuer": settings.OIDC_ISSUER, "subject": claims.get("sub")}
    try:
        with transaction.atomic():
            known = Identity.objects.select_for_update().filter(**known_as).first()
            identity = known or Identity(user=_account_for(claims, signed_in), **known_as)
            identity.signed_in_at, identity.suspended_at = timezone.now(), None
            if tokens.get("refresh_token"):  # some providers send one only the first time
                identity.refresh_token = encrypt(tokens["refresh_token"])
            remember(identity, claims)
            follow_groups(identity, is_signing_in=True)
            has_a_role = identity.user.is_active and identity.user.memberships.exists()
            if not known:
                record_for_user(user=identity.user, action=Action.LINKED, via=VIA)
                transaction.set_rollback(not has_a_role)  # a stranger leaves no account behind
    except IntegrityError:  # two first sign-ins at once
        raise NotAdmitted("expired") from None
    if not has_a_role:
        raise NotAdmitted("no_role")
    return identity


def remember(identity: Identity, claims: Claims) -> None:
    identity.groups, identity.has_groups_in_userinfo = claims.groups, claims.has_groups_in_userinfo
    identity.email = claims.email[:254] if claims.is_email_verified is not False else ""
    identity.check_at = next_check()
    identity.save()


def next_check() -> datetime.datetime:
    return timezone.now() + datetime.timedelta(seconds=settings.OIDC_CHECK_SECONDS)


def _account_for(claims: Claims, signed_in: User | None) -> User:
    """Returns the account to link. An address alone opens one only if the provider verified it."""
    if signed_in and signed_in.email != claims.email:
        raise NotAdmitted("another_person")
    user = User.objects.filter(email=claims.email).first()
    if user is None:
        return _new_account(claims)
    if Identity.objects.filter(user=user, issuer=settings.OIDC_ISSUER).exists():
        raise NotAdmitted("taken")
    if not (claims.is_email_verified or signed_in):
        raise NotAdmitted("unproven")
    Identity.objects.filter(user=user).delete()  # at a provider that is no longer used
    return user


def _new_account(claims: Claims) -> User:
    printable = "".join(c if c.isprintable() else " " for c in str(claims.get("name") or ""))
    user = User(email=claims.email, name=" ".join(printable.split())[:100])
    user.set_unusable_password()
    try:
        user.clean_fields()
    except ValidationError:
        raise NotAdmitted("no_address") from None
    if claims.is_email_verified is False:
        raise NotAdmitted("no_address")
    user.save()
    return user


@transaction.atomic
def unlink(identity: Identity, via: str) -> None:
    """Forgets who a person is at the provider, which ends their roles from groups."""
    record_for_user(user=identity.user, action=Action.UNLINKED, via=via, is_own_act=False)
    for membership in identity.user.memberships.exclude(group="").order_by("institution"):
        end_membership(membership, via)
    identity.delete()
