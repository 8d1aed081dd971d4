from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.alerts.incidents import incidents_of
from riskportal.alerts.models import Alert
from riskportal.cli import base, terminal


class Command(base.InstitutionCommand):
    summary = _("List the alerts that have not been resolved.")

    def handle(self, *args: Any, **options: Any) -> None:
        live = self.operator(options).own(Alert).filter(ended_at=None)
        incidents = incidents_of(live)
        views = [view for each in incidents for view in (each.lead, *each.others)]
        under = {view for each in incidents for view in each.others}
        self.stdout.write(terminal.alerts_as_text(views, under))
        if incidents:
            waiting = sum(each.lead.alert.acknowledged_at is None for each in incidents)
            text = _("Incidents: %(count)s. To acknowledge: %(waiting)s.")
            self.stdout.write(text % {"count": len(incidents), "waiting": waiting})
