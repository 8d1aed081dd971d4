from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import acting
from riskportal.common.filters import moment
from riskportal.market.listing import with_links
from riskportal.market.models import Change
from riskportal.market.tables import TABLES, table_named

_LATEST = 50


class Command(acting.InstitutionCommand):
    summary = _("List the latest loads of market data, with the reference that withdraws each.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("table", metavar="TABLE", nargs="?", help=", ".join(TABLES))

    def handle(self, *args: Any, **options: Any) -> None:
        loads = with_links(self.operator(options).own(Change)).filter(withdraws=None, merged=None)
        if options["table"]:
            loads = loads.filter(table=table_named(options["table"]).name)
        for each in loads[:_LATEST]:
            state = gettext("Load withdrawn") if each.is_withdrawn else each.summary
            words = each.reference, moment(each.created_at), each.table, each.source, state
            self.stdout.write("  ".join(filter(None, words)))
