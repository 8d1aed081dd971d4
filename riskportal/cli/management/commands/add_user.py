from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Role, User
from riskportal.accounts.services import create_user, grant_role
from riskportal.cli import base


class Command(base.MemberCommand):
    summary = _("Give a person a role, or change it. A new person's password is asked for.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("role", choices=Role.values)

    def handle(self, *args: Any, **options: Any) -> None:
        operator = self.operator(options)
        user = User.objects.filter(email=options["email"]).first()
        user = user or create_user(email=options["email"], password=base.ask_password())
        grant_role(actor=operator, user=user, role=Role(options["role"]))
