"""The finished runs that a run's parameters name, and what it takes from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.earlier_run import EarlierRun, table_from
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run


@dataclass(frozen=True)
class Inherited:
    """The snapshot puts the new run under the same portfolio, so that one report can cite both."""

    frames: dict[str, pd.DataFrame]
    parameters: dict[str, Any]
    snapshot: Snapshot | None


def inherit(actor: Actor, analysis: Analysis, values: Mapping[str, Any]) -> Inherited:
    frames, parameters, snapshot = {}, dict(values), None
    for each in analysis.parameters:
        if not isinstance(each, EarlierRun) or not values[each.name]:
            continue
        run = actor.own(Run).filter(pk=values[each.name], model=each.model).first()
        if run is None:
            text = _("There is no such run of %(model)s.")
            raise Refusal(problem("invalid_parameter", text, field=each.name, model=each.model))
        if run.result is None:
            raise Conflict(problem("no_result", _("This run has no result."), field=each.name))
        frames[each.input] = table_from(run.result.to_json(), analysis.inputs[each.input]).frame
        for name in {"as_of", "currency"} & values.keys():
            parameters[name] = values[name] or run.parameters.get(name)
        snapshot = snapshot or run.snapshot
    return Inherited(frames, parameters, snapshot)
