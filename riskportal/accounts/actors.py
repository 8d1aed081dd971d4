"""Who is acting, for which institution, and what they may do."""

from dataclasses import dataclass
from typing import TypeVar

from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext as _

from riskportal.accounts.models import ApiToken, Institution, Membership, Owned, Role, User
from riskportal.common.problems import Forbidden, problem

OwnedModel = TypeVar("OwnedModel", bound=Owned)
SESSION_KEY = "institution"
PROVIDER_MARK = "provider_mark"  # in a session that was opened by single sign-on


@dataclass(frozen=True)
class Actor:
    institution: Institution
    role: Role
    via: str
    user: User | None = None
    token: ApiToken | None = None  # that the request came with
    group: str = ""  # the one that gives the role, if any

    @classmethod
    def member(cls, membership: Membership, via: str) -> "Actor":
        role = Role(membership.role)
        return cls(membership.institution, role, via, membership.user, group=membership.group)

    @classmethod
    def system(cls, institution: Institution, via: str = "worker") -> "Actor":
        return cls(institution, Role.ADMINISTRATOR, via)

    @property
    def email(self) -> str:
        return self.user.email if self.user else ""

    @property
    def can_write(self) -> bool:
        return self.has(Role.ANALYST)

    @property
    def can_approve(self) -> bool:
        return self.has(Role.APPROVER)

    @property
    def is_administrator(self) -> bool:
        return self.has(Role.ADMINISTRATOR)

    def has(self, role: Role) -> bool:
        """A token needs no second factor, so it administers only if it was made to."""
        if role == Role.ADMINISTRATOR and self.token and not self.token.administers:
            return False
        return Role.values.index(self.role) >= Role.values.index(role)

    def require(self, role: Role, *subjects: Owned) -> None:
        if not self.has(role):
            if self.role == Role.ADMINISTRATOR:
                text = _("This token cannot administer. Create one that can, in the portal.")
                raise Forbidden(problem("token_cannot_administer", text))
            message = _("This needs the role “%(role)s”. Ask your administrator for it.")
            raise PermissionDenied(message % {"role": role.label})
        if any(subject.institution_id != self.institution.id for subject in subjects):
            raise PermissionDenied

    def own(self, model: type[OwnedModel]) -> QuerySet[OwnedModel]:
        """Returns the institution's rows of a model. All reads use it, so none omits the filter."""
        return model._default_manager.filter(institution=self.institution)


def open_memberships(request: HttpRequest, user: User) -> QuerySet[Membership]:
    """Returns those that this session may use. A password opens no role that comes from a group."""
    memberships = user.memberships.select_related("institution")
    return memberships if PROVIDER_MARK in request.session else memberships.filter(group="")


def signed_in_actor(request: HttpRequest, user: User) -> Actor | None:
    """Returns the user as an actor at the institution that they chose, or else at their first."""
    memberships = list(open_memberships(request, user))
    chosen = request.session.get(SESSION_KEY)
    memberships.sort(key=lambda membership: str(membership.institution_id) != chosen)
    return Actor.member(memberships[0], "portal") if memberships else None
