from typing import Any

from django import forms
from django.contrib.auth import forms as auth_forms
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Role
from riskportal.accounts.signing_in import knows_password
from riskportal.accounts.tokens import DEFAULT_DAYS, MAX_DAYS
from riskportal.web.forms.base import Form


class SignInForm(auth_forms.AuthenticationForm, Form):
    error_messages = {
        **auth_forms.AuthenticationForm.error_messages,
        "invalid_login": _("The email or the password is wrong."),
    }


def _checked(request: Any, password: str) -> str:
    if not knows_password(request, request.user, password):
        raise forms.ValidationError(_("That is not your password."))
    return password


class PasswordForm(auth_forms.PasswordChangeForm, Form):
    def __init__(self, request: Any, *args: Any) -> None:
        super().__init__(request.user, *args)
        self._request = request

    def clean_old_password(self) -> str:
        return _checked(self._request, self.cleaned_data["old_password"])


class NewPasswordForm(auth_forms.SetPasswordForm, Form):
    pass


class EmailForm(Form):
    email = forms.EmailField(label=_("Email"), max_length=254)


class InvitationForm(EmailForm):
    role = forms.ChoiceField(label=_("Role"), choices=Role.choices, initial=Role.VIEWER)


class CodeForm(Form):
    code = forms.CharField(
        label=_("Code"),
        max_length=20,
        widget=forms.TextInput({"autocomplete": "one-time-code", "autofocus": True}),
    )

    def refuse(self) -> None:
        self.add_error("code", _("That code is wrong or was used. Wait for the next one."))


class SecondFactorForm(CodeForm):
    """An open browser alone must not be enough to add or remove one."""

    password = forms.CharField(label=_("Password"), strip=False, widget=forms.PasswordInput)

    def __init__(self, request: Any, *args: Any) -> None:
        super().__init__(*args)
        self._request = request

    def clean_password(self) -> str:
        return _checked(self._request, self.cleaned_data["password"])


class TokenForm(Form):
    name = forms.CharField(
        label=_("Name"), max_length=100, help_text=_("The system that will use it.")
    )
    days = forms.IntegerField(
        label=_("Days until it expires"), initial=DEFAULT_DAYS, min_value=1, max_value=MAX_DAYS
    )
    read_only = forms.BooleanField(label=_("Read only"), required=False)
