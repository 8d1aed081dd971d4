"""Every analysis, declared once. Forms, API schema, command line and reports derive from these."""

from collections.abc import Iterator, Mapping
from typing import cast

from django.utils.functional import SimpleLazyObject
from django.utils.module_loading import import_string

from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.tables.definition import DefinitionKind, DefinitionName, Maker

# Each analysis's name, and where it is declared.
DECLARED = {
    "capital": "capital.CAPITAL",
    "loss": "loss.analysis.LOSS",
    "arrears": "arrears.analysis.ARREARS",
    "hotspots": "hotspots.analysis.HOTSPOTS",
    "concentration": "concentration.analysis.CONCENTRATION",
    "provisions": "provisions.analysis.PROVISIONS",
    "calls": "calls.analysis.CALLS",
    "ecl": "ecl.analysis.ECL",
    "movement": "movement.analysis.MOVEMENT",
    "stress": "stress.analysis.STRESS",
    "forecast": "forecast.analysis.FORECAST",
    "macro": "macro.analysis.MACRO",
    "transitions": "estimating.transitions.TRANSITIONS",
    "estimate": "estimating.estimate.ESTIMATE",
    "recoveries": "lifetime.recoveries.RECOVERIES",
    "lifetime_pd": "lifetime.curves.LIFETIME_PD",
    "ecl_backtest": "lifetime.backtest.ECL_BACKTEST",
    "correlation": "estimating.correlation.CORRELATION_FIT",
    "backtest": "estimating.backtest.BACKTEST",
    "basel-test": "loss.basel_test.BASEL_TEST",
    "actuarial": "actuarial.analysis.ACTUARIAL",
    "comparison": "comparison.analysis.COMPARISON",
    "segments": "segments.analysis.SEGMENTS",
    "assign-segments": "segments.assigning.ASSIGN_SEGMENTS",
    "history": "segments.history.HISTORY",
    "copula": "copula.analysis.COPULA",
    "copula-stated": "copula.stated.COPULA_STATED",
    "bonds": "bonds.analysis.BONDS",
    "bond-book": "bond_book.analysis.BOND_BOOK",
    "issuer-risk": "issuer.issuer_risk.ISSUER_RISK",
    "market-pd": "issuer.market_pd.MARKET_PD",
    "merton": "issuer.merton.MERTON",
}


class _Analyses(Mapping[str, Analysis]):
    """Imports an analysis when it is first asked for, so that a command loads only what it runs."""

    def __getitem__(self, name: str) -> Analysis:
        return cast(Analysis, import_string(f"{__name__}.{DECLARED[name]}"))

    def __iter__(self) -> Iterator[str]:
        return iter(DECLARED)

    def __len__(self) -> int:
        return len(DECLARED)


def _kinds() -> dict[str, DefinitionKind]:
    from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS

    return {
        each.kind.name: each.kind
        for analysis in ANALYSES.values()
        for each in analysis.inputs_of(DefinitionName)
    } | {RETURN_LAYOUTS.name: RETURN_LAYOUTS}


def _makers() -> dict[str, tuple[DefinitionKind, Maker]]:
    return {maker.model: (kind, maker) for kind in KINDS.values() for maker in kind.makers}


ANALYSES = _Analyses()
# The kinds of versioned table, each declared by the analyses that read it, and returns' layouts.
KINDS = cast(dict[str, DefinitionKind], SimpleLazyObject(_kinds))
# By analysis, the kind of table that its result can be saved as, and how.
MAKERS = cast(dict[str, tuple[DefinitionKind, Maker]], SimpleLazyObject(_makers))
