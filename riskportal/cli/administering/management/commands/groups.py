from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.models import GroupRole, Role
from riskportal.cli import acting, terminal
from riskportal.sign_on import groups
from riskportal.sign_on.provider import group_name


class Command(acting.InstitutionCommand):
    summary = _("List the roles of the groups of single sign-on, or give or withdraw one.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("group", metavar="GROUP", nargs="?")
        change = parser.add_mutually_exclusive_group()
        change.add_argument("--role", choices=Role.values, help=gettext("give the group this role"))
        change.add_argument("--withdraw", action="store_true", help=gettext("withdraw its role"))

    def handle(self, *args: Any, **options: Any) -> None:
        actor, group = self.operator(options), options["group"]
        if bool(group) != bool(options["role"] or options["withdraw"]):
            raise ValidationError(gettext("Give a group together with --role or --withdraw."))
        if options["role"]:
            groups.map_group(actor=actor, group=group, role=Role(options["role"]))
        elif options["withdraw"]:
            if not (mapped := actor.own(GroupRole).filter(group=group_name(group)).first()):
                raise ValidationError(gettext("The group “%(group)s” has no role there.") % options)
            groups.unmap_group(actor=actor, mapped=mapped)
        lines = [(each.group, each.get_role_display()) for each in actor.own(GroupRole)]
        self.stdout.write(
            "\n".join(terminal.aligned(lines)) if lines else gettext("No group has a role.")
        )
