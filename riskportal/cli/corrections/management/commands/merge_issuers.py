from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import acting, terminal
from riskportal.common.names import name_key
from riskportal.market.issuer_merging import merge_issuers, plan_merger
from riskportal.market.listing import issuer_named
from riskportal.market.models import Issuer


class Command(acting.InstitutionCommand):
    summary = _("Merge an issuer into another, of which it becomes an alias.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("issuer", metavar="ISSUER")
        parser.add_argument("into", metavar="INTO")
        parser.add_argument(
            "--preview", action="store_true", help=gettext("only show what would change")
        )

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        issuer, into = (issuer_named(actor.institution, options[n], n) for n in ("issuer", "into"))
        if issuer == into:  # the second time, its name is already an alias
            merged = Issuer.everyone.filter(institution=actor.institution).exclude(merged_into=None)
            same = (e for e in merged if name_key(e.name) == name_key(options["issuer"]))
            issuer = next(same, issuer)
        if options["preview"]:
            plan = plan_merger(actor=actor, issuer=issuer, into=into)
            lines = [gettext("What moves"), *(f"{e.table.title}: {e.rows}" for e in plan.moves)]
            warnings = plan.warnings
        else:
            merger = merge_issuers(actor, issuer, into)
            lines, warnings = [merger.summary], list(merger.warnings)
        self.stdout.write("\n".join([*lines, *(terminal.bullet(e.message) for e in warnings)]))
