from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import base
from riskportal.infra.encryption import fingerprint
from riskportal.operations import keys
from riskportal.operations.backup import back_up
from riskportal.runs.inputs.paths import unusable_path


class Command(base.Command):
    summary = _("Write the database and every stored file to one archive, while the service runs.")

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE.zip", type=Path)
        text = gettext("encrypt it to this public key of age; any one of several opens it")
        base.add_repeated(parser, "--encrypt-to", "age1…", text)

    def handle(self, *args: Any, **options: Any) -> None:
        if (path := options["file"]).exists():
            raise ValidationError(gettext("That file exists. Choose another name."))
        public_keys = options["encrypt_to"]
        if path.suffix == ".age" and not public_keys:
            raise ValidationError(gettext("To encrypt the backup, give --encrypt-to."))
        try:
            tally = back_up(path, public_keys)
        except OSError as error:
            raise unusable_path(path, error) from error
        self.stdout.write(gettext("Backed up %(rows)s rows and %(files)s files.") % vars(tally))
        carried = keys.known_keys() if public_keys else []
        for name in sorted(keys.fingerprints_of_secrets() - {*map(fingerprint, carried)}):
            said = gettext(
                "Its second factors and webhook secrets need the encryption key with the "
                "fingerprint %(fingerprint)s, which is not in it. Keep a copy elsewhere."
            )
            self.stdout.write(said % {"fingerprint": name})
        self.exit_if_damaged(tally.damaged)
