"""Every analysis, declared once. Forms, API schema, command line and reports derive from these."""

from riskportal.analyses.actuarial.analysis import ACTUARIAL
from riskportal.analyses.capital import CAPITAL
from riskportal.analyses.comparison.analysis import COMPARISON
from riskportal.analyses.copula.analysis import COPULA
from riskportal.analyses.copula.stated import COPULA_STATED
from riskportal.analyses.estimating.backtest import BACKTEST
from riskportal.analyses.estimating.correlation import CORRELATION_FIT
from riskportal.analyses.estimating.estimate import ESTIMATE
from riskportal.analyses.estimating.transitions import TRANSITIONS
from riskportal.analyses.issuer_risk import ISSUER_RISK
from riskportal.analyses.loss.analysis import LOSS
from riskportal.analyses.loss.basel_test import BASEL_TEST
from riskportal.analyses.market_pd import MARKET_PD
from riskportal.analyses.merton import MERTON
from riskportal.analyses.month_end.arrears import ARREARS
from riskportal.analyses.month_end.movement import MOVEMENT
from riskportal.analyses.month_end.provisions import PROVISIONS
from riskportal.analyses.month_end.stress import STRESS
from riskportal.analyses.segments.analysis import SEGMENTS
from riskportal.analyses.segments.assigning import ASSIGN_SEGMENTS
from riskportal.analyses.segments.history import HISTORY

ANALYSES = {
    each.name: each
    for each in (
        CAPITAL,
        LOSS,
        ARREARS,
        PROVISIONS,
        MOVEMENT,
        STRESS,
        TRANSITIONS,
        ESTIMATE,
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
        ISSUER_RISK,
        MARKET_PD,
        MERTON,
    )
}
