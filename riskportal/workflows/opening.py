"""Creates an institution with its recovery rates, and a portfolio with its alert rules."""

from typing import Any

from django.db import transaction

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Institution
from riskportal.accounts.services import create_institution
from riskportal.alerts.services import add_default_rules
from riskportal.market.services import seed_recovery_rates
from riskportal.portfolios.models import Portfolio
from riskportal.portfolios.services import save_portfolio


@transaction.atomic
def open_institution(**fields: str) -> Institution:
    institution = create_institution(**fields)
    seed_recovery_rates(actor=Actor.system(institution, "command"))
    return institution


@transaction.atomic
def open_portfolio(*, actor: Actor, **fields: Any) -> Portfolio:
    portfolio = save_portfolio(actor=actor, **fields)
    add_default_rules(actor=actor, portfolio=portfolio)
    return portfolio
