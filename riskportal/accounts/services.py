"""Writes to institutions and their people."""

from collections.abc import Mapping

from axes.utils import reset as end_lock_out
from django.conf import settings
from django.contrib.auth.password_validation import validate_password
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import lock
from riskportal.accounts.models import (
    Action,
    ApiToken,
    Institution,
    Invitation,
    Membership,
    Role,
    User,
)
from riskportal.accounts.tokens import revoke_token, valid_tokens
from riskportal.common.problems import Conflict, problem


@transaction.atomic
def create_institution(
    *, name: str, language: str = "es", number_format: str = "", time_zone: str = ""
) -> Institution:
    if Institution.objects.filter(name=name).exists():
        text = _("The institution “%(name)s” exists already. Use it, or choose another name.")
        raise Conflict(problem("name_taken", text, name=name))
    chosen = {"number_format": number_format, "time_zone": time_zone}
    institution = Institution(name=name, language=language, **chosen)
    institution.full_clean()
    institution.save()
    after = {name: value for name, value in chosen.items() if value} or None
    operator = Actor.system(institution, "command")
    audit.record(operator, Action.INSTITUTION_CREATED, institution, after=after)
    return institution


@transaction.atomic
def set_institution(*, actor: Actor, **changes: bool | str) -> Institution:
    """Changes an institution's settings, records those that differ, and returns it as stored."""
    actor.require(Role.ADMINISTRATOR)
    stored = Institution.objects.select_for_update(no_key=True).get(pk=actor.institution.pk)
    after = {name: value for name, value in changes.items() if getattr(stored, name) != value}
    before = {name: getattr(stored, name) for name in after}
    if after:
        for name, value in after.items():
            setattr(stored, name, value)
        stored.clean_fields()
        stored.save(update_fields=after)
        audit.record(actor, Action.INSTITUTION_CHANGED, stored, before=before, after=after)
    return stored


def create_user(*, email: str, password: str, name: str = "") -> User:
    validate_password(password)
    user = User(email=email.lower(), name=name)
    user.set_password(password)
    user.full_clean()
    user.save()
    return user


@transaction.atomic
def set_password(*, user: User, password: str, via: str, revoke_tokens: bool = False) -> None:
    """Sets a password. `revoke_tokens` revokes the person's API tokens at every institution."""
    validate_password(password)
    user.set_password(password)
    user.save(update_fields=["password"])
    end_lock_out(username=user.email)
    record_for_user(user=user, action=Action.PASSWORD_CHANGED, via=via)
    for token in valid_tokens(user).select_related("institution") if revoke_tokens else ():
        revoke_token(actor=Actor(token.institution, Role.VIEWER, via, user), token=token)


def record_for_user(*, user: User, action: Action, via: str, is_own_act: bool = True) -> None:
    """Records an event about a person in the audit log of each of their institutions."""
    for each in user.memberships.select_related("institution"):
        actor = Actor.member(each, via) if is_own_act else Actor.system(each.institution, via)
        audit.record(actor, action, user)


@transaction.atomic
def grant_role(*, actor: Actor, user: User, role: Role, group: str | None = None) -> Membership:
    """Gives a role. Only a `group`, or "" for none, replaces a role that comes from a group."""
    actor.require(Role.ADMINISTRATOR)
    if group is None:
        _require_given_by_hand(actor, user)
    if role != Role.ADMINISTRATOR:
        _keep_an_administrator(actor, user)
        _end_invitations(actor, created_by=user.email)
    _end_invitations(actor, email=user.email)
    before = actor.own(Membership).filter(user=user).values("role", "group").first()
    after = {"role": Role(role).value, "group": group or ""}
    membership, _created = Membership.objects.update_or_create(
        institution=actor.institution, user=user, defaults=after
    )
    audit.record(actor, Action.ROLE_GRANTED, user, before=_stated(before), after=_stated(after))
    return membership


@transaction.atomic
def withdraw_role(*, actor: Actor, membership: Membership) -> None:
    actor.require(Role.ADMINISTRATOR, membership)
    _keep_an_administrator(actor, membership.user)
    if actor.user:
        _require_given_by_hand(actor, membership.user)
    lock(membership)
    _end_invitations(actor, created_by=membership.user.email)
    # They would work again if the person came back.
    for token in actor.own(ApiToken).filter(user=membership.user, revoked_at=None):
        revoke_token(actor=actor, token=token)
    before = _stated({"role": membership.role, "group": membership.group})
    audit.record(actor, Action.ROLE_WITHDRAWN, membership.user, before=before)
    membership.delete()


def _stated(values: Mapping[str, object] | None) -> dict[str, object]:
    return {name: value for name, value in (values or {}).items() if value}


def _require_given_by_hand(actor: Actor, user: User) -> None:
    """Refuses a change that the person's next sign-in would undo."""
    from_group = actor.own(Membership).filter(user=user).exclude(group="").first()
    if from_group and settings.OIDC_ISSUER:
        text = _(
            "This role comes from the group “%(group)s”. Ask your IT department to change the "
            "person's groups, or change the role of that group."
        )
        raise Conflict(problem("role_from_group", text, group=from_group.group))


def _end_invitations(actor: Actor, **whose: str) -> None:
    """Ends open invitations, which would otherwise be a way back in."""
    actor.own(Invitation).filter(ended_at=None, **whose).update(ended_at=timezone.now())


def _keep_an_administrator(actor: Actor, leaving: User) -> None:
    """Refuses to remove the last administrator, unless the operator asks, who can add another."""
    Institution.objects.select_for_update(no_key=True).get(pk=actor.institution.pk)
    others = actor.own(Membership).filter(role=Role.ADMINISTRATOR).exclude(user=leaving)
    if actor.user and not others.exists():
        text = _("The institution needs an administrator. Make another person one first.")
        raise Conflict(problem("last_administrator", text))
