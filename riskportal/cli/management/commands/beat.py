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
        paths = os.pathsep.join(sys.path)  # so that it finds this very package, whatever the folder
        command = [sys.executable, "-P", "-m", "riskportal.jobs.clock"]
        os.execve(sys.executable, command, os.environ | {"PYTHONPATH": paths})
