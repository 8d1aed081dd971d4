"""The forms of signing in, of a person's account and of the institution's settings."""

from typing import Any

from django import forms
from django.conf import settings
from django.contrib.auth import forms as auth_forms
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.models import LONGEST_GROUP, Role, one_line, time_zones
from riskportal.accounts.services import set_password
from riskportal.accounts.signing_in import knows_password
from riskportal.accounts.tokens import DEFAULT_DAYS, MAX_DAYS, valid_tokens
from riskportal.common.formats import NUMBER_FORMATS
from riskportal.sign_on.admitting import NEEDS_PROVIDER
from riskportal.web.forms.base import Form
from riskportal.web.forms.editing import EditingForm


class SignInForm(auth_forms.AuthenticationForm, Form):
    error_messages = {
        **auth_forms.AuthenticationForm.error_messages,
        "invalid_login": _("The email or the password is wrong."),
    }

    def confirm_login_allowed(self, user: Any) -> None:
        super().confirm_login_allowed(user)
        groups = list(user.memberships.values_list("group", flat=True))
        if groups and all(groups):
            raise forms.ValidationError(NEEDS_PROVIDER, "needs_provider")


def _checked(request: Any, password: str) -> str:
    if not knows_password(request, request.user, password):
        raise forms.ValidationError(_("That is not your password."))
    return password


class RevokingForm(Form):
    """Sets a new password, and offers to revoke the person's API tokens if they have any."""

    user: Any

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        if count := valid_tokens(self.user).count():
            self.fields["revoke_tokens"] = forms.BooleanField(
                label=gettext("Also revoke my API tokens (%(count)s)") % {"count": count},
                help_text=_(
                    "Do it if someone else may have used your account. Programs that use them "
                    "stop working, at all your institutions."
                ),
                required=False,
            )

    def set_password(self, via: str) -> str:
        """Saves, and returns what to tell the person."""
        password = self.cleaned_data["new_password1"]
        revokes = self.cleaned_data.get("revoke_tokens", False)
        set_password(user=self.user, password=password, via=via, revoke_tokens=revokes)
        if revokes:
            return gettext("Your password was changed, and your API tokens were revoked.")
        return gettext("Your password was changed.")


class ResetPasswordForm(auth_forms.SetPasswordForm, RevokingForm):
    pass


class PasswordForm(auth_forms.PasswordChangeForm, RevokingForm):
    def __init__(self, request: Any, *args: Any) -> None:
        super().__init__(request.user, *args)
        self._request = request
        self.fields["old_password"].widget.attrs.pop("autofocus")  # it is not the page's first form

    def clean_old_password(self) -> str:
        return _checked(self._request, self.cleaned_data["old_password"])


class NewPasswordForm(auth_forms.SetPasswordForm, Form):
    pass


class NameForm(EditingForm):
    name = forms.CharField(
        label=_("Full name"), max_length=100, required=False, validators=[one_line]
    )
    title = forms.CharField(
        label=_("Job title"),
        help_text=_("At this institution. Reports print it beside your name."),
        max_length=100,
        required=False,
        validators=[one_line],
    )


def _zone_choices() -> list[tuple[str, str]]:
    usual = _("The installation's (%(zone)s)") % {"zone": settings.TIME_ZONE}
    pairs = [("", usual), *((name, name) for name in time_zones())]
    return [(name, label.replace("_", " ")) for name, label in pairs]


class FormatsForm(EditingForm):
    number_format = forms.ChoiceField(
        label=_("Number format"),
        help_text=_("For pages, forms, new reports and mail, in both languages."),
        choices=[("", _("As in each language")), *((name, name) for name in NUMBER_FORMATS)],
        required=False,
    )
    time_zone = forms.ChoiceField(
        label=_("Time zone"),
        help_text=_("For the times shown, today's date, and the hour of the daily digest."),
        choices=_zone_choices,
        required=False,
    )


class LogoForm(Form):
    logo = forms.FileField(
        label=_("Image"),
        help_text=_("PNG or JPEG, up to 5 MB. A wide one on a white or clear ground prints best."),
        widget=forms.FileInput({"accept": "image/png,image/jpeg"}),
        required=False,
    )

    def clean_logo(self) -> Any:
        if "remove" in self.data:
            return None
        if not self.cleaned_data["logo"]:
            raise forms.ValidationError(_("Choose a file."))
        return self.cleaned_data["logo"]


class PrivacyForm(EditingForm):
    keeps_originals = forms.BooleanField(
        label=_("Keep the original files"),
        help_text=_(
            "Analysts can then download them, and each download is recorded. "
            "A change applies to later uploads only."
        ),
        required=False,
    )


class RequirementForm(EditingForm):
    required = forms.BooleanField(
        label=_("Require it of everyone"),
        help_text=_(
            "Those who have none must set it up before they see anything. API tokens go on working."
        ),
        required=False,
    )
    audited_as = {"required": "requires_second_factor"}


class RoleForm(EditingForm):
    action = forms.ChoiceField(label=_("Role"), choices=Role.choices)
    audited_as = {"action": "role"}


class GroupForm(Form):
    group = forms.CharField(
        label=_("Group"),
        help_text=_(
            "One group's name, path or id, exactly as your organisation sends it. Capitals matter."
        ),
        max_length=LONGEST_GROUP,
    )
    role = forms.ChoiceField(label=_("Role"), choices=Role.choices, initial=Role.VIEWER)


class GroupRoleForm(EditingForm):
    role = forms.ChoiceField(label=_("Role"), choices=Role.choices)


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
    """Adds or removes a second factor. It asks for the password: an open browser is not enough."""

    password = forms.CharField(label=_("Password"), strip=False, widget=forms.PasswordInput)

    def __init__(self, request: Any, *args: Any) -> None:
        super().__init__(*args)
        self._request = request
        if not request.user.has_usable_password():  # they come by single sign-on
            del self.fields["password"]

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
    administers = forms.BooleanField(
        label=_("Can administer"),
        help_text=_(
            "It can then manage people, sign-in and webhooks, and erase data, with no second "
            "factor. A system that sends files and reads reports does not need this."
        ),
        required=False,
    )
