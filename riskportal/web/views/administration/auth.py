"""The pages that need no sign-in: signing in, a forgotten password and an invitation."""

import time
from typing import Any

from django.conf import settings
from django.contrib import auth, messages
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import (
    INTERNAL_RESET_SESSION_TOKEN,
    LoginView,
    LogoutView,
    PasswordResetConfirmView as ResetView,
    redirect_to_login,
)
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from riskportal.accounts import services, signing_in
from riskportal.accounts.actors import PROVIDER_MARK
from riskportal.accounts.models import Action, User
from riskportal.outbox.files import mail_goes_to_files
from riskportal.sign_on.groups import VIA
from riskportal.web.forms.accounts import (
    CodeForm,
    EmailForm,
    NameForm,
    NewPasswordForm,
    ResetPasswordForm,
    SignInForm,
)
from riskportal.web.views.shared import done, posted
from riskportal.workflows import access

WAITING = "awaits_code"  # in the session, between the password and the second factor
SIGNED_OUT = "signed_out"  # in the session that follows one opened by single sign-on
SECONDS_FOR_CODE = 300
BACKEND = "django.contrib.auth.backends.ModelBackend"


class SignIn(LoginView):
    template_name = "portal/auth/sign_in.html"
    form_class = SignInForm

    def get_context_data(self, **given: Any) -> dict[str, Any]:
        return super().get_context_data(has_provider=bool(settings.OIDC_ISSUER), **given)

    def form_valid(self, form: Any) -> HttpResponse:
        return let_in(self.request, form.get_user(), self.get_success_url())


class SignOut(LogoutView):
    def post(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        came_by_provider = PROVIDER_MARK in request.session
        response = super().post(request, *args, **kwargs)
        if came_by_provider:  # which would let the next person at this browser straight back in
            request.session[SIGNED_OUT] = True
        return response


def let_in(request: HttpRequest, user: User, onward: str, mark: str = "") -> HttpResponse:
    """Signs a person in, or first asks for their code. `mark` is that of a single sign-on."""
    if not signing_in.has_second_factor(user):
        return _enter(request, user, onward, mark)
    about = {"user": user.pk, "hash": user.get_session_auth_hash(), "next": onward, "mark": mark}
    request.session.cycle_key()
    request.session[WAITING] = {**about, "until": time.time() + SECONDS_FOR_CODE}
    return redirect("sign-in-code")


def _enter(request: HttpRequest, user: User, onward: str, mark: str) -> HttpResponse:
    for key in WAITING, SIGNED_OUT, PROVIDER_MARK:
        request.session.pop(key, None)
    services.record_for_user(user=user, action=Action.SIGNED_IN, via=VIA if mark else "portal")
    if mark:
        request.session.cycle_key()  # Django keeps the key of someone who is signed in already
    auth.login(request, user, BACKEND)
    if mark:
        request.session[PROVIDER_MARK] = mark
    return redirect(onward)


@login_not_required
def code(request: HttpRequest) -> HttpResponse:
    waiting = request.session.get(WAITING) or {"user": None}
    user = User.objects.filter(pk=waiting["user"], is_active=True).first()
    if (
        not user
        or time.time() > waiting["until"]
        or user.get_session_auth_hash() != waiting["hash"]
    ):
        return redirect("sign-in")
    if signing_in.locked_among([user.email]):
        return locked_out(request)
    form = CodeForm(posted(request))
    if form.is_valid():
        if signing_in.knows_code(request, user, form.cleaned_data["code"]):
            return _enter(request, user, waiting["next"], waiting.get("mark", ""))
        form.refuse()
    return render(request, "portal/auth/code.html", {"form": form})


def locked_out(request: HttpRequest, response: Any = None, credentials: Any = None) -> HttpResponse:
    signing_in.record_lock_out(signing_in.typed_email(request, credentials))
    minutes = round(settings.AXES_COOLOFF_TIME.total_seconds() / 60)
    return render(request, "portal/auth/locked.html", {"minutes": minutes}, status=429)


@login_not_required
def forgot_password(request: HttpRequest) -> HttpResponse:
    form = EmailForm(posted(request))
    if form.is_valid():
        access.mail_password_link(form.cleaned_data["email"])
        said = _("If that address has an account, a link will be mailed to it.")
        if mail_goes_to_files():
            said = _("There is no mail server, so ask your operator for the link.")
        return done(request, said, "sign-in")
    return render(request, "portal/auth/forgot.html", {"form": form})


class ResetPassword(ResetView):
    """Sets a password from a mailed link. It signs nobody in, so a second factor still applies."""

    template_name = "portal/auth/password.html"
    form_class = ResetPasswordForm

    def form_valid(self, form: Any) -> HttpResponse:
        said = form.set_password(via="mail")
        del self.request.session[INTERNAL_RESET_SESSION_TOKEN]
        return done(self.request, said, "sign-in")


@login_not_required
def accept_invitation(request: HttpRequest, secret: str) -> HttpResponse:
    if (invitation := access.invitation_for(secret)) is None:
        return render(request, "portal/auth/password.html", status=404)
    user = User.objects.filter(email=invitation.email).first()
    is_new = user is None or access.is_abandoned(user)
    if user and not (is_new or user.has_usable_password() or request.user == user):
        # The provider may have let someone else claim this address.
        messages.info(request, _("Sign in first, to accept the invitation."))
        return redirect_to_login(request.path)
    form = NewPasswordForm(User(email=invitation.email), posted(request)) if is_new else None
    name_form = NameForm(posted(request))
    if not is_new:
        del name_form.fields["name"]
    if name_form.is_valid() and (form is None or form.is_valid()):
        password = form.cleaned_data["new_password1"] if form else ""
        access.accept_invitation(invitation=invitation, password=password, **name_form.cleaned_data)
        if request.user == user:
            return done(request, _("The invitation is accepted."), "dashboard")
        return done(request, _("The invitation is accepted. You can sign in."), "sign-in")
    context = {"form": form, "name_form": name_form, "invitation": invitation, "validlink": True}
    return render(request, "portal/auth/password.html", context)
