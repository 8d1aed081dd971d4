from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import acting, base
from riskportal.common.filters import moment
from riskportal.events import feed
from riskportal.events.models import FEED_TYPES
from riskportal.events.payloads import as_json

PAGE_SIZE = 500


class Command(acting.InstitutionCommand):
    summary = _("Print the events after a cursor, oldest first, and the next cursor.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--cursor", default="")
        types = [each.value for each in FEED_TYPES]
        parser.add_argument("--type", action="append", default=[], choices=types, metavar="TYPE")
        base.add_json(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor, events = self.operator(options), []
        page = feed.Page([], options["cursor"], has_more=True)
        while page.has_more:
            page = feed.read(actor, cursor=page.cursor, types=options["type"], size=PAGE_SIZE)
            events += page.events
        if options["json"]:
            self.print_json({"results": list(map(as_json, events)), "cursor": page.cursor})
            return
        for each in events:
            self.stdout.write(
                f"{moment(each.created_at)}  {each.kind.label}  {as_json(each)['page']}"
            )
        self.stdout.write(gettext("Next cursor: %(cursor)s") % {"cursor": page.cursor})
