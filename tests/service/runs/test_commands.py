"""The commands that keep portfolios, and run an analysis on one."""

import json
import logging

import pytest

from riskportal.parameters.models import SavedDefinition
from riskportal.portfolios.models import Portfolio
from riskportal.runs.models import Run
from tests.service.lender import BOOKS, define, furnish

BANK = "Banco Uno"


@pytest.fixture
def refusal(riskportal, capsys):
    def refused(*words):
        with pytest.raises(SystemExit, match="2"):
            riskportal(*words)
        return capsys.readouterr().err

    return refused


def test_a_portfolio_is_created_with_its_alert_rules_and_listed(bank, api, riskportal):
    flags = "--create", "--currency=usd", "--asset-class=qrre", "--outside=sbs@example.com"
    assert "sbs@example.com" in riskportal("portfolio", BANK, "Cards", *flags)
    made = Portfolio.objects.get(name="Cards")
    assert (made.currency, made.asset_class, made.internal_addresses()) == ("USD", "qrre", [])
    assert api.get(f"/api/v1/alert-rules?portfolio={made.pk}").json()["results"]
    assert riskportal("portfolio", BANK).split() == ["Cards", "USD", "Micro", "PEN"]


def test_a_change_leaves_what_it_does_not_name(bank, riskportal):
    define(bank, "parameter_set", "Own", [{"pd": 0.02, "lgd": 0.5}])
    flags = "--parameter-set=Own", "--internal=new@example.com", "--rename=Small"
    riskportal("portfolio", BANK, "Micro", *flags)
    changed = Portfolio.objects.get()
    assert (changed.name, changed.currency, changed.parameter_set) == ("Small", "PEN", "Own")
    emails = [each.email for each in changed.recipients.all()]
    assert emails == ["new@example.com", "supervisor@outside.example"]
    riskportal("portfolio", BANK, "Small", "--outside=")
    assert [each.email for each in changed.recipients.all()] == ["new@example.com"]


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (("portfolio", BANK, "Mikro", "--currency=USD"), "There is no portfolio “Mikro”"),
        (("portfolio", BANK, "New", "--create"), "needs --currency"),
        (("portfolio", BANK, "Micro", "--create", "--currency=USD"), "Another portfolio has"),
        (("portfolio", BANK, "Micro", "--parameter-set=Nobody"), "Nobody"),
        (("portfolio", BANK, "--create"), "Give the portfolio's name"),
        (("run", BANK, "Micro", "arrears"), "has no file yet"),
        (("run", BANK, "Micro", "arrears", "--as-of=2020-01-31"), "no snapshot of that date"),
        (("run", BANK, "Micro", "arrears", "--save-as=Own"), "--save-as is for these"),
    ],
)
def test_a_refusal_names_the_cure_and_changes_nothing(bank, refusal, words, told):
    assert told in refusal(*words)
    assert list(Portfolio.objects.values_list("name", "currency")) == [("Micro", "PEN")]
    assert not Run.objects.exists()


def test_a_run_is_kept_and_printed_with_no_log(bank, riskportal, caplog):
    furnish(bank)
    caplog.clear()
    printed = riskportal("run", BANK, "Micro", "arrears")
    assert "20.00%" in printed  # 1,000 of 5,000 are over 30 days late
    assert printed.split()[-1] == Run.objects.get().reference
    assert [each for each in caplog.records if each.levelno == logging.INFO] == []
    earlier = riskportal("run", BANK, "Micro", "arrears", "--as-of=2025-02-28", "--json")
    assert json.loads(earlier)["summary"]["exposure"] == 4000


def test_an_estimate_is_saved_with_its_run_and_keeps_the_typed_lgd(bank, riskportal):
    define(bank, "parameter_set", "Own", [{"lgd": 0.5}])
    first, second, _third = BOOKS
    head = "id,saldo,días de mora\n"
    bank.snapshot(head + "A,1000,0\nB,1000,0\n", first.replace(month=2, day=29))
    bank.snapshot(head + "A,1000,0\nB,1000,20\n", first)
    bank.snapshot(head + "A,1000,0\nB,1000,120\n", second)
    assert "Own@2" in riskportal("run", BANK, "Micro", "estimate", "--save-as=Own")
    saved = SavedDefinition.objects.get(version=2)
    assert saved.run_id == Run.objects.get().pk
    assert any(row["pd"] for row in saved.definition.rows)
    assert [row["lgd"] for row in saved.definition.rows if row["lgd"]] == [0.5]


def test_an_upload_says_that_it_ties(bank, riskportal, tmp_path):
    (path := tmp_path / "loans-2025-03.csv").write_text("id,saldo\nA,1000\nB,234.5\n")
    printed = riskportal("upload", BANK, "Micro", path, "--ledger-balance=1234.50")
    assert "It ties with the ledger: 1,234.50 PEN." in printed
    assert "ledger" not in riskportal("upload", BANK, "Micro", path)
