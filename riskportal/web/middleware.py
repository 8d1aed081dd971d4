"""Gives each request its actor, its place and its institution, and keeps its answer uncached."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.cache import add_never_cache_headers
from django.utils.translation import gettext as _
from django_htmx.middleware import HtmxDetails

from riskportal.accounts.actors import Actor, signed_in_actor
from riskportal.accounts.context import at_institution
from riskportal.accounts.models import User
from riskportal.accounts.signing_in import lacks_second_factor
from riskportal.common.problems import Refusal
from riskportal.common.wording import Place, read_in
from riskportal.infra.outages import as_refusal


class PortalRequest(HttpRequest):
    user: User
    actor: Actor
    htmx: HtmxDetails
    contexts: ExitStack  # what is entered here lasts until the answer has been rendered


class PortalMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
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
            return render(request, "403.html", {"exception": message}, status=403)
        request.actor = actor
        request.contexts.enter_context(at_institution(actor.institution))
        if lacks_second_factor(actor) and request.path != reverse("second-factor"):
            return redirect("second-factor")
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error := as_refusal(error), Refusal):
            return None
        context = {"problems": error.problems}
        return render(request, "portal/refused.html", context, status=error.http_status)
