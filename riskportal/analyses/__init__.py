"""Every analysis, declared once. Forms, API schema, command line and reports derive from these."""

from riskportal.analyses.capital import CAPITAL
from riskportal.analyses.loss import LOSS

ANALYSES = {analysis.name: analysis for analysis in (CAPITAL, LOSS)}
