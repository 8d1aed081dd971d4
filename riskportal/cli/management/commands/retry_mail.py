from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import base
from riskportal.outbox.services import retry_unsent


class Command(base.Command):
    summary = _("Try again now every mail that failed or was refused.")

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(gettext("Mails to be tried again: %(count)s") % {"count": retry_unsent()})
