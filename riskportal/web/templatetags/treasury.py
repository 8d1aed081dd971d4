"""A bond portfolio's own figures, for the pages that show them."""

from typing import Any

from django import template

from riskportal.portfolios.models import Portfolio
from riskportal.treasury.presenting import Outcome
from riskportal.treasury.services import standing_of

register = template.Library()


@register.simple_tag
def bond_book_of(portfolio: Portfolio) -> dict[str, Any] | None:
    """Its latest file as it stands: the `snapshot`, the `job`, and its `outcome` once it ends."""
    if (snapshot := portfolio.snapshots.usable().first()) is None:
        return None
    standing = standing_of(snapshot)
    outcome = standing.outcome and Outcome(standing)
    return {"snapshot": snapshot, "job": standing.job, "outcome": outcome}
