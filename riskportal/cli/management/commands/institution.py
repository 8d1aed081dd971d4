from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.db import transaction
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.logos import MOST_BYTES, logo_of, set_logo
from riskportal.accounts.services import set_institution
from riskportal.cli import acting, base, terminal
from riskportal.common import formats
from riskportal.jobs import quota
from riskportal.runs.inputs.paths import unusable_path


class Command(acting.InstitutionCommand):
    summary = _("Show or change an institution's number format, time zone and logo.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        base.add_format_options(parser)
        logo = parser.add_mutually_exclusive_group()
        logo.add_argument("--logo", metavar="FILE", type=Path, help=gettext("a PNG or JPEG image"))
        logo.add_argument("--no-logo", action="store_true", help=gettext("remove the logo"))

    def handle(self, *args: Any, **options: Any) -> None:
        actor, content = self.operator(options), None
        if options["logo"]:
            try:
                with options["logo"].open("rb") as file:
                    content = file.read(MOST_BYTES + 1)
            except OSError as error:
                raise unusable_path(options["logo"], error) from error
        with transaction.atomic():
            stored = set_institution(actor=actor, **base.stated_formats(options))
            if options["logo"] or options["no_logo"]:
                set_logo(actor=actor, content=content)
        lines = [
            (gettext("Number format"), stored.number_format or gettext("As in each language")),
            (gettext("Time zone"), str(stored.zone)),
            (gettext("Logo"), formats.yes_or_no(bool(logo_of(stored)))),
            (gettext("Waiting work"), quota.in_words(stored)),
        ]
        self.stdout.write("\n".join([stored.name, *terminal.aligned(lines)]))
