from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.models import Identity
from riskportal.cli import base
from riskportal.sign_on.admitting import unlink


class Command(base.Command):
    summary = _("Unlink an account from single sign-on, which ends its roles from groups.")

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email", metavar="EMAIL", type=str.lower)

    def handle(self, *args: Any, **options: Any) -> None:
        if not (identity := Identity.objects.filter(user__email=options["email"]).first()):
            raise ValidationError(gettext("%(email)s is not linked to single sign-on.") % options)
        unlink(identity, "command")
        self.confirm(gettext("%(email)s is no longer linked to single sign-on.") % options)
