import sys
from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import acting, terminal
from riskportal.cli.month_ends import work_through
from riskportal.common.problems import Refusal
from riskportal.jobs import quota
from riskportal.jobs.models import Job
from riskportal.runs.models import Run
from riskportal.runs.reruns import request_rerun

DIFFERENT = 1


class Command(acting.InstitutionCommand):
    summary = _("Compute past runs again from their records, and say whether the figures match.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument(
            "run", metavar="RUN", nargs="+", help=gettext("its id, or the reference in a report")
        )

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        runs = [acting.by_reference(actor.own(Run), each) for each in options["run"]]
        with quota.admitting(actor.institution):
            reruns = [request_rerun(actor=actor, run=run) for run in runs]
        work_through(lambda: Job.objects.filter(pk__in=[each.job_id for each in reruns]))
        for rerun in reruns:
            rerun.refresh_from_db()
            if rerun.matches is None:
                raise Refusal(*rerun.job.errors)
            listed = [list(map(str, each.values())) for each in rerun.comparison["differences"]]
            self.stdout.write("\n".join([f"{rerun}: {rerun.verdict}", *terminal.aligned(listed)]))
        if not all(each.matches for each in reruns):
            sys.exit(DIFFERENT)
