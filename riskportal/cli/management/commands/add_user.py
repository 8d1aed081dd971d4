from typing import Any

from django.core.management.base import CommandParser
from django.db import transaction
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.models import Membership, Role, User
from riskportal.accounts.people import name_person
from riskportal.accounts.services import create_user, grant_role
from riskportal.cli import acting, base


class Command(acting.MemberCommand):
    summary = _("Give a person a role, or change it. A new person's password is asked for.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("role", choices=Role.values)
        parser.add_argument("--name", help=gettext("the person's full name"))
        parser.add_argument("--title", help=gettext("their job title at this institution"))
        parser.add_argument(
            "--by-hand",
            action="store_true",
            help=gettext("replace a role that comes from a group, until their next single sign-on"),
        )

    def handle(self, *args: Any, **options: Any) -> None:
        operator = self.operator(options)
        user = User.objects.filter(email=options["email"]).first()
        password = "" if user else base.ask_password()
        with transaction.atomic():
            user = user or create_user(email=options["email"], password=password)
            role, group = Role(options["role"]), "" if options["by_hand"] else None
            same = operator.own(Membership).filter(user=user, role=role).exclude(group="").first()
            if same and not options["by_hand"]:  # only a name or a title is being set
                membership = same
            else:
                membership = grant_role(actor=operator, user=user, role=role, group=group)
            named = {key: options[key] for key in ("name", "title")}
            name_person(actor=operator, membership=membership, **named)
        text = gettext("%(email)s has the role “%(role)s” at “%(institution)s”.")
        self.confirm(text % (options | {"role": role.label}))
