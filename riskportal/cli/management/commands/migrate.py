from typing import Any

from django.core.management.base import CommandError
from django.core.management.commands import migrate
from django.utils import translation
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli.base import BAD_INPUT, terminal_language
from riskportal.cli.installation import key_notice, prepare_data_dir
from riskportal.common.problems import Refusal
from riskportal.infra.encryption import own_keys
from riskportal.operations.checks import check_production
from riskportal.operations.health import is_migrated
from riskportal.operations.keys import require_key
from riskportal.operations.new_database import create_if_empty
from riskportal.operations.storage_checks import check_bucket

_NOT_THE_USUAL_WAY = "app_label", "plan", "check_unapplied", "prune", "fake"


class Command(migrate.Command):
    summary = _("Create the database, or bring it up to date.")

    def execute(self, *args: Any, **options: Any) -> str | None:
        if not check_production():  # otherwise the checks are about to refuse
            prepare_data_dir()
            for each in check_bucket():  # it may be back by the time the servers are up
                self.stderr.write(each.msg)
        return super().execute(*args, **options)

    def handle(self, *args: Any, **options: Any) -> None:
        had_key = bool(own_keys())
        with translation.override(terminal_language()):
            try:
                is_new = not any(map(options.get, _NOT_THE_USUAL_WAY)) and create_if_empty()
                super().handle(*args, **options | ({"verbosity": 0} if is_new else {}))
                if is_new and options["verbosity"]:
                    self.stdout.write(gettext("The database is created."))
                if options["plan"] or options["check_unapplied"] or not is_migrated():
                    return
                require_key()
            except Refusal as refusal:
                raise CommandError(str(refusal), returncode=BAD_INPUT) from None
            if options["verbosity"] and not had_key:
                self.stdout.write(key_notice())
