from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.services import set_institution
from riskportal.cli import base, terminal


class Command(base.InstitutionCommand):
    summary = _("Show or change an institution's number format and time zone.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        base.add_format_options(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        stored = set_institution(actor=self.operator(options), **base.stated_formats(options))
        lines = [
            (gettext("Number format"), stored.number_format or gettext("As in each language")),
            (gettext("Time zone"), str(stored.zone)),
        ]
        self.stdout.write("\n".join([stored.name, *terminal.aligned(lines)]))
