"""Checks again, at the end of slow work, that the person who began it may still do it."""

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import ApiToken, Membership, Role
from riskportal.common.problems import Forbidden, problem


def require_still(actor: Actor, role: Role) -> None:
    """Refuse if the person was removed or lost the role, or the token was revoked, meanwhile."""
    if actor.user is None:
        return
    own = {"institution": actor.institution, "user": actor.user}
    member = Membership.objects.filter(**own, user__is_active=True).first()
    kind, _space, prefix = actor.via.partition(" ")
    revoked = ApiToken.objects.filter(**own, prefix=prefix).exclude(revoked_at=None)
    if not (member and Actor.member(member, actor.via).has(role)):
        text = _("Nothing was stored: the person who sent this no longer has the role for it.")
        raise Forbidden(problem("access_ended", text))
    if kind == "api" and revoked.exists():
        text = _("Nothing was stored: the token that sent this has been revoked.")
        raise Forbidden(problem("access_ended", text))
