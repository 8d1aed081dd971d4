"""Writes to institutions and their people."""

from axes.utils import reset as end_lock_out
from django.contrib.auth.password_validation import validate_password
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import (
    Action,
    ApiToken,
    Institution,
    Invitation,
    Membership,
    Role,
    User,
)
from riskportal.common.problems import Conflict, problem


@transaction.atomic
def create_institution(*, name: str, language: str = "es") -> Institution:
    institution = Institution(name=name, language=language)
    institution.full_clean()
    institution.save()
    audit.record(Actor.system(institution, "command"), Action.INSTITUTION_CREATED, institution)
    return institution


@transaction.atomic
def set_institution(*, actor: Actor, **flags: bool) -> None:
    actor.require(Role.ADMINISTRATOR)
    for name, value in flags.items():
        differing = Institution.objects.filter(pk=actor.institution.pk, **{name: not value})
        if differing.update(**{name: value}):
            before, after = {name: not value}, {name: value}
            action = Action.INSTITUTION_CHANGED
            audit.record(actor, action, actor.institution, before=before, after=after)


def create_user(*, email: str, password: str) -> User:
    validate_password(password)
    user = User(email=email.lower())
    user.set_password(password)
    user.full_clean()
    user.save()
    return user


@transaction.atomic
def set_password(*, user: User, password: str, via: str) -> None:
    validate_password(password)
    user.set_password(password)
    user.save(update_fields=["password"])
    end_lock_out(username=user.email)
    record_for_user(user=user, action=Action.PASSWORD_CHANGED, via=via)


def record_for_user(*, user: User, action: Action, via: str) -> None:
    """What concerns a person goes in the log of each of their institutions."""
    for membership in user.memberships.select_related("institution"):
        audit.record(Actor.member(membership, via), action, user)


@transaction.atomic
def grant_role(*, actor: Actor, user: User, role: Role) -> Membership:
    actor.require(Role.ADMINISTRATOR)
    if role != Role.ADMINISTRATOR:
        _keep_an_administrator(actor, user)
        _end_invitations(actor, created_by=user.email)
    _end_invitations(actor, email=user.email)
    before = actor.own(Membership).filter(user=user).values("role").first()
    membership, _created = Membership.objects.update_or_create(
        institution=actor.institution, user=user, defaults={"role": role}
    )
    audit.record(
        actor,
        Action.ROLE_GRANTED,
        user,
        before=dict(before or {}),
        after={"role": Role(role).value},
    )
    return membership


@transaction.atomic
def withdraw_role(*, actor: Actor, membership: Membership) -> None:
    actor.require(Role.ADMINISTRATOR, membership)
    _keep_an_administrator(actor, membership.user)
    _end_invitations(actor, created_by=membership.user.email)
    # They would work again if the person came back.
    tokens = actor.own(ApiToken).filter(user=membership.user, revoked_at=None)
    tokens.update(revoked_at=timezone.now())
    audit.record(actor, Action.ROLE_WITHDRAWN, membership.user, before={"role": membership.role})
    membership.delete()


def _end_invitations(actor: Actor, **whose: str) -> None:
    """An open one would be a way back in."""
    actor.own(Invitation).filter(ended_at=None, **whose).update(ended_at=timezone.now())


def _keep_an_administrator(actor: Actor, leaving: User) -> None:
    """The operator may leave an institution with none, since the operator can add another."""
    Institution.objects.select_for_update(no_key=True).get(pk=actor.institution.pk)
    others = actor.own(Membership).filter(role=Role.ADMINISTRATOR).exclude(user=leaving)
    if actor.user and not others.exists():
        text = _("The institution needs an administrator. Make another person one first.")
        raise Conflict(problem("last_administrator", text))
