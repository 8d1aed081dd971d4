"""The way to the OpenID provider, and back from it."""

import time

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_GET

from riskportal.accounts.models import User
from riskportal.sign_on.admitting import REASONS, NotAdmitted, admit
from riskportal.sign_on.provider import Provider, ProviderError
from riskportal.web.views.administration.auth import SIGNED_OUT, let_in

BEGUN = "provider_attempts"  # in the session: one for each tab that has left for the provider
REFUSED = "provider_refusal"  # in the session: the reason, and the page that was wanted
MOST_TABS, SECONDS_AT_PROVIDER = 5, 900
_REASON_OF_ERROR = {
    **dict.fromkeys(("unavailable", "temporarily_unavailable", "server_error"), "unavailable"),
    "invalid_grant": "expired",
    "access_denied": "denied",
}


@login_not_required
@require_GET  # a link and no form: the content security policy lets no form lead to another host
def begin(request: HttpRequest) -> HttpResponse:
    onward = request.GET.get("next", "")
    if not (onward.startswith("/") and url_has_allowed_host_and_scheme(onward, None)):
        onward = reverse("dashboard")
    if not settings.OIDC_ISSUER:
        return _refuse(request, "off", onward)
    try:
        attempt = Provider().authorization(asks_again=SIGNED_OUT in request.session)
    except ProviderError as error:
        return _refuse(request, _REASON_OF_ERROR.get(error.code, "invalid"), onward)
    url = attempt.pop("url")
    begun = {**attempt, "next": onward, "until": time.time() + SECONDS_AT_PROVIDER}
    request.session[BEGUN] = [*request.session.get(BEGUN, []), begun][-MOST_TABS:]
    return redirect(url)


@login_not_required
@require_GET
def callback(request: HttpRequest) -> HttpResponse:
    begun, state = request.session.get(BEGUN, []), request.GET.get("state")
    attempt = next((each for each in begun if each["state"] == state), None)
    signed_in = request.user if isinstance(request.user, User) else None
    if attempt is None and signed_in:  # the browser's back button
        return redirect("dashboard")
    if attempt is None:
        return _refuse(request, "denied" if "error" in request.GET else "expired")
    request.session[BEGUN] = [each for each in begun if each is not attempt]
    try:
        if time.time() > attempt["until"]:
            raise NotAdmitted("expired")
        if error_code := request.GET.get("error"):
            raise ProviderError.logged(error_code)
        provider = Provider()
        tokens = provider.redeem(request.GET.get("code", ""), attempt["code_verifier"])
        identity = admit(provider.claims(tokens, nonce=attempt["nonce"]), tokens, signed_in)
    except ProviderError as error:
        return _refuse(request, _REASON_OF_ERROR.get(error.code, "invalid"), attempt["next"])
    except NotAdmitted as refusal:
        return _refuse(request, refusal.reason, attempt["next"])
    return let_in(request, identity.user, attempt["next"], str(identity.session_mark))


def _refuse(request: HttpRequest, reason: str, onward: str = "") -> HttpResponse:
    """Leads to a page that can be reloaded, or read in the other language."""
    request.session[REFUSED] = [reason, onward]
    return redirect("provider-refused")


@login_not_required
def refused(request: HttpRequest) -> HttpResponse:
    reason, onward = request.session.get(REFUSED, ["expired", ""])
    context = {"reason": REASONS[reason], "next": onward, "has_provider": reason != "off"}
    status = 503 if reason == "unavailable" else 403
    return render(request, "portal/auth/provider_refused.html", context, status=status)
