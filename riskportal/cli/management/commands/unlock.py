from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts import signing_in
from riskportal.cli import acting


class Command(acting.MemberCommand):
    summary = _("Let a person who was locked out sign in again.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--second-factor", action="store_true", help=gettext("also remove their second factor")
        )

    def handle(self, *args: Any, **options: Any) -> None:
        operator = self.operator(options)
        membership = self.membership(operator, options)
        signing_in.unlock(actor=operator, membership=membership)
        self.confirm(gettext("%(email)s is no longer locked out.") % options)
        if options["second_factor"]:
            signing_in.remove_anothers_second_factor(actor=operator, membership=membership)
            self.confirm(gettext("Their second factor was removed."))
