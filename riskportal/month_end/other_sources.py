"""What a report says that comes from no run, such as limits and alerts, frozen with each draft."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from riskportal.accounts.logos import logo_of
from riskportal.alerts.loans import board as early_warnings
from riskportal.analyses.core.blocks import Block
from riskportal.analyses.core.findings import Finding
from riskportal.month_end import bond_alerts, limits
from riskportal.month_end.alert_findings import unanswered_alerts, unchecked_alerts
from riskportal.month_end.models import MonthEnd

EDITION_KEY, LOGO_KEY = "sources", "logo"


def _thawed(frozen: Any) -> Iterator[Finding]:
    return map(Finding.from_stored, frozen)


@dataclass(frozen=True)
class Source:
    """`freeze` reads the database and gives JSON. The other two are given that JSON alone."""

    freeze: Callable[[MonthEnd], Any]
    findings: Callable[[Any], Iterable[Finding]] = _thawed
    blocks: Callable[[Any], Iterable[Block]] = lambda frozen: ()


def of_findings(find: Callable[[MonthEnd], Iterable[Finding]]) -> Source:
    """A source that has findings and no blocks."""
    return Source(lambda month_end: [each.to_stored() for each in find(month_end)])


def _drifts(month_end: MonthEnd) -> Iterator[Finding]:
    return early_warnings.findings_at(month_end.snapshot.portfolio, month_end.snapshot.as_of)


SOURCES: dict[str, Source] = {
    "limits": Source(limits.frozen, limits.findings, limits.blocks),
    "relaxed_limits": of_findings(limits.relaxed_findings),
    "bond_alerts": Source(bond_alerts.freeze, lambda frozen: (), bond_alerts.blocks),
    "early_warnings": of_findings(_drifts),
    "alerts": of_findings(unanswered_alerts),
    "unchecked_alerts": of_findings(unchecked_alerts),
}


def frozen_for(month_end: MonthEnd) -> dict[str, Any]:
    """What each source says now, and the logo. An approved report repeats its draft."""
    if month_end.approved_at and (read := month_end.report) and read.edition:
        issued = with_sources(read.edition, month_end)
        return {EDITION_KEY: issued[EDITION_KEY], LOGO_KEY: issued.get(LOGO_KEY)}
    said = {key: each.freeze(month_end) for key, each in SOURCES.items()}
    logo = logo_of(month_end.institution)
    return {EDITION_KEY: said, LOGO_KEY: logo and str(logo.pk)}


def with_sources(edition: Mapping[str, Any], month_end: MonthEnd) -> Mapping[str, Any]:
    """An edition of release 0.1.0 froze none, though its month-end had limits."""
    if EDITION_KEY in edition:
        return edition
    return {**edition, EDITION_KEY: {"limits": limits.frozen(month_end)}}


def frozen_in(edition: Mapping[str, Any]) -> list[tuple[Source, Any]]:
    stored = edition.get(EDITION_KEY, {})
    return [(each, stored[key]) for key, each in SOURCES.items() if key in stored]
