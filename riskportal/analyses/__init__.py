"""Every analysis, declared once. Forms, API schema, command line and reports derive from these."""

from riskportal.analyses.actuarial.analysis import ACTUARIAL
from riskportal.analyses.capital import CAPITAL
from riskportal.analyses.comparison.analysis import COMPARISON
from riskportal.analyses.copula.analysis import COPULA
from riskportal.analyses.copula.stated import COPULA_STATED
from riskportal.analyses.issuer_risk import ISSUER_RISK
from riskportal.analyses.loss.analysis import LOSS
from riskportal.analyses.loss.basel_test import BASEL_TEST
from riskportal.analyses.market_pd import MARKET_PD
from riskportal.analyses.merton import MERTON
from riskportal.analyses.segments.analysis import SEGMENTS
from riskportal.analyses.segments.assigning import ASSIGN_SEGMENTS
from riskportal.analyses.segments.history import HISTORY

ANALYSES = {
    each.name: each
    for each in (
        CAPITAL,
        LOSS,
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
