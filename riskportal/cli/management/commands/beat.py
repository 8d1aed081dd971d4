import os
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.celery import app
from riskportal.cli import base


class Command(base.Command):
    summary = _("Start the clock that recovers stalled work and retries mail. Run only one.")
    is_server = True

    def handle(self, *args: Any, **options: Any) -> None:
        os.environ["CELERY_SKIP_CHECKS"] = "1"  # they would import every view
        app.start(["--quiet", "beat"])
