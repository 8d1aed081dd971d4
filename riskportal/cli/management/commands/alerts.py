from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.alerts.models import Alert
from riskportal.alerts.presenting import AlertView
from riskportal.cli import base, terminal


class Command(base.InstitutionCommand):
    summary = _("List the alerts that have not been resolved.")

    def handle(self, *args: Any, **options: Any) -> None:
        live = self.operator(options).own(Alert).filter(ended_at=None)
        self.stdout.write(terminal.alerts_as_text([AlertView.of(alert) for alert in live]))
