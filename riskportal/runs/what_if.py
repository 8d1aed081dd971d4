"""What makes a run its portfolio's own figure, and what makes it a what-if.

A run is the portfolio's own if it uses what is on record: the portfolio's class and parameter set,
the institution's settings and exchange rates, each table's current version, and for every
assumption either the default or the last month-end's choice. Supplying what the record lacks is no
departure from it. The runs of a month-end are always the portfolio's own.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from django.db.models import QuerySet
from django.utils.translation import gettext

from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.book.options import ASSET_CLASS, FROM_MARKET, PD_SOURCE
from riskportal.analyses.capital.parameters import APPROACH, REGIME
from riskportal.analyses.core.parameters import Parameter, Values
from riskportal.analyses.tables.definition import NONE, DefinitionName, split_label
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.analyses.tables.segmentation import SEGMENTATION
from riskportal.common.problems import Refusal
from riskportal.parameters.definitions import definition_named, saved_as
from riskportal.parameters.reading import as_settled
from riskportal.portfolios.models import Portfolio
from riskportal.runs.defaults import methods_of, stored_rates
from riskportal.runs.inputs.saved import portfolios_set
from riskportal.runs.models import Run

# By parameter: the value that the portfolio's own figure has in place of the run's.
Departures = dict[str, Any]


def find_departures(run: Run) -> Departures:
    """Compare a run that is being submitted with what is on record now."""
    if not run.snapshots:
        return {}
    snapshots = {"snapshot__portfolio__in": [each.portfolio_id for each in run.snapshots]}
    reported = Run.objects.filter(model=run.model, reports__month_end__isnull=False, **snapshots)
    latest = reported.filter(as_of__lte=run.as_of).order_by("-as_of", "-created_at")
    method = latest.values_list("parameters", flat=True).first() or {}
    found = dict(_from_the_portfolio(run)) | dict(_from_the_tables(run, method))
    found |= dict(_from_the_regime(run, method, Run.objects.filter(**snapshots)))
    return found | dict(_from_the_assumptions(run, method))


def departures_of(run: Run) -> Departures:
    """The stored ones. Release 0.1.0 stored none, so its runs are judged by what they froze."""
    if run.departures is None:
        is_own = not run.snapshot_ids or run.reports.exclude(month_end=None).exists()
        run.departures = {} if is_own else dict(_from_the_assumptions(run, {}))
    return dict(run.departures)


def departures_in_words(run: Run) -> list[str]:
    declared = {each.name: each for each in run.analysis.parameters}

    def shown(name: str, value: Any) -> str:
        return gettext("Not stated") if value is None else declared[name].show(value)

    return [
        gettext("%(label)s: %(used)s (on record: %(own)s)")
        % {
            "label": declared[name].label,
            "used": shown(name, run.parameters.get(name)),
            "own": shown(name, own),
        }
        for name, own in departures_of(run).items()
        if name in declared
    ]


def with_another_set(portfolio: Portfolio, runs: Sequence[Run]) -> list[Run]:
    """Those that did not use the version of the parameter set that the portfolio has today."""
    if not (runs and portfolio.parameter_set):
        return []
    try:
        saved = saved_as(portfolio.institution, PARAMETER_SET.kind, portfolio.parameter_set)
    except Refusal:
        return []
    label = saved.definition.label
    priced = (run for run in runs if not FROM_MARKET.holds(run.parameters))
    return [run for run in priced if run.parameters.get(PARAMETER_SET.name, label) != label]


def _from_the_assumptions(run: Run, method: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    settled, of_set = as_settled(run.settings or []), _supplied_by_its_set(run)
    chosen = methods_of(run.analysis, run.snapshots)
    for each in run.analysis.parameters:
        used, own = run.parameters.get(each.name), settled.get(each.name)
        if each.name in chosen:
            allowed: list[Any] = (
                chosen[each.name] if run.analysis.reads_prices(run.parameters) else [used]
            )
        elif each.name in of_set:
            allowed = [of_set[each.name]]
        elif own is not None:
            allowed = [own]
        elif each.is_assumption and each.name != REGIME.name:
            allowed = [*([method[each.name]] if each.name in method else []), *_usual(each, run)]
        else:
            continue
        if used is not None and used not in allowed:
            yield each.name, allowed[0]


def _from_the_regime(
    run: Run, method: Mapping[str, Any], earlier: QuerySet[Run]
) -> Iterator[tuple[str, Any]]:
    """A country sets the regime. The month-end records it, or else the portfolio's first run."""
    if (used := run.parameters.get(REGIME.name)) is None:
        return
    if not (own := method.get(REGIME.name)) and used != REGIME.default:
        with_regime = earlier.filter(parameters__has_key=REGIME.name).order_by("created_at")
        own = (with_regime.values_list("parameters", flat=True).first() or {}).get(REGIME.name)
    if own and own != used:
        yield REGIME.name, own


def _usual(parameter: Parameter[Any], run: Run) -> list[Any]:
    """The default, after the fullest approach that the files allow, which a form starts with."""
    if parameter.name != APPROACH.name:
        return [parameter.default]
    allowed = {each.fullest_approach for each in run.snapshots}
    return [
        *(each for each in ("standardised", "foundation") if each in allowed),
        parameter.default,
    ]


def _supplied_by_its_set(run: Run) -> dict[str, Any]:
    if (label := run.parameters.get(PARAMETER_SET.name)) in (None, NONE):
        return {}
    return PARAMETER_SET.supplies(
        saved_as(run.institution, PARAMETER_SET.kind, label).definition, {}
    )


def _from_the_portfolio(run: Run) -> Iterator[tuple[str, Any]]:
    used, snapshots = run.parameters, run.snapshots
    classes = {each.portfolio.asset_class for each in snapshots} - {""}
    if (stated := used.get(ASSET_CLASS.name)) and (others := classes - {stated}):
        yield ASSET_CLASS.name, min(others)
    if _files_have_pds(run) and PD_SOURCE.name in used:
        for each in PD_SOURCE, SEGMENTATION:
            if used.get(each.name) != each.default:
                yield each.name, each.default
    if rates := used.get(EXCHANGE_RATES.name):
        stored = stored_rates(snapshots, Values(used))
        if any(rates.get(code) != rate for code, rate in stored.items()):
            yield EXCHANGE_RATES.name, stored


def _files_have_pds(run: Run) -> bool:
    return all(each.fullest_approach != "standardised" for each in run.snapshots)


def _from_the_tables(run: Run, method: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for each in run.analysis.parameters:
        if not isinstance(each, DefinitionName) or each.of_one_date:
            continue
        used = run.parameters.get(each.name) or NONE
        if each.name == PARAMETER_SET.name:
            own = _own_set(run) or split_label(used)[0]
        else:
            own = split_label(method.get(each.name) or used)[0]
        try:
            own = (
                own
                if own == NONE
                else definition_named(run.institution, each.kind, own, run.as_of).label
            )
        except Refusal:  # it was withdrawn, so the record has none
            continue
        if own != used:
            yield each.name, own


def _own_set(run: Run) -> str:
    """The portfolios' set; NONE if their files have all that one gives; else empty."""
    is_priced = any(each.holds_bonds for each in run.snapshots)
    if shared := portfolios_set(run.snapshots, run.parameters if is_priced else {}):
        return shared
    is_whole = all(
        each.fullest_approach == "advanced" and not each.portfolio.parameter_set
        for each in run.snapshots
    )
    return NONE if is_whole else ""
