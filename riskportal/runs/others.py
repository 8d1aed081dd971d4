"""The other snapshots that a run's parameters name, such as a reference portfolio."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.pointers import OtherSnapshot
from riskportal.common.problems import Refusal, problem
from riskportal.intake import KEPT
from riskportal.portfolios.models import Snapshot


def other_snapshots(
    actor: Actor, analysis: Analysis, parameters: Mapping[str, Any]
) -> dict[str, pd.DataFrame]:
    """Their positions, by input name, ready to be frozen with the run."""
    frames = {}
    for name in (each.name for each in analysis.parameters if type(each) is OtherSnapshot):
        if not parameters[name]:
            continue
        snapshot = actor.own(Snapshot).filter(pk=parameters[name]).first()
        if snapshot is None:
            raise Refusal(problem("invalid_parameter", _("There is no such snapshot."), field=name))
        if name not in analysis.inputs_for(parameters):
            text = _("The input “%(name)s” is used only with %(settings)s.")
            settings = " | ".join(analysis.inputs_on_demand[name])
            raise Refusal(problem("unknown_input", text, field=name, name=name, settings=settings))
        frames[name] = _standing_alone(snapshot)
    return frames


def _standing_alone(snapshot: Snapshot) -> pd.DataFrame:
    """With its name and its portfolio's currency, which the rows do not hold."""
    frame = snapshot.load().frame
    frame = frame.drop(columns=[name for name in frame if str(name).startswith(KEPT)])
    currency = frame.get("currency", pd.Series(snapshot.currency, frame.index))
    return frame.assign(
        currency=currency.astype("str").fillna(snapshot.currency).astype("category"),
        snapshot=pd.Series(str(snapshot), frame.index, dtype="category"),
    )
