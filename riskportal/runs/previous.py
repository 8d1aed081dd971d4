"""The snapshot of an earlier date that a run compares with."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.declaration import Analysis
from riskportal.common.problems import Refusal, problem
from riskportal.intake import Table
from riskportal.portfolios.models import Snapshot
from riskportal.runs.inputs import stored_rates

PREVIOUS = "previous"  # its key among a run's parameters and frozen inputs


def freeze_previous(
    actor: Actor, analysis: Analysis, snapshots: Sequence[Snapshot], values: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parameters with that snapshot's id, date and rates; and its entry in frozen inputs."""
    if PREVIOUS not in analysis.inputs:
        return dict(values), {}
    if len(snapshots) > 1:
        text = _("A movement is of one portfolio. Run each on its own.")
        raise Refusal(problem("wrong_input", text, field=PREVIOUS))
    earlier = snapshots[0].portfolio.snapshots.filter(as_of__lt=snapshots[0].as_of)
    if values[PREVIOUS]:
        earlier = actor.own(Snapshot).filter(pk=values[PREVIOUS])
    if (found := earlier.first()) is None:
        if not values[PREVIOUS]:
            return dict(values), {}
        raise Refusal(problem("invalid_parameter", _("There is no such snapshot."), field=PREVIOUS))
    as_of = values["previous_as_of"] or found.as_of.isoformat()
    if not analysis.uses_further_inputs(values):
        as_of = found.as_of.isoformat()
    rates = stored_rates([found], {**values, "as_of": as_of})
    rates |= values["previous_exchange_rates"] or {}
    own = {
        PREVIOUS: str(found.pk),
        "previous_as_of": as_of,
        "previous_exchange_rates": rates or None,
    }
    return {**values, **own}, {PREVIOUS: {"id": str(found.pk), "sha256": found.positions_hash}}


def previous_in(frozen: Mapping[str, Any]) -> Snapshot | None:
    if PREVIOUS not in frozen:
        return None
    snapshot = Snapshot.objects.get(pk=frozen[PREVIOUS]["id"])
    snapshot.positions_hash = frozen[PREVIOUS]["sha256"]  # which loading checks
    return snapshot


def thaw_previous(frozen: Mapping[str, Any]) -> dict[str, Table]:
    return {PREVIOUS: snapshot.load()} if (snapshot := previous_in(frozen)) else {}
