"""Authenticates by token or by session. Both leave an Actor in `request.auth`."""

from contextlib import ExitStack

from django.utils.translation import gettext as _
from rest_framework.authentication import BaseAuthentication, SessionAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from riskportal.accounts.actors import Actor, signed_in_actor
from riskportal.accounts.context import at_institution
from riskportal.accounts.models import User
from riskportal.accounts.signing_in import lacks_second_factor
from riskportal.accounts.tokens import actor_for_secret
from riskportal.sign_on.admitting import SUSPENDED
from riskportal.sign_on.rechecking import confirmed


def _admitted(request: Request, actor: Actor) -> tuple[User | None, Actor]:
    """Makes the actor's institution active until the portal's middleware ends the request."""
    contexts: ExitStack = request._request.contexts  # type: ignore[attr-defined]
    contexts.enter_context(at_institution(actor.institution))
    return actor.user, actor


class BearerToken(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User | None, Actor] | None:
        scheme, _space, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            return None
        actor = actor_for_secret(secret.strip())
        if actor is None:
            raise AuthenticationFailed(_("The token is unknown, expired or revoked."))
        if (actor := confirmed(actor)) is None:
            raise AuthenticationFailed(SUSPENDED)
        return _admitted(request, actor)

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class PortalSession(SessionAuthentication):
    """Lets a signed-in person read and try the API in the browser."""

    def authenticate(self, request: Request) -> tuple[User | None, Actor] | None:
        signed_in = super().authenticate(request)
        actor = signed_in_actor(request._request, signed_in[0]) if signed_in else None
        if actor and lacks_second_factor(actor):
            raise AuthenticationFailed(_("Your institution requires a second factor. Set it up."))
        return _admitted(request, actor) if actor else None
