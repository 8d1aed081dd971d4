"""Who answers for a breach, and which breaches await a person."""

from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import lock
from riskportal.accounts.models import Action, Institution, Membership, Role
from riskportal.common.problems import Refusal, problem
from riskportal.limits.models import LONGEST_COMMENT, Breach, BreachComment


def _writers() -> QuerySet[Membership]:
    return Membership.objects.filter(user__is_active=True).exclude(role=Role.VIEWER)


def possible_owners(institution: Institution) -> dict[str, str]:
    """The name of each person who may comment, by address."""
    people = _writers().filter(institution=institution).values_list("user__email", "user__name")
    return {email: name or email for email, name in people}


def checked_owner(institution: Institution, email: str) -> str:
    if (email := email.strip().lower()) and email not in possible_owners(institution):
        text = _("The owner must be an analyst, an approver or an administrator here.")
        raise Refusal(problem("invalid_owner", text, field="owner"))
    return email


def with_owners(breaches: QuerySet[Breach]) -> QuerySet[Breach]:
    """Add `has_owner`, which is false too once the owner has left or can only read."""
    same = _writers().filter(institution=OuterRef("institution"), user__email=OuterRef("owner"))
    return breaches.annotate(has_owner=Exists(same)).select_related("limit", "portfolio")


def worst_first(breaches: QuerySet[Breach]) -> QuerySet[Breach]:
    """The open ones and then the latest to end; red before amber, and then the most money."""
    ended, money = F("ended_on").desc(nulls_first=True), F("excess").desc(nulls_last=True)
    return with_owners(breaches).order_by(ended, "-status", money, "id")


def open_breaches(actor: Actor) -> QuerySet[Breach]:
    return worst_first(actor.own(Breach).filter(ending="", portfolio__archived_at=None))


def awaiting(actor: Actor) -> QuerySet[Breach]:
    """The open breaches that nobody owns, and this person's that still need a comment."""
    found = open_breaches(actor)
    mine = Q(owner=actor.email, is_explained=False)
    return found.filter(Q(has_owner=False) | mine) if actor.can_write else found.none()


@transaction.atomic
def assign(*, actor: Actor, breach: Breach, owner: str) -> Breach:
    """Give a breach an owner, or with "" none."""
    actor.require(Role.ANALYST, breach)
    lock(breach)
    before, breach.owner = breach.owner, checked_owner(actor.institution, owner)
    if before != breach.owner:
        breach.save(update_fields=["owner"])
        changes = {"before": {"owner": before}, "after": {"owner": breach.owner}}
        audit.record(actor, Action.BREACH_ASSIGNED, breach, **changes)
    return breach


@transaction.atomic
def comment_on(*, actor: Actor, breach: Breach, text: str) -> BreachComment:
    """Add a comment, even after the end. Its text stays out of the audit log, for erasure."""
    actor.require(Role.ANALYST, breach)
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in text.splitlines())
    if not 0 < len(text := "\n".join(lines).strip()) <= LONGEST_COMMENT:
        message = _("Write a comment of up to %(most)s characters.")
        raise Refusal(problem("invalid_comment", message, field="comment", most=LONGEST_COMMENT))
    lock(breach)
    breach.is_explained = True
    breach.save(update_fields=["is_explained"])
    audit.record(actor, Action.BREACH_COMMENTED, breach)
    return breach.comments.create(institution=actor.institution, text=text, created_by=actor.email)
