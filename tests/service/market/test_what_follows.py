"""What runs, month-ends and alerts say of withdrawn data, and the commands that withdraw it."""

import io

import pytest
from django.core.management import call_command

from riskportal.alerts.models import Alert
from riskportal.market.services import withdraw_row
from riskportal.market.withdrawing import withdraw_load
from riskportal.runs.defaults import changed_defaults
from riskportal.runs.reruns import request_rerun
from tests.service.bank import CUT_OFF, fresh, work_off
from tests.service.market_data import load, quotes, spreads
from tests.service.treasury import Treasury, day

BUILT_IN = "(36.69%), so the built-in rate"


def reasons(bank, run):
    found = bank.api().get(f"/api/v1/runs/{run.pk}").json()["withdrawn_loads"]
    return [each["reason"] for each in found]


def test_a_run_says_that_its_load_was_withdrawn_and_still_reproduces(bank):
    treasury = Treasury(bank)
    used, other = quotes(bank, A={2: 120}), quotes(bank, B={2: 300})
    run = bank.run("issuer-risk", treasury.snapshot, as_of=str(day(0)))
    work_off()
    for change, reason in (other, "Not held"), (used, "Wrong day"):
        withdraw_load(bank.analyst, change, reason)
    rerun = request_rerun(actor=bank.analyst, run=fresh(run))
    work_off()
    assert (reasons(bank, run), fresh(rerun).matches) == (["Wrong day"], True)
    page = bank.browser().get(f"/runs/{run.pk}/").text
    assert ("rest on withdrawn market data" in page, BUILT_IN in page) == (True, True)


@pytest.mark.parametrize("whole", [True, False])
def test_a_run_whose_only_exchange_rate_was_withdrawn_is_stale(bank, whole):
    rate = {"date": str(CUT_OFF), "currency": "PEN", "base": "USD", "rate": 0.27}
    change = load(bank, "exchange_rates", [rate])
    book = "exposure,currency,pd,lgd,asset_class\n100,USD,1%,45%,other_retail\n"
    run = bank.run("capital", bank.snapshot(book))
    work_off()
    assert not list(changed_defaults(fresh(run), {}, bank.portfolio))
    if whole:
        withdraw_load(bank.analyst, change, "Wrong")
    else:
        withdraw_row(actor=bank.analyst, row=change.row)
    work_off()
    (stale,) = changed_defaults(fresh(run), {}, bank.portfolio)
    assert (stale.startswith("Exchange rates"), reasons(bank, run)) == (True, ["Wrong"] * whole)


def test_an_alert_names_a_built_in_recovery_rate_until_one_is_stated(bank):
    treasury = Treasury(bank)
    treasury.rule()
    treasury.load([100, 300])

    def is_named():
        alert = Alert.objects.filter(ended_at=None, kind="el_jump").first()
        return BUILT_IN in bank.browser().get(f"/alerts/{alert.pk}/").text

    assert is_named()
    load(bank, "recovery_rates", [{"seniority": "senior_unsecured", "recovery": 0.3669}])
    work_off()
    assert not is_named()


def test_the_commands_preview_list_merge_and_withdraw(bank, tmp_path):
    def command(name, *arguments):
        call_command(name, "Banco Uno", *arguments, stdout=(out := io.StringIO()), stderr=out)
        return out.getvalue()

    quotes(bank, Perú={1: 120})
    (path := tmp_path / "cds.csv").write_text(
        "issuer,date,tenor,spread_bp\nPreu,2020-03-02,5,240\n"
    )
    assert "“Preu” resembles “Perú”" in command("load", "quotes", path, "--preview")
    assert len(spreads(bank)) == 1
    command("load", "quotes", path)
    for _time in range(2):
        assert "Rows moved: 1" in command("merge_issuers", "Preu", "Perú")
    reference = command("loads").split()[0]
    assert "240.00 → –" in command("withdraw_load", reference, "--preview")
    for arguments in [reference], ["nothing", "--reason", "Wrong"]:
        with pytest.raises(SystemExit, match="2"):
            command("withdraw_load", *arguments)
    assert spreads(bank) == {("Perú", 1): 120, ("Perú", 2): 240}
    command("withdraw_load", reference, "--reason", "Wrong")
    assert spreads(bank) == {("Perú", 1): 120}
