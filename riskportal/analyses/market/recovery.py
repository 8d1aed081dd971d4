"""Recovery by prelación (seniority)."""

from typing import Any

from riskportal.common import formats
from riskportal.intake import SENIORITIES

# Moody's averages for 1920-2007, as Garita (Universidad de Costa Rica, 2014) gives them.
PUBLISHED_RECOVERY = {
    "senior_secured": 0.5189,
    "senior_unsecured": 0.3669,
    "senior_subordinated": 0.3242,
    "subordinated": 0.3119,
    "junior_subordinated": 0.2395,
}


def with_published_rate(seniority: str) -> Any:
    """A seniority and its built-in rate, as a value for a sentence."""
    return lambda: f"{SENIORITIES[seniority]} ({formats.percent(PUBLISHED_RECOVERY[seniority])})"
