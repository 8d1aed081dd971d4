"""A parameter that names a snapshot is chosen from a list."""

from collections.abc import Sequence

from django.utils.translation import gettext as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.pointers import OtherSnapshot, PreviousSnapshot
from riskportal.portfolios.models import Snapshot
from riskportal.web.forms.base import optional_choice
from riskportal.web.forms.runs import RunForm


def offer_snapshots(form: RunForm, actor: Actor, snapshots: Sequence[Snapshot]) -> None:
    """The portfolio's earlier ones, or as a reference those that have PDs; the latest first."""
    for name, each in form.declared.items():
        if isinstance(each, OtherSnapshot):
            own = actor.own(Snapshot).filter(columns__has_key="pd")
            if isinstance(each, PreviousSnapshot):
                now = snapshots[0]
                own = now.portfolio.snapshots.filter(as_of__lte=now.as_of).exclude(pk=now.pk)
            listed = own.select_related("portfolio").only("as_of", "version", "portfolio__name")
            choices = {str(snapshot.pk): str(snapshot) for snapshot in listed}
            form.fields[name] = optional_choice(each.label, _("None"), choices, help_text=each.help)
