"""The provisions of the other portfolios that the same own funds stand behind.

Each is worked out as its own month-end would, since it may be under another rule or table.
"""

from collections.abc import Iterator, Mapping

from riskportal.analyses.book.currencies import CURRENCY, EXCHANGE_RATES
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.tables.definition import DefinitionName
from riskportal.month_end import plan
from riskportal.month_end.carrying import Start
from riskportal.month_end.models import MonthEnd
from riskportal.portfolios.models import Snapshot
from riskportal.runs import inputs
from riskportal.runs.defaults import changed_defaults
from riskportal.runs.models import Run

_PART = plan.PARTS[PROVISIONS.name]
# A table is compared by its version in force, and these by their values.
_STATED = [e.parameter.name for e in _PART.asks if not isinstance(e.parameter, DefinitionName)]


def other_snapshots(runs: Mapping[str, Run]) -> dict[str, Snapshot]:
    """By the role of its provisions, the snapshot of each other portfolio in the capital ratio."""
    if plan.JOINT not in runs or PROVISIONS.name not in runs:
        return {}
    own = runs[PROVISIONS.name].snapshots[0].portfolio_id
    others = (each for each in runs[plan.JOINT].snapshots if each.portfolio_id != own)
    return {f"{plan.BESIDE}{each.portfolio_id}": each for each in others}


def choices_for(snapshot: Snapshot) -> Row | None:
    """What its portfolio's month-end would give `provisions`. None if that has no rule or table."""
    carried = Start(snapshot.portfolio, snapshot.as_of).parameters
    values = parse_parameters(plan.PARAMETERS, carried)
    if PROVISIONS.name not in plan.parts_at(_PART.dates, values=values):
        return None
    return plan.parameters_of(PROVISIONS.name, values)


def surpluses(runs: Mapping[str, Run]) -> dict[str, float | None]:
    """Each portfolio's provisions booked less those required, in the capital ratio's currency.

    The keys are the portfolios' names, and None is unknown.
    """
    own, capital = runs.get(PROVISIONS.name), runs.get(plan.JOINT, runs.get(plan.WITH_OWN_FUNDS))
    if own is None or capital is None:
        return {}
    given = capital.parameters
    rates = {**(given.get(EXCHANGE_RATES.name) or {}), given[CURRENCY.name]: 1.0}

    def converted(run: Run | None) -> float | None:
        if run is None or (rate := rates.get(run.parameters[CURRENCY.name])) is None:
            return None
        surplus = run.stored_result["summary"].get("surplus")
        return None if surplus is None else float(surplus * rate)

    every = {PROVISIONS.name: own.snapshots[0], **other_snapshots(runs)}
    return {each.portfolio.name: converted(runs.get(role)) for role, each in every.items()}


def changed_provisions(runs: Mapping[str, Run], month_end: MonthEnd) -> Iterator[str]:
    """Name the other portfolios whose provisions would come out otherwise now."""
    for role, snapshot in other_snapshots(runs).items():
        run, asked = runs.get(role), choices_for(snapshot)
        if run and asked:
            has_changed = (
                any(run.parameters.get(name) != asked[name] for name in _STATED)
                or any(inputs.changed_inputs(run, asked))
                or any(changed_defaults(run, asked, snapshot.portfolio))
            )
        else:  # one that was refused is tried again once its portfolio has a new month-end
            later = snapshot.portfolio.month_ends.filter(created_at__gte=month_end.created_at)
            has_changed = bool(run or (asked and later.exists()))
        if has_changed:
            yield f"{PROVISIONS.title} ({snapshot.portfolio.name})"


def summaries_of(runs: Mapping[str, Run]) -> dict[str, Row]:
    """By role. The surplus of provisions is of all the portfolios in the capital ratio."""
    known = [each for each in surpluses(runs).values() if each is not None]
    found = {role: run.stored_result["summary"] for role, run in runs.items()}
    surplus = {"surplus": sum(known) if known else None}
    return found | {PROVISIONS.name: found.get(PROVISIONS.name, {}) | surplus}
