"""Limits for tests."""

from riskportal.limits import services
from tests.service.bank import work_off


def limit(bank, figure, *, red, amber=None, date=None, owner="", portfolio=None, **about):
    """Add a limit, and let the worker measure it."""
    portfolio = portfolio or bank.portfolio
    subject = services.subject_of(portfolio, figure=figure, **about)
    levels = {"red": red, "amber": amber, "date": date, "owner": owner}
    added = services.add_limit(actor=bank.analyst, portfolio=portfolio, subject=subject, **levels)
    work_off()
    return added
