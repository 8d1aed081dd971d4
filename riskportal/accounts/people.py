"""People's names and titles. Stored rows keep addresses, and these are looked up for display."""

from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Membership, Role, User
from riskportal.common.problems import Forbidden, problem


def signature(institution: Institution, email: str) -> str:
    """Returns "Name, Title" for a report, or the address of a person who has given no name."""
    name = User.objects.filter(email=email).values_list("name", flat=True).first()
    if not name:
        return email
    member = Membership.objects.filter(institution=institution, user__email=email).first()
    return f"{name}, {member.title}" if member and member.title else name


def names_at(institution: Institution) -> dict[str, str]:
    """Returns the name of each member who has one, by address."""
    members = User.objects.filter(memberships__institution=institution).exclude(name="")
    return dict(members.values_list("email", "name"))


@transaction.atomic
def name_person(
    *, actor: Actor, membership: Membership, name: str | None = None, title: str | None = None
) -> None:
    """Sets a person's name, their title at this institution, or both. None keeps what is there.

    A name shows at all of a person's institutions, so an administrator may change it only for
    someone who belongs to no other.
    """
    user = membership.user
    is_own = user == actor.user
    actor.require(Role.VIEWER if is_own else Role.ADMINISTRATOR, membership)
    before = {"name": user.name, "title": membership.title}
    given = {"name": name, "title": title}
    after = before | {key: text.strip() for key, text in given.items() if text is not None}
    if after == before:
        return
    is_shared = user.memberships.exclude(pk=membership.pk).exists()
    if after["name"] != before["name"] and is_shared and actor.user and not is_own:
        text = _("This person also belongs to another institution, so only they can change it.")
        raise Forbidden(problem("not_yours_to_change", text, field="name"))
    user.name, membership.title = after["name"], after["title"]
    user.clean_fields()
    membership.clean_fields()
    user.save(update_fields=["name"])
    membership.save(update_fields=["title"])
    audit.record(actor, Action.PERSON_NAMED, user, before=before, after=after)
    if after["name"] != before["name"]:
        old, new = {"name": before["name"]}, {"name": after["name"]}
        for other in user.memberships.exclude(pk=membership.pk).select_related("institution"):
            there = Actor(other.institution, Role(other.role), actor.via, actor.user)
            audit.record(there, Action.PERSON_NAMED, user, before=old, after=new)
