"""A large snapshot's lines are kept for every process, and give what its loans do."""

import pytest

from riskportal.alerts import valuing
from riskportal.portfolios.models import Snapshot
from riskportal.portfolios.services import save_portfolio
from riskportal.workflows.withdrawing import withdraw
from tests.service.lender import define
from tests.service.overview.book import FEBRUARY, MARCH

HEAD = "id,product,exposure,days_past_due\n"


def test_they_follow_a_new_set_a_correction_and_a_withdrawal(bank, monkeypatch):
    monkeypatch.setattr(valuing, "MANY_LOANS", 0)

    def valued():
        valuing._lines.cache_clear()  # as in another process
        found = valuing.value_portfolio(bank.portfolio)
        return found.history.in_total().whole_loss[:, 0].tolist(), len(found.unfit)

    def require(losses, unfit=0):
        assert valued() == (pytest.approx(losses, nan_ok=True), unfit)
        with monkeypatch.context() as patched:
            patched.delattr(Snapshot, "load")
            assert valued() == (pytest.approx(losses, nan_ok=True), unfit)

    bank.snapshot(HEAD + "A,Micro,1000,0\nB,Micro,100,200\n", FEBRUARY)
    bank.snapshot(HEAD + "A,Micro,2000,0\n", MARCH)
    define(bank, "parameter_set", "Own", [{"pd": 0.1}], lgd=0.5)
    bank.portfolio = save_portfolio(
        actor=bank.analyst, portfolio=bank.portfolio, parameter_set="Own"
    )
    require([50 + 50, 100])
    define(bank, "parameter_set", "Own", [{"pd": 0.2}], lgd=0.5)
    require([100 + 50, 200])
    corrected = bank.snapshot(HEAD + "A,Micro,3000,0\n", MARCH)
    require([150, 300])
    withdraw(actor=bank.analyst, snapshot=corrected, reason="Wrong")
    require([150, 200])
    define(
        bank, "parameter_set", "Own", [{"column": "sector", "value": "Agro", "pd": 0.2}], lgd=0.5
    )
    require([float("nan")] * 2, unfit=2)
