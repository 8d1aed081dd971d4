import os
from typing import Any

from django.core.management.base import CommandParser
from django.utils import translation
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.celery import COMPUTE_QUEUE, LIGHT_QUEUE, app
from riskportal.cli import base, preloading
from riskportal.infra import memory
from riskportal.jobs import pool, turns
from riskportal.jobs.alive import Touching

NICENESS = 10


class Command(base.Command):
    summary = _("Start a worker. An installation needs at least one for each queue.")
    is_server = True
    requires_system_checks = "__all__"

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("queue", choices=[COMPUTE_QUEUE, LIGHT_QUEUE])
        parser.add_argument(
            "--processes",
            type=int,
            default=1,
            help=gettext(
                "how many long jobs, and how many short jobs of one institution, may run at once"
            ),
        )
        parser.add_argument("--pool", choices=["prefork", "solo"], default="prefork")

    def handle(self, *args: Any, **options: Any) -> None:
        translation.deactivate()
        if options["queue"] == COMPUTE_QUEUE:
            os.nice(NICENESS)  # on a shared host, pages and alerts go first
            memory.reuse_freed_arrays()
        app.steps["consumer"].add(Touching)
        pool.mend()
        processes = 1
        if options["pool"] == "prefork":
            processes = turns.open_lanes(
                options["queue"], options["processes"] or os.cpu_count() or 1
            )
        preloading.for_worker(options["queue"])
        app.worker_main(
            [
                *("--quiet", "worker", "--without-gossip", "--without-mingle"),
                "--without-heartbeat",
                f"--queues={options['queue']}",
                f"--hostname={options['queue']}@%h",
                f"--concurrency={processes}",
                f"--pool={options['pool']}",
            ]
        )
