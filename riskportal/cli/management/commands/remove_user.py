from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.services import withdraw_role
from riskportal.cli import acting
from riskportal.sign_on.groups import end_membership


class Command(acting.MemberCommand):
    summary = _("End a person's access to an institution, tokens included.")

    def handle(self, *args: Any, **options: Any) -> None:
        operator = self.operator(options)
        membership = self.membership(operator, options)
        if membership.group:
            end_membership(membership, operator.via)
        else:
            withdraw_role(actor=operator, membership=membership)
        self.confirm(_("%(email)s no longer has access to “%(institution)s”.") % options)
        if membership.group:
            text = _("Have them removed from the group “%(group)s”, or they can sign in again.")
            self.stderr.write(text % {"group": membership.group}, str)
