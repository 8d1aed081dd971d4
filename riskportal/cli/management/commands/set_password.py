from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.services import set_password
from riskportal.cli import base


class Command(base.MemberCommand):
    summary = _("Set a person's password, which signs them out everywhere.")

    def handle(self, *args: Any, **options: Any) -> None:
        user = self.membership(self.operator(options), options).user
        set_password(user=user, password=base.ask_password(), via="command")
