import datetime
import json
import math

import pytest

from riskportal.limits.services import add_limit, subject_of
from riskportal.portfolios.models import Snapshot
from riskportal.runs.models import Run
from tests.service.bank import codes, fresh, work_off
from tests.service.bond_books import HOLDINGS, MARCH, hold, line, open_treasury, quote
from tests.service.capital import own_funds
from tests.service.forms.pages import form_in

NEW = {
    "issuer": "Delta",
    "exposure": 2500,
    "seniority": "senior_unsecured",
    "rating": "B",
    "maturity_date": "2032-06-30",
    "coupon": 0.05,
    "price": 91.5,
    "coupon_frequency": 2,
    "day_count": "30/360",
}


@pytest.fixture
def snapshot(bank):
    return open_treasury(bank, [MARCH])[0]


def tried(api, snapshot, **trades):
    url = api.post("/api/v1/proposals/", {"snapshot": snapshot.pk, **trades})["Location"]
    work_off()
    return api.get(url).json()


def test_the_book_after_is_that_of_loading_the_changed_file(bank, api, snapshot):
    quote(bank, MARCH, Delta=700)
    loans = bank.snapshot("id,exposure,asset_class\nA,8000,corporate\n")
    own_funds(bank, [snapshot, loans], cet1=3000)
    trades = {
        "buy": [NEW, {"id": "B2", "exposure": 500}],
        "sell": [{"id": "B1", "exposure": 1500}, {"id": "B4"}],
    }
    result = tried(api, snapshot, **trades)["result"]
    assert (Snapshot.objects.count(), Run.objects.count()) == (2, 0)
    after = {each["key"]: each["after"] for each in result["figures"]}

    head, b1, b2, _b4 = HOLDINGS[MARCH].splitlines(keepends=True)
    bought = line("B5", "Delta", 2500, "B", "2032-06-30", 91.5)
    changed = hold(bank, head + b1.replace("4000", "2500") + b2.replace("3000", "3500") + bought)
    runs = {
        ("market_value", "modified_duration"): bank.run("bonds", changed),
        ("expected_loss",): bank.run("issuer-risk", changed),
        ("var",): bank.run("loss", changed, pd_source="market"),
        ("rwa",): bank.run("capital", changed, approach="standardised"),
    }
    work_off()
    loaded = {key: fresh(run).summary[key] for keys, run in runs.items() for key in keys}
    assert {key: after[key] for key in loaded} == pytest.approx(loaded, rel=1e-12)
    # Basel III's weights: 100% unrated, 50% for A, 100% for BB and 150% for B.
    assert after["total_ratio"] == pytest.approx(3000 / (8000 + 1250 + 3500 + 3750))
    shares = {row["issuer"]: (row["share_before"], row["share_after"]) for row in result["issuers"]}
    assert shares["Delta"] == pytest.approx((0, 2500 / 8500))
    assert shares["Costera"] == pytest.approx((2000 / 9000, 0))


def test_a_trade_meets_the_latest_quotes(bank, api, snapshot):
    quote(bank, datetime.date(2025, 4, 10), Andina=80, Boreal=400, Costera=300, Delta=700)
    result = tried(api, snapshot, buy=[NEW])["result"]
    lost = {row["issuer"]: row["expected_loss_after"] for row in result["issuers"]}
    pds = [1 - (1 - (1 - math.exp(-5 * spread)) / 0.6) ** 0.2 for spread in (0.07, 0.04)]
    assert lost["Delta"] / lost["Boreal"] == pytest.approx(2500 * pds[0] / (3000 * pds[1]))
    assert (result["market_date"], result["gaps"]) == ("2025-04-10", [])


@pytest.mark.parametrize(
    ("trades", "code", "field"),
    [
        ({"sell": [{"id": "B1", "exposure": 4000.01}]}, "more_than_held", "sell.0.exposure"),
        (
            {"sell": [{"id": "B1"}, {"id": "B1", "exposure": 1}]},
            "more_than_held",
            "sell.1.exposure",
        ),
        ({"sell": [{"id": "B9"}]}, "unknown_holding", "sell.0.id"),
        ({"sell": [{"id": name} for name in ("B1", "B2", "B4")]}, "nothing_left", None),
        ({"buy": [NEW | {"price": 0.98}]}, "ambiguous_unit", "buy.0.price"),
        ({"buy": [NEW | {"exposure": -5}]}, "invalid_value", "buy.0.exposure"),
        ({"buy": [NEW | {"id": "B1"}]}, "already_held", "buy.0.id"),
        ({"buy": [NEW | {"colour": "red"}]}, "unknown_key", "buy.0"),
        ({}, "no_trades", None),
    ],
)
def test_a_faulty_trade_is_named(api, snapshot, trades, code, field):
    refused = api.post("/api/v1/proposals/", {"snapshot": snapshot.pk, **trades})
    assert (codes(refused), refused.json()["errors"][0]["field"]) == ((400, [code]), field)


def test_the_form_keeps_what_was_typed_through_each_error(bank, snapshot):
    browser = bank.browser()
    typed = {f"new-0-{name}": value for name, value in NEW.items()}
    typed |= {"new-0-coupon": "5", "new-0-price": "0.98"}
    typed |= {"change-0-id": "B1", "change-0-exposure": "9000"}
    page = browser.get(address := f"/snapshots/{snapshot.pk}/before-buying/")
    page = form_in(page).filled(**typed).send()
    errors = page.context["form"].errors
    assert "write 98" in errors["new-0-price"][0]
    assert "only 4,000.00" in errors["change-0-exposure"][0]

    mended = {"new-0-price": "98", "change-0-exposure": "1000"}
    url = form_in(page).filled(**mended).send(follow=False).url
    work_off()
    page = browser.get(url)
    assert "Purchase 1: Its issuer has no PD" in page.content.decode()

    url = form_in(page, address).filled(**{"new-0-pd": "4"}).send(follow=False).url
    work_off()
    face = browser.get(url).context["outcome"].figures[0]
    assert face == {"key": "face_value", "before": 9000, "after": 10500, "change": 1500}


def test_a_purchase_is_asked_for_what_it_lacks_and_not_for_another_file(api, snapshot):
    lacking = {name: value for name, value in NEW.items() if name not in ("coupon", "seniority")}
    errors = tried(api, snapshot, buy=[lacking | {"pd": 0.04}])["errors"]
    assert {each["field"] for each in errors} == {"buy.0.coupon", "buy.0.lgd"}
    assert all("A new holding needs its" in each["message"] for each in errors)


def test_the_command_puts_a_newly_breached_limit_first(bank, snapshot, riskportal):
    largest = subject_of(bank.treasury, figure="concentration", by="issuer", basis="book")
    add_limit(actor=bank.analyst, portfolio=bank.treasury, subject=largest, amber=0.3, red=0.4)
    words = ("--sell", "B1=1000", "--buy", "id=B2;exposure=1000", "--json")
    found = json.loads(riskportal("before_buying", "Banco Uno", "Tesorería", *words))
    judged = [
        (e["group"], e["status_before"], e["status_after"], e["is_new"]) for e in found["limits"]
    ]
    # Of 9,000, Andina goes from 4,000 to 3,000 and Boreal from 3,000 to 4,000.
    assert judged == [("Boreal", "amber", "red", True), ("Andina", "red", "amber", False)]
    assert found["limits"][0]["excess"] == pytest.approx(400)
    assert "would breach" in riskportal("before_buying", "Banco Uno", "Tesorería", *words[:-1])
