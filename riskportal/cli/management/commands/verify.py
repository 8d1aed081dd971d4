from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import base
from riskportal.operations.stored_files import cited_files, damaged_among


class Command(base.Command):
    summary = _("Check every stored snapshot, working and report against its hash.")

    def handle(self, *args: Any, **options: Any) -> None:
        self.exit_if_damaged(damaged_among(cited_files()))
        self.stdout.write(gettext("Every stored file matches its hash."))
