import uuid
from typing import Any

from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.views import LoginView
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from riskportal.accounts import services, tokens
from riskportal.accounts.actors import SESSION_KEY
from riskportal.accounts.models import Action, ApiToken, AuditEvent, Role
from riskportal.web.forms.accounts import PasswordForm, SignInForm, TokenForm
from riskportal.web.middleware import PortalRequest
from riskportal.web.views.shared import own_or_404, page_of, posted


class SignIn(LoginView):
    template_name = "portal/sign_in.html"
    form_class = SignInForm

    def form_valid(self, form: Any) -> HttpResponse:
        services.record_for_user(user=form.get_user(), action=Action.SIGNED_IN, via="portal")
        return super().form_valid(form)


@require_POST
def switch_institution(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    membership = get_object_or_404(request.user.memberships.all(), institution=pk)
    request.session[SESSION_KEY] = str(membership.institution_id)
    return redirect("dashboard")


def password(request: PortalRequest) -> HttpResponse:
    form = PasswordForm(request.user, posted(request))
    if form.is_valid():
        new_password = form.cleaned_data["new_password1"]
        services.set_password(user=request.user, password=new_password, via="portal")
        update_session_auth_hash(request, request.user)
        messages.success(request, _("Your password was changed."))
        return redirect("account")
    return render(request, "portal/account.html", {"form": form})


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
    return render(request, "portal/tokens.html", context)


@require_POST
def revoke_token(request: PortalRequest, pk: uuid.UUID) -> HttpResponse:
    tokens.revoke_token(actor=request.actor, token=own_or_404(request, ApiToken, pk))
    messages.success(request, _("The token was revoked."))
    return redirect("tokens")


def audit_log(request: PortalRequest) -> HttpResponse:
    request.actor.require(Role.ADMINISTRATOR)
    page = page_of(request, request.actor.own(AuditEvent))
    return render(request, "portal/audit.html", {"page": page})
