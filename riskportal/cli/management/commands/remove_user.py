from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.services import withdraw_role
from riskportal.cli import base


class Command(base.MemberCommand):
    summary = _("End a person's access to an institution, tokens included.")

    def handle(self, *args: Any, **options: Any) -> None:
        operator = self.operator(options)
        withdraw_role(actor=operator, membership=self.membership(operator, options))
