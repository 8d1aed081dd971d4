"""`capital`: Basel II and III capital for credit risk, under every approach."""

from riskportal.analyses.capital.analysis import CAPITAL
from riskportal.analyses.capital.explaining import Group, Step, explain
from riskportal.analyses.capital.parameters import NATIONAL_PARAMETERS, OWN_FUNDS_PARAMETERS
from riskportal.analyses.capital.pillar3_layout import REGULATORY_TABLES

__all__ = [
    "CAPITAL",
    "NATIONAL_PARAMETERS",
    "OWN_FUNDS_PARAMETERS",
    "REGULATORY_TABLES",
    "Group",
    "Step",
    "explain",
]
