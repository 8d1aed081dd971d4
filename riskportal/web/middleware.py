"""Gives each request its actor, place and institution, and keeps its answer uncached."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from django.contrib import auth, messages
from django.contrib.auth.middleware import LoginRequiredMiddleware
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.cache import add_never_cache_headers
from django.utils.translation import gettext as _
from django_htmx.http import HttpResponseClientRedirect
from django_htmx.middleware import HtmxDetails

from riskportal.accounts.actors import (
    PROVIDER_MARK,
    SESSION_KEY,
    Actor,
    open_memberships,
    signed_in_actor,
)
from riskportal.accounts.context import at_institution
from riskportal.accounts.models import User
from riskportal.accounts.signing_in import lacks_second_factor
from riskportal.common.problems import Forbidden, Refusal, problem
from riskportal.common.wording import Place, read_in
from riskportal.infra.outages import as_refusal
from riskportal.prepared.asking import Preparing
from riskportal.sign_on.admitting import NEEDS_PROVIDER
from riskportal.sign_on.rechecking import vouched_for
from riskportal.web import unsent

Next = Callable[[HttpRequest], HttpResponse]


class PortalRequest(HttpRequest):
    user: User
    actor: Actor
    htmx: HtmxDetails
    contexts: ExitStack  # what is entered here lasts until the answer has been rendered


class PortalMiddleware:
    def __init__(self, get_response: Next) -> None:
        self.get_response = get_response

    def __call__(self, request: PortalRequest) -> HttpResponse:
        place = Place.API if request.path.startswith("/api/") else Place.PORTAL
        with read_in(place), ExitStack() as request.contexts:
            response = self.get_response(request)
        add_never_cache_headers(response)
        return response

    def process_view(self, request: PortalRequest, view: Any, *route: Any) -> HttpResponse | None:
        if not getattr(view, "login_required", True):
            return None
        actor = signed_in_actor(request, request.user)
        if actor is None:
            message = _("Your account belongs to no institution. Ask an administrator for a role.")
            if request.user.memberships.exists():
                message = str(NEEDS_PROVIDER)
            return render(request, "403.html", {"exception": message}, status=403)
        if (actor := _where_its_form_was_opened(request, actor)) is None:
            text = _("This form is of an institution in which you have no role. Nothing was saved.")
            return unsent.refused(request, Forbidden(problem("other_institution", text)))
        request.actor = actor
        unsent.forget_if_sent(request)
        request.contexts.enter_context(at_institution(actor.institution))
        if lacks_second_factor(actor) and request.path != reverse("second-factor"):
            unsent.keep(request, unsent.page_of_origin(request))
            onward = reverse("second-factor")
            return HttpResponseClientRedirect(onward) if request.htmx else redirect(onward)
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, Preparing):
            return render(request, "portal/preparing.html", {"job": error.job}, status=202)
        if not isinstance(error := as_refusal(error), Refusal):
            return None
        return unsent.refused(request, error)


def _where_its_form_was_opened(request: PortalRequest, actor: Actor) -> Actor | None:
    """Goes back to a form's institution, which another tab or a new sign-in may have left."""
    opened_at = request.POST.get(unsent.OPENED_AT, str(actor.institution.pk))
    is_leaving = request.resolver_match and request.resolver_match.url_name == "switch-institution"
    if is_leaving or opened_at == str(actor.institution.pk):
        return actor
    for each in open_memberships(request, request.user):
        if str(each.institution_id) == opened_at:
            request.session[SESSION_KEY] = opened_at
            text = _("You are working in %(name)s again, since that form was opened there.")
            messages.info(request, text % {"name": each.institution.name})
            return Actor.member(each, actor.via)
    return None


class SignInRequired(LoginRequiredMiddleware):
    """Sends the whole window to the sign-in page and back, and keeps what a form carried."""

    def process_view(self, request: Any, *view_and_route: Any) -> Any:
        if PROVIDER_MARK in request.session and request.user.is_authenticated:
            _sign_out_unless_vouched_for(request)
        return super().process_view(request, *view_and_route)

    def handle_no_permission(self, request: Any, view_func: Any) -> Any:
        is_htmx = "HX-Request" in request.headers
        if request.method != "POST" and not is_htmx:
            return super().handle_no_permission(request, view_func)
        page = unsent.page_of_origin(request)
        unsent.keep(request, page)
        response = redirect_to_login(page)
        return HttpResponseClientRedirect(response.url) if is_htmx else response


def _sign_out_unless_vouched_for(request: PortalRequest) -> None:
    identity = vouched_for(request.user)
    if not request.user.memberships.exists():
        text = _(
            "Your access has ended: none of your groups has a role here any more. "
            "Ask your institution's administrator."
        )
    elif not identity or str(identity.session_mark) != request.session[PROVIDER_MARK]:
        text = _("Your organisation needs you to sign in again.")
    else:
        return
    auth.logout(request)
    messages.warning(request, text)
