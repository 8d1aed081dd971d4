from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import base
from riskportal.cli.installation import key_notice
from riskportal.operations import keys
from riskportal.runs.inputs.paths import unusable_path


class Command(base.Command):
    summary = _("Check or change the key that encrypts second factors and webhook secrets.")

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "action",
            nargs="?",
            choices=["check", "rotate", "reset"],
            default="check",
            help=gettext("rotate changes to a new key; reset gives up what a lost key guarded"),
        )
        parser.add_argument("--yes", action="store_true", help=gettext("confirm a reset"))

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            if options["action"] == "rotate":
                said = gettext("Secrets encrypted again: %(count)s.")
                self.stdout.write(said % {"count": keys.rotate()})
            elif options["action"] == "reset":
                self._reset(options["yes"])
        except OSError as error:
            raise unusable_path(settings.ENCRYPTION_KEY_FILE, error) from error
        keys.require_key()
        if count := len(keys.unreadable_rows()):
            message = gettext(
                "Secrets that were altered: %(count)s. Restore a backup, or run: "
                "riskportal encryption-key reset"
            )
            raise ValidationError(message % {"count": count})
        self.stdout.write(key_notice())

    def _reset(self, is_confirmed: bool) -> None:
        if not is_confirmed:
            message = gettext(
                "Secrets that this host cannot read: %(count)s. A reset removes those second "
                "factors, so that a password alone lets their owners in, and replaces those "
                "webhook secrets. If no host and no copy has the key, repeat it with --yes."
            )
            raise ValidationError(message % {"count": len(keys.unreadable_rows())})
        for line in keys.reset():
            self.stdout.write(line)
