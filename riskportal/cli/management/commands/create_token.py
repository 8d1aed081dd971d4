from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.tokens import DEFAULT_DAYS, create_token
from riskportal.cli import acting


class Command(acting.MemberCommand):
    summary = _("Print a new API token. It cannot be shown again.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--name", default="API")
        parser.add_argument("--days", type=int, default=DEFAULT_DAYS)
        parser.add_argument("--read-only", action="store_true")
        parser.add_argument(
            "--administers", action="store_true", help=gettext("also do an administrator's work")
        )

    def handle(self, *args: Any, **options: Any) -> None:
        operator = self.operator(options)
        _token, secret = create_token(
            actor=operator,
            user=self.membership(operator, options).user,
            **{name: options[name] for name in ("name", "days", "read_only", "administers")},
        )
        self.stdout.write(secret)
