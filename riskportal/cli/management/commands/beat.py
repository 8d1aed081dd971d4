from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.celery import app
from riskportal.cli import base


class Command(base.Command):
    summary = _("Start the clock that recovers stalled work and retries mail. Run only one.")
    is_server = True

    def handle(self, *args: Any, **options: Any) -> None:
        app.start(["--quiet", "beat"])
