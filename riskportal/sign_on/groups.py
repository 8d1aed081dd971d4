"""Which role each group has at an institution, and the memberships that follow from that."""

from collections.abc import Iterable

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import lock, locked
from riskportal.accounts.models import Action, GroupRole, Identity, Institution, Membership, Role
from riskportal.accounts.services import grant_role, withdraw_role
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.outbox.models import Mail
from riskportal.outbox.services import UNSENT, cancel_mail
from riskportal.portfolios.models import Audience, Portfolio
from riskportal.portfolios.services import save_portfolio
from riskportal.sign_on.provider import group_name

VIA = "provider"
MOST_GROUPS = 200


def map_group(*, actor: Actor, group: str, role: Role, replaces: bool = True) -> GroupRole:
    """Gives a group a role. Its members get it at their next sign-in, or now if already in."""
    actor.require(Role.ADMINISTRATOR)
    with locked(actor):
        mapped = GroupRole(institution=actor.institution, group=group_name(group), role=role)
        mapped.clean_fields()
        before = None
        if stored := actor.own(GroupRole).filter(group=mapped.group).first():
            if not replaces:
                text = _("This group already has a role. Change it in the list.")
                raise Conflict(problem("already_mapped", text, field="group"))
            if stored.role == role:
                return stored
            mapped, before, stored.role = stored, {"role": stored.role}, role
        elif actor.own(GroupRole).count() >= MOST_GROUPS:
            text = _("An institution gives roles to at most %(most)s groups.")
            raise Refusal(problem("too_many_groups", text, most=MOST_GROUPS))
        elif actor.user and GroupRole.objects.filter(group=mapped.group).exists():
            # Its people would become members here, which is not one administrator's to decide.
            text = _(
                "Another institution uses this group. Ask your operator to give it a role here."
            )
            raise Conflict(problem("group_of_another", text, field="group"))
        mapped.save()
        audit.record(actor, Action.GROUP_MAPPED, mapped, before=before, after={"role": role})
        _follow_mapping(actor)
    return mapped


def unmap_group(*, actor: Actor, mapped: GroupRole) -> None:
    actor.require(Role.ADMINISTRATOR, mapped)
    with locked(actor):
        lock(mapped)
        audit.record(actor, Action.GROUP_UNMAPPED, mapped, before={"role": mapped.role})
        mapped.delete()
        _follow_mapping(actor)


def left_without_a_role(actor: Actor, mapped: GroupRole) -> list[str]:
    """Returns the addresses of those who would be out if this group gave no role."""
    others = list(actor.own(GroupRole).exclude(pk=mapped.pk))
    members = _from_groups(actor).filter(group=mapped.group)
    return sorted(each.user.email for each in members if not _highest(others, each.user.identity))


def _from_groups(actor: Actor) -> QuerySet[Membership]:
    return actor.own(Membership).exclude(group="").select_related("user__identity", "institution")


def _follow_mapping(actor: Actor) -> None:
    mapping = list(actor.own(GroupRole))
    for membership in _from_groups(actor):
        _follow(membership, _highest(mapping, membership.user.identity))
    if actor.user and not actor.own(Membership).filter(role=Role.ADMINISTRATOR).exists():
        text = _("The institution needs an administrator. Make another person one first.")
        raise Conflict(problem("last_administrator", text))


@transaction.atomic
def follow_groups(identity: Identity, *, is_signing_in: bool = False) -> None:
    """Brings a person's roles in line with their groups, at every institution.

    Only their own sign-in gives them a new membership, or turns one given by hand into one from a
    group, so that no administrator can draw in another institution's people by naming a group.
    """
    user = identity.user
    concerned = Q(pk__in=user.memberships.exclude(group="").values("institution"))
    if is_signing_in:
        matching = GroupRole.objects.filter(group__in=identity.groups)
        concerned |= Q(pk__in=matching.values("institution"))
    for institution in Institution.objects.filter(concerned).order_by("pk"):
        actor = Actor.system(institution, VIA)
        with locked(actor):
            highest = _highest(actor.own(GroupRole), identity)
            membership = actor.own(Membership).filter(user=user).first()
            if membership and membership.group:
                _follow(membership, highest)
            elif is_signing_in and highest and not _demotes_the_last(actor, highest, membership):
                grant_role(actor=actor, user=user, role=Role(highest.role), group=highest.group)


def _highest(mapping: Iterable[GroupRole], identity: Identity) -> GroupRole | None:
    matching = (each for each in mapping if each.group in identity.groups)
    return max(matching, key=lambda each: Role.values.index(each.role), default=None)


def _demotes_the_last(actor: Actor, offered: GroupRole, membership: Membership | None) -> bool:
    """Whether a group would take the place of the only administrator's role, given by hand."""
    administrators = list(actor.own(Membership).filter(role=Role.ADMINISTRATOR)[:2])
    return offered.role != Role.ADMINISTRATOR and administrators == [membership]


def _follow(membership: Membership, highest: GroupRole | None) -> None:
    if highest is None:
        end_membership(membership)
    elif (highest.role, highest.group) != (membership.role, membership.group):
        actor = Actor.system(membership.institution, VIA)
        grant_role(actor=actor, user=membership.user, role=Role(highest.role), group=highest.group)


@transaction.atomic
def end_membership(membership: Membership, via: str = VIA) -> None:
    """Withdraws a role from a group, with the person's tokens and their place as a recipient."""
    actor, user = Actor.system(membership.institution, via), membership.user
    withdraw_role(actor=actor, membership=membership)
    staying = actor.own(Membership).values_list("user__email", flat=True)
    addresses = {user.email, user.identity.email} - {*staying}
    listing = {"recipients__email__in": addresses, "recipients__kind": Audience.INTERNAL}
    for portfolio in actor.own(Portfolio).filter(**listing).distinct():
        others = portfolio.recipients.exclude(email__in=addresses, kind=Audience.INTERNAL)
        kept = list(others.values("email", "kind", "workbook"))
        save_portfolio(actor=actor, portfolio=portfolio, recipients=kept)
    cancel_mail(actor.own(Mail).filter(recipient__in=addresses, state__in=UNSENT))
