"""Recovery by prelación (seniority)."""

from collections.abc import Collection
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import joined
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


def built_in_used(seniorities: Collection[str]) -> list[Problem]:
    """Say that a result rests on the built-in rates of these seniorities, if there are any."""
    text = _(
        "No recovery rate of yours covers %(names)s, so the built-in rate shown was used: Moody's "
        "average for 1920-2007."
    )
    names = joined(with_published_rate(each) for each in PUBLISHED_RECOVERY if each in seniorities)
    if not names:
        return []
    return [problem("built_in_recovery", text, field="lgd", page="market", names=names)]
