"""A bond book from its upload to its valuation and its allowance, on stored market data."""

import datetime
import math

import pytest

from riskportal.alerts.models import Alert
from riskportal.alerts.services import draft_rule, save_rule
from riskportal.analyses import ANALYSES
from riskportal.market.services import load_table
from riskportal.runs import inputs
from riskportal.runs.services import prepare_run
from tests.service.bank import codes, fresh, work_off
from tests.service.importing import Preview, hold
from tests.service.market_data import load

BOOK = """Emisor;Valor nominal;Cupón;Vencimiento;Precio;TIR;Prelación
Uno;1000;6%;31/03/2030;100;6%;Senior no garantizada
Dos;1000;6%;31/03/2030;{price};7%;Subordinada
"""


def test_the_preview_asks_about_a_price_then_conventions_then_a_disagreement(bank):
    preview = Preview(bank, BOOK.format(price="0,98"))
    assert [each.field.name for each in preview.form.questions] == ["unit_price"]

    preview = Preview(bank, BOOK.format(price="100"))
    names = ["constant_day_count", "constant_coupon_frequency"]
    assert [each.field.name for each in preview.form.offers] == names
    assert [preview.page.text.count(f'name="{each}"') for each in names] == [1, 1]
    preview.press("answer", constant_day_count="30/360", constant_coupon_frequency="2")
    assert (preview.form.offers, preview.asks) == ([], ["price_yield_mismatch"])
    snapshot = preview.agree().held.snapshot

    given = {"actor": bank.analyst, "analysis": ANALYSES["bonds"], "snapshot": snapshot}
    run = prepare_run(**given, parameters={})
    result = run.analysis.run(inputs.case_of(run))
    assert (result.summary["market_value"], result.summary["yield"]) == pytest.approx((2000, 0.06))


def test_an_odd_price_that_was_confirmed_does_not_let_the_next_one_through(bank):
    book = "Emisor;Valor nominal;Precio\nUno;1000;101,5\nDos;1000;{}\n"
    preview = Preview(bank, book.format("2,25"))
    assert "Yes, that is its real price" in preview.page.text
    preview.press("answer", unit_price="percent").agree()
    assert preview.held.snapshot.load().frame["price"].tolist() == [101.5, 2.25]

    preview = Preview(bank, book.format("0,98"), as_of="2025-04-30")
    assert [each.field.name for each in preview.form.questions] == ["unit_price"]


def test_the_allowance_reads_the_rating_table_for_bonds_and_not_for_loans(bank):
    load_table(actor=bank.analyst, name="ratings", source=[{"rating": "BB", "pd": 0.01}])
    books = {
        "isin,exposure,coupon,maturity,rating,lgd\nA,1000,0,1,BB,0.5\n": True,
        "id,exposure,interest_rate,maturity,repayment,pd,lgd\nA,1000,0,1,bullet,0.01,0.5\n": False,
    }
    for book, reads_ratings in books.items():
        given = {
            "actor": bank.analyst,
            "analysis": ANALYSES["ecl"],
            "snapshot": bank.snapshot(book),
        }
        run = prepare_run(**given, parameters={"day_count": "30/360"})
        assert ("ratings" in run.frozen_inputs) == reads_ratings
        assert run.analysis.run(inputs.case_of(run)).summary["ecl"] == pytest.approx(5)


def run_by_api(api, snapshot, model, **parameters):
    body = {"model": model, "snapshot": snapshot, "parameters": parameters, "report": False}
    accepted = api.post("/api/v1/runs/", body)
    work_off()
    return api.get(accepted["Location"]).json()["result"] if "Location" in accepted else accepted


def test_by_the_api_a_doubtful_price_stops_the_valuation_and_not_the_load(bank, api):
    book = "issuer,exposure,pd,lgd,coupon,maturity,price\n"
    book += "A,1000,2%,50%,6%,5,100\nB,1000,2%,50%,6%,5,"
    conventions = {"coupon_frequency": 2, "day_count": "30/360"}
    held = hold(bank, book + "0.98\n")
    work_off()
    assert fresh(held).draft["rows_used"] == 2
    snapshot = bank.snapshot(book + "0.98\n").pk
    risk = run_by_api(api, snapshot, "issuer-risk", scenarios=2000)
    assert risk["summary"]["expected_loss"] == pytest.approx(20)
    assert codes(run_by_api(api, snapshot, "bonds", **conventions)) == (400, ["ambiguous_unit"])

    result = run_by_api(api, bank.snapshot(book + "100\n").pk, "bonds", **conventions)
    row = result["tables"]["by_holding"][0]
    assert (row["market_value"], row["yield"]) == pytest.approx((1000, 0.06))
    assert row["modified_duration"] == pytest.approx((1 - 1.03**-10) / 0.06)

    confirmed = bank.snapshot(book + "0.98\n", unit={"price": "percent"})
    assert list(confirmed.load().frame["price"]) == [100, 0.98]
    bank.portfolio.mapping = {"unit": {"price": "percent"}}  # which answers for no later file
    assert "price" not in bank.snapshot(book + "0.98\n").load().frame


def test_alerts_and_later_runs_take_the_pd_that_a_price_gave_on_its_own_date(bank, api):
    def book(spread):  # a zero with a year left, over a flat curve of 4%
        price = 100 * math.exp(-0.04 - spread)
        return f"issuer,exposure,lgd,coupon,maturity,price\nA,1000,60%,0,1,{price}\n"

    def loss(spread):
        return 600 * -math.expm1(-spread / 0.6)

    load(bank, "rates", [{"date": "2025-02-28", "currency": "PEN", "tenor": 1, "rate": 0.04}])
    first = bank.snapshot(book(0.03), as_of=datetime.date(2025, 2, 28)).pk
    given = {"day_count": "30/360", "scenarios": 2000, "as_of": "2025-12-31"}
    result = run_by_api(api, first, "issuer-risk", **given)
    assert result["summary"]["expected_loss"] == pytest.approx(loss(0.03))
    for kind in "stale_quote", "el_jump":
        rule = draft_rule(actor=bank.analyst, portfolio=bank.portfolio, kind=kind, parameters={})
        save_rule(actor=bank.analyst, rule=rule)
    bank.snapshot(book(0.06))
    work_off()
    (alert,) = Alert.objects.all()
    assert (alert.old_value, alert.new_value) == pytest.approx((loss(0.03), loss(0.06)))
