import logging
import math
import os
import signal
import subprocess
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management import call_command
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.context import at_institution
from riskportal.cli import base
from riskportal.cli.demo import examples
from riskportal.cli.demo.main_job import run_main_job
from riskportal.cli.demo.processes import STOPS, Processes, take_port
from riskportal.cli.installation import prepare_data_dir
from riskportal.common.problems import Refusal
from riskportal.reports.pdf import load_weasyprint, pango_command

USUAL_PORT = 8000
REAL_SERVERS = [
    f"{name}{end}"
    for name in ("DATABASE_URL", "BROKER_URL", "STORAGE", "S3_BUCKET")
    for end in ("", "_FILE")
]


class Command(base.Command):
    summary = _("Run the whole service on this machine, with example data and no other server.")
    requires_migrations_checks = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--once", action="store_true", help=gettext("run the main job, print it and exit")
        )
        parser.add_argument("--port", type=int)

    def handle(self, *args: Any, **options: Any) -> None:
        for name in (f"RISKPORTAL_{each}" for each in REAL_SERVERS):
            if os.environ.get(name):
                message = gettext("The demo keeps away from real servers. Unset %(name)s.")
                raise ValidationError(message % {"name": name})
        self._require_pango()
        listener = take_port(options["port"], None if options["once"] else USUAL_PORT)
        self.contexts.enter_context(listener)
        logging.disable(logging.WARNING)  # of the jobs that this process works or resumes
        prepare_data_dir()  # first, since the servers read its secret key as they load
        for stop in STOPS:
            signal.signal(stop, signal.default_int_handler)
        try:
            with Processes(listener) as processes:
                call_command("migrate", verbosity=0)
                actor, password = examples.load()
                self.contexts.enter_context(at_institution(actor.institution))
                if options["once"]:
                    processes.start_all()
                    self.stdout.write(run_main_job(actor, processes))
                    return
                approver = examples.add_approver(actor, password)
                examples.close_the_lenders_month(actor, processes, self._say)
                processes.start_all()
                self._welcome(processes.address, actor.email, password, approver)
                examples.add_other_books(actor, processes.pause)
                processes.wait_until(lambda: False, math.inf)
        except KeyboardInterrupt:
            self.stdout.write("\n" + gettext("Stopped. Your data is kept for the next start."))
            if options["once"]:
                raise SystemExit(130) from None

    def _say(self, line: str) -> None:
        self.stdout.write(line)
        self.stdout.flush()

    def _require_pango(self) -> None:
        try:
            load_weasyprint()
        except Refusal:
            command = pango_command()
            has_rights = command.startswith("brew") != (os.geteuid() == 0)
            if not has_rights:
                raise
            self.stdout.write(gettext("Installing Pango: %(command)s") % {"command": command})
            subprocess.run(command, shell=True, check=False, stdin=subprocess.DEVNULL)
            load_weasyprint()

    def _welcome(
        self, address: str, email: str, password: str | None, approver: str | None
    ) -> None:
        lines = {
            gettext("Address"): address,
            gettext("Email"): email,
            gettext("Password"): password or gettext("the one that you set"),
            **({gettext("Approver"): approver} if approver else {}),
            gettext("Data"): settings.DATA_DIR,
        }
        self.stdout.write("\n" + gettext("Riskportal is running. Ctrl-C stops it.") + "\n\n")
        for label, value in lines.items():
            self.stdout.write(f"  {label + ':':20}{value}")
        self.stdout.flush()
