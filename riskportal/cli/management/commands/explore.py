import argparse
import json
from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.capital.explorer import PARAMETERS, explore
from riskportal.cli import base, terminal
from riskportal.cli.reading import pairs
from riskportal.reports.exploring import ExplorationView


class Command(base.Command):
    summary = _("Work out the IRB formula for one loan, with no floors, limits or scaling.")
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--set", metavar="NAME=VALUE", action="append", default=[], help=gettext("a parameter")
        )
        parser.add_argument("--json", action="store_true", help=gettext("print one JSON object"))
        parser.formatter_class = argparse.RawDescriptionHelpFormatter
        parser.epilog = "\n".join(terminal.parameter_lines(PARAMETERS))

    def handle(self, *args: Any, **options: Any) -> None:
        exploration = explore(pairs(options, "set"))
        if options["json"]:
            self.stdout.write(json.dumps(exploration.to_json(), indent=2, ensure_ascii=False))
        else:
            self.stdout.write(terminal.exploration_as_text(ExplorationView(exploration)))
