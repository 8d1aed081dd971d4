"""Tells a value that only repeated its portfolio's choice from one that was chosen instead."""

import datetime
from collections.abc import Mapping
from typing import Any

from riskportal.accounts.models import Action, AuditEvent
from riskportal.analyses.book.options import ASSET_CLASS
from riskportal.analyses.tables.definition import NONE
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.portfolios.models import Portfolio

LANGUAGE = "language"
PARAMETERS = (PARAMETER_SET.name, ASSET_CLASS.name)
NAMES = (*PARAMETERS, LANGUAGE)


def choices_at(portfolio: Portfolio, moment: datetime.datetime) -> dict[str, str]:
    """The portfolio's parameter set, asset class and language as they were then."""
    edits = AuditEvent.objects.filter(
        institution=portfolio.institution_id,
        action=Action.PORTFOLIO_CHANGED,
        subject_id=str(portfolio.pk),
        created_at__gt=moment,
    )
    then = edits.order_by("created_at").values_list("before", flat=True).first() or {}
    return {name: then.get(name, getattr(portfolio, name)) for name in NAMES}


def repeats(value: str | None, choice: str) -> bool:
    """Whether a value is blank or says what the portfolio does. A form fills it in so."""
    return not value or value == (choice or NONE)


def following(
    portfolio: Portfolio, values: Mapping[str, Any], stated_at: datetime.datetime
) -> dict[str, Any]:
    """The values, with the portfolio's present choice in place of one that they repeated."""
    found = dict(values)
    for name, then in choices_at(portfolio, stated_at).items():
        if values.get(name) and repeats(values[name], then) and then != getattr(portfolio, name):
            # Left blank, a run takes the portfolio's set only if it has no other source of PDs.
            found[name] = (then and getattr(portfolio, name)) or None
    return found
