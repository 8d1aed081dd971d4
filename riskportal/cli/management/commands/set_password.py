from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.services import set_password
from riskportal.accounts.tokens import valid_tokens
from riskportal.cli import acting, base


class Command(acting.MemberCommand):
    summary = _("Set a person's password, which signs them out everywhere.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "--revoke-tokens",
            action="store_true",
            help=gettext("also revoke their API tokens, at every institution"),
        )

    def handle(self, *args: Any, **options: Any) -> None:
        user = self.membership(self.operator(options), options).user
        revokes = options["revoke_tokens"]
        set_password(user=user, password=base.ask_password(), via="command", revoke_tokens=revokes)
        self.confirm(gettext("%(email)s has a new password, and is signed out.") % options)
        if count := valid_tokens(user).count():
            text = gettext("API tokens that still work: %(count)s. --revoke-tokens revokes them.")
            self.stderr.write(text % {"count": count}, str)
