"""A parameter that names a snapshot is chosen from a list."""

from django.utils.translation import gettext as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.pointers import OtherSnapshot
from riskportal.portfolios.models import Snapshot
from riskportal.web.forms.base import optional_choice
from riskportal.web.forms.runs import RunForm


def offer_snapshots(form: RunForm, actor: Actor) -> None:
    """Only those that have PDs, the latest first."""
    for name, each in form.declared.items():
        if isinstance(each, OtherSnapshot):
            own = actor.own(Snapshot).filter(columns__has_key="pd").select_related("portfolio")
            listed = own.only("as_of", "version", "portfolio__name")
            choices = {str(snapshot.pk): str(snapshot) for snapshot in listed}
            form.fields[name] = optional_choice(each.label, _("None"), choices, help_text=each.help)
