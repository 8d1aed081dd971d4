import os
import sys
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.cli import base


class Command(base.Command):
    summary = _("Start the clock that recovers stalled work and retries mail. Run only one.")
    is_server = True

    def handle(self, *args: Any, **options: Any) -> None:
        # The installation is checked by now. What that imported would hold 130 MB for good.
        os.execv(sys.executable, [sys.executable, "-m", "riskportal.jobs.clock"])
