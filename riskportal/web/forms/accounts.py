from django import forms
from django.contrib.auth import forms as auth_forms
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.tokens import DEFAULT_DAYS, MAX_DAYS
from riskportal.web.forms.base import Form


class SignInForm(auth_forms.AuthenticationForm, Form):
    error_messages = {
        **auth_forms.AuthenticationForm.error_messages,
        "invalid_login": _("The email or the password is wrong."),
    }


class PasswordForm(auth_forms.PasswordChangeForm, Form):
    pass


class TokenForm(Form):
    name = forms.CharField(
        label=_("Name"), max_length=100, help_text=_("The system that will use it.")
    )
    days = forms.IntegerField(
        label=_("Days until it expires"), initial=DEFAULT_DAYS, min_value=1, max_value=MAX_DAYS
    )
    read_only = forms.BooleanField(label=_("Read only"), required=False)
