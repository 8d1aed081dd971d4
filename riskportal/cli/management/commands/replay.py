from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext_lazy as _

from riskportal.alerts import services
from riskportal.alerts.catalogue import ALL_KINDS
from riskportal.alerts.replaying import replay
from riskportal.cli import acting, alert_text, base
from riskportal.cli.reading import pairs


class Command(acting.InstitutionCommand):
    summary = _("List the dates on which a rule would have fired. Nothing is stored or mailed.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        parser.add_argument("kind", metavar="KIND", choices=ALL_KINDS, help=", ".join(ALL_KINDS))
        base.add_repeated(parser, "--set", "NAME=VALUE")
        parser.add_argument("--each-issuer", action="store_true")

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        portfolio = acting.portfolio_named(actor, options["portfolio"])
        rule = services.draft_rule(
            actor=actor,
            portfolio=portfolio,
            kind=options["kind"],
            parameters=pairs(options, "set"),
            each_issuer=options["each_issuer"],
        )
        found: Any = replay(actor=actor, rule=rule, wait=True)
        views = [found.view(each) for each in found.findings]
        self.stdout.write(alert_text.alerts_as_text(views))
