from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import base
from riskportal.common.languages import LANGUAGE_CODES
from riskportal.workflows.opening import open_institution


class Command(base.Command):
    summary = _("Create an institution.")

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME")
        parser.add_argument("--report-language", choices=LANGUAGE_CODES, default="es")
        base.add_format_options(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        institution = open_institution(
            name=options["name"],
            language=options["report_language"],
            **base.stated_formats(options),
        )
        text = gettext("The institution “%(name)s” was created. Add its people with add-user.")
        self.confirm(text % {"name": institution.name})
