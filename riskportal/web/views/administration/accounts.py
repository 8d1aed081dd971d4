"""A person's own account and API tokens, and the audit log."""

import textwrap
import uuid
from base64 import b32encode
from typing import Any

import segno
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts import signing_in, tokens
from riskportal.accounts.actors import SESSION_KEY, open_memberships
from riskportal.accounts.models import ApiToken, Identity, Membership
from riskportal.common.problems import Forbidden, problem
from riskportal.sign_on.admitting import NEEDS_PROVIDER
from riskportal.web.forms.accounts import NameForm, PasswordForm, SecondFactorForm, TokenForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.administration.people import names_of, save_names
from riskportal.web.views.confirming import ask_first
from riskportal.web.views.shared import done, own_or_404, page_of, posted


@require_POST
def switch_institution(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    membership = get_object_or_404(request.user.memberships.all(), institution=pk)
    if membership not in open_memberships(request, request.user):
        raise Forbidden(problem("needs_provider", NEEDS_PROVIDER))
    request.session[SESSION_KEY] = str(membership.institution_id)
    return redirect("dashboard")


def account(request: PortalRequest) -> HttpResponse:
    """Shows the forms for one's name and for one's password, and takes whichever was sent."""
    membership = request.actor.own(Membership).get(user=request.user)
    is_naming = "name" in request.POST
    name_form = NameForm(posted(request) if is_naming else None, initial=names_of(membership))
    if name_form.is_valid():
        with name_form.showing_refusals():
            save_names(request.actor, membership, name_form)
            return done(request, _("Saved."), "account")
    form = PasswordForm(request, None if is_naming else posted(request))
    if form.is_valid():
        said = form.set_password(via="portal")
        update_session_auth_hash(request, request.user)
        return done(request, said, "account")
    is_guarded = signing_in.has_second_factor(request.user)
    context: dict[str, Any] = {"form": form, "name_form": name_form, "is_guarded": is_guarded}
    context["has_provider"] = bool(settings.OIDC_ISSUER)
    linked = Identity.objects.filter(user=request.user, issuer=settings.OIDC_ISSUER)
    context["is_linked"] = linked.exists()
    return render(request, "portal/accounts/account.html", context)


def second_factor(request: PortalRequest) -> HttpResponse:
    """Sets up a second factor, or removes the one that the person has."""
    user, page = request.user, "portal/accounts/second_factor.html"
    form = SecondFactorForm(request, posted(request))
    is_guarded = signing_in.has_second_factor(user)
    if request.POST.get("action") == ("add" if is_guarded else "remove"):
        messages.info(request, _("That was already done, so nothing has changed."))
        return redirect("account")
    device = None if is_guarded else signing_in.new_device(user, request.session)
    if form.is_valid():
        code = form.cleaned_data["code"]
        if is_guarded and signing_in.knows_code(request, user, code):
            signing_in.remove_second_factor(user=user, via="portal")
            return done(request, _("Your second factor was removed."), "account")
        if device and (codes := signing_in.confirm_device(user, device, **form.cleaned_data)):
            update_session_auth_hash(request, user)
            return render(request, page, {"codes": codes})
        form.refuse()
    context: dict[str, Any] = {"form": form, "is_guarded": is_guarded}
    if device:
        context["picture"] = segno.make(device.config_url).svg_data_uri(scale=5, light="white")
        context["key"] = " ".join(textwrap.wrap(b32encode(device.bin_key).decode(), 4))
    return render(request, page, context)


def api_tokens(request: PortalRequest) -> HttpResponse:
    actor, secret = request.actor, None
    form = TokenForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            _token, secret = tokens.create_token(
                actor=actor, user=request.user, **form.cleaned_data
            )
            form = TokenForm()
    everyones = actor.own(ApiToken).select_related("user")
    shown = everyones if actor.is_administrator else everyones.filter(user=request.user)
    context = {"form": form, "secret": secret, "page": page_of(request, shown)}
    return render(request, "portal/accounts/tokens.html", context)


@require_POST
def revoke_token(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    token = own_or_404(request, ApiToken, pk)
    tokens.require_may_revoke(request.actor, token)
    if asking := ask_first(
        request,
        _("Revoke the token “%(name)s”?") % {"name": token.name},
        _("Programs that use it stop working at once. It cannot be brought back."),
        button=_("Revoke"),
        back=reverse("tokens"),
    ):
        return asking
    tokens.revoke_token(actor=request.actor, token=token)
    return done(request, _("The token was revoked."), "tokens")
