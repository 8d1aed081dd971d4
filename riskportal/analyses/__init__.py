"""Every analysis, declared once. Forms, API schema, command line and reports derive from these."""

from riskportal.analyses.actuarial.analysis import ACTUARIAL
from riskportal.analyses.arrears.analysis import ARREARS
from riskportal.analyses.bond_book.analysis import BOND_BOOK
from riskportal.analyses.bonds.analysis import BONDS
from riskportal.analyses.calls.analysis import CALLS
from riskportal.analyses.capital import CAPITAL
from riskportal.analyses.comparison.analysis import COMPARISON
from riskportal.analyses.concentration.analysis import CONCENTRATION
from riskportal.analyses.copula.analysis import COPULA
from riskportal.analyses.copula.stated import COPULA_STATED
from riskportal.analyses.ecl.analysis import ECL
from riskportal.analyses.estimating.backtest import BACKTEST
from riskportal.analyses.estimating.correlation import CORRELATION_FIT
from riskportal.analyses.estimating.estimate import ESTIMATE
from riskportal.analyses.estimating.transitions import TRANSITIONS
from riskportal.analyses.forecast.analysis import FORECAST
from riskportal.analyses.hotspots.analysis import HOTSPOTS
from riskportal.analyses.issuer.issuer_risk import ISSUER_RISK
from riskportal.analyses.issuer.market_pd import MARKET_PD
from riskportal.analyses.issuer.merton import MERTON
from riskportal.analyses.lifetime.backtest import ECL_BACKTEST
from riskportal.analyses.lifetime.curves import LIFETIME_PD
from riskportal.analyses.lifetime.recoveries import RECOVERIES
from riskportal.analyses.loss.analysis import LOSS
from riskportal.analyses.loss.basel_test import BASEL_TEST
from riskportal.analyses.macro.analysis import MACRO
from riskportal.analyses.movement.analysis import MOVEMENT
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS
from riskportal.analyses.segments.analysis import SEGMENTS
from riskportal.analyses.segments.assigning import ASSIGN_SEGMENTS
from riskportal.analyses.segments.history import HISTORY
from riskportal.analyses.stress.analysis import STRESS
from riskportal.analyses.tables.definition import DefinitionName

ANALYSES = {
    each.name: each
    for each in (
        CAPITAL,
        LOSS,
        ARREARS,
        HOTSPOTS,
        CONCENTRATION,
        PROVISIONS,
        CALLS,
        ECL,
        MOVEMENT,
        STRESS,
        FORECAST,
        MACRO,
        TRANSITIONS,
        ESTIMATE,
        RECOVERIES,
        LIFETIME_PD,
        ECL_BACKTEST,
        CORRELATION_FIT,
        BACKTEST,
        BASEL_TEST,
        ACTUARIAL,
        COMPARISON,
        SEGMENTS,
        ASSIGN_SEGMENTS,
        HISTORY,
        COPULA,
        COPULA_STATED,
        BONDS,
        BOND_BOOK,
        ISSUER_RISK,
        MARKET_PD,
        MERTON,
    )
}


# The kinds of versioned table, each declared by the analyses that read it, and returns' layouts.
KINDS = {
    each.kind.name: each.kind
    for analysis in ANALYSES.values()
    for each in analysis.inputs_of(DefinitionName)
} | {RETURN_LAYOUTS.name: RETURN_LAYOUTS}
# By analysis, the kind of table that its result can be saved as, and how.
MAKERS = {maker.model: (kind, maker) for kind in KINDS.values() for maker in kind.makers}
