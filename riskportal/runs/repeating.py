"""What a run starts from when it is done again: its own choices, on the data of today."""

from typing import Any

from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.book.options import ASSET_CLASS
from riskportal.analyses.core.inputs import PreviousSnapshot
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.loss.options import ASSET_CORRELATION
from riskportal.analyses.tables.definition import (
    NONE,
    DefinitionName,
    for_another_date,
    split_label,
)
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.parameters.reading import own_choices
from riskportal.portfolios.models import Snapshot
from riskportal.runs.defaults import shared_methods, stored_rates
from riskportal.runs.models import Run
from riskportal.runs.what_if import departures_of


def current_version(snapshot: Snapshot) -> Snapshot:
    """The standing snapshot of that date. With none, itself, which a new run then refuses."""
    return snapshot.governing or snapshot


def later_snapshot(run: Run) -> Snapshot | None:
    """The portfolio's latest snapshot, if the run is on an earlier cut-off date."""
    if not (run.snapshot and run.analysis.takes_snapshot):
        return None
    return run.snapshot.portfolio.snapshots.standing().filter(as_of__gt=run.snapshot.as_of).first()


def stated_choices(run: Run) -> dict[str, Any]:
    """The run's parameters, without those that it took from a record that may have changed."""
    chosen, kept = own_choices(run.parameters, run.settings or []), departures_of(run)
    followed = {ASSET_CORRELATION.name}  # a later parameter set may give another
    followed |= shared_methods(run.analysis, run.snapshots).keys()
    for each in ASSET_CLASS, PARAMETER_SET:
        if run.snapshots and all(getattr(s.portfolio, each.name) for s in run.snapshots):
            followed.add(each.name)
    for parameter in run.analysis.parameters:
        name, value = parameter.name, chosen.get(parameter.name)
        if isinstance(parameter, DefinitionName) and not parameter.of_one_date:
            if name in kept:
                chosen[name] = value or NONE
            elif value:
                chosen[name] = split_label(value)[0]
        elif isinstance(parameter, PreviousSnapshot) and value:
            chosen[name] = str(current_version(Snapshot.objects.get(pk=value)).pk)
    if (rates := chosen.get(EXCHANGE_RATES.name)) and EXCHANGE_RATES.name not in kept:
        stored = stored_rates(run.snapshots, Values(run.parameters)) if run.snapshots else {}
        chosen[EXCHANGE_RATES.name] = {k: v for k, v in rates.items() if k not in stored} or None
    return {name: value for name, value in chosen.items() if name in kept or name not in followed}


def starting_point(run: Run, *, on_latest: bool) -> tuple[list[Snapshot], dict[str, Any]]:
    """The snapshots and parameters: of the run's own cut-off date, or of the portfolio's latest."""
    chosen = stated_choices(run)
    if on_latest and (later := later_snapshot(run)):
        return [later], for_another_date(run.analysis.parameters, chosen)
    return [current_version(each) for each in run.snapshots if run.analysis.takes_snapshot], chosen
