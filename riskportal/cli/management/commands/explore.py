from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.capital.explorer import PARAMETERS, explore
from riskportal.cli import base, terminal
from riskportal.cli.reading import pairs
from riskportal.reports.exploring import ExplorationView


class Command(base.Command):
    summary = _("Work out the IRB formula for one loan, with no floors, limits or scaling.")
    requires_system_checks = []
    requires_migrations_checks = False

    def add_arguments(self, parser: CommandParser) -> None:
        base.add_repeated(parser, "--set", "NAME=VALUE", gettext("a parameter"))
        base.add_json(parser)
        base.end_help_with(parser, [terminal.parameter_lines(PARAMETERS)])

    def handle(self, *args: Any, **options: Any) -> None:
        exploration = explore(pairs(options, "set"))
        if options["json"]:
            self.print_json(exploration.to_json())
        else:
            self.stdout.write(terminal.exploration_as_text(ExplorationView(exploration)))
