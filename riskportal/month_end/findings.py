"""Gathers the findings and the blocks that a month-end's parts and other sources declare."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from riskportal.analyses.core.blocks import Block
from riskportal.analyses.core.findings import Finding, Results
from riskportal.analyses.core.result import Result
from riskportal.month_end.key_figures import ComparedFigure
from riskportal.month_end.other_sources import frozen_in
from riskportal.month_end.plan import JOINT, PARTS, WHEN, WITH_OWN_FUNDS
from riskportal.runs.models import Run


def results_of(
    runs: Mapping[str, Mapping[str, Run]], figures: Iterable[ComparedFigure]
) -> dict[str, Results]:
    """What each part is judged by. Where portfolios share own funds, capital is of them all."""
    now, month, year = (_by_analysis(runs.get(when, {})) for when in WHEN)
    limits = {each.key: each.limit for each in figures if each.limit is not None}
    known = {each.key: each.now for each in figures if each.now is not None}
    return {
        model: Results(
            result,
            month.get(model),
            year.get(model),
            others=now,
            others_last_month=month,
            limits=limits,
            figures=known,
        )
        for model, result in now.items()
    }


def _by_analysis(runs: Mapping[str, Run]) -> dict[str, Result]:
    chosen = {**runs, WITH_OWN_FUNDS: runs[JOINT]} if JOINT in runs else runs
    return {name: result for name in PARTS if name in chosen and (result := chosen[name].result)}


def findings_of(
    results: Mapping[str, Results], edition: Mapping[str, Any], currency: str | None
) -> Iterator[Finding]:
    """Each with the currency of its amount, which is the report's unless it says otherwise."""
    for source, frozen in frozen_in(edition):
        yield from (_in(currency, each) for each in source.findings(frozen))
    for model, own in results.items():
        yield from (_in(own.now.currency or currency, f) for f in PARTS[model].findings(own))


def _in(currency: str | None, finding: Finding) -> Finding:
    return replace(finding, currency=finding.currency or currency)


def blocks_of(results: Mapping[str, Results], edition: Mapping[str, Any]) -> list[Block]:
    """In the order of the report."""
    found = [each for model, own in results.items() for each in PARTS[model].blocks(own)]
    found += [each for source, frozen in frozen_in(edition) for each in source.blocks(frozen)]
    return sorted(found, key=lambda each: (each.chapter.value, each.place))
