from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.alerts import services
from riskportal.alerts.gaps import gaps_in_checks
from riskportal.alerts.incidents import Incident, incidents_of
from riskportal.alerts.models import Alert
from riskportal.cli import acting, alert_text
from riskportal.common.problems import Refusal, problem


class Command(acting.InstitutionCommand):
    summary = _("List the alerts that have not been resolved.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        text = str(_("Acknowledge this incident, with a comment."))
        parser.add_argument("--acknowledge", nargs=2, metavar=("INCIDENT", "COMMENT"), help=text)

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        live = actor.own(Alert).filter(ended_at=None)
        if options["acknowledge"]:
            _acknowledge(actor, incidents_of(live), *options["acknowledge"])
        for gap in gaps_in_checks(actor.institution):
            self.stderr.write(f"{gap.portfolio}. {gap.problem.message}")
        views, names = [], [str(_("Incident"))]
        for each in incidents_of(live):
            views += [each.lead, *each.others]
            names += [each.reference, *"+" * len(each.others)]
        statuses = [str(_("Status")), *(view.status for view in views)]
        self.stdout.write(alert_text.alerts_as_text(views, statuses, names))


def _acknowledge(actor: Actor, incidents: list[Incident], reference: str, comment: str) -> None:
    found = [each for each in incidents if each.reference == reference.lower()]
    if not found:
        text = _("No live incident is named “%(name)s”. List the alerts to see their incidents.")
        raise Refusal(problem("not_found", text, name=reference))
    services.acknowledge(actor=actor, alert=found[0].lead.alert, comment=comment)
