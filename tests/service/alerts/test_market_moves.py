"""What an alert says moved, downgrades, and a change of method or of quote recovery."""

import importlib
import math

import pytest
from django.apps import apps

from riskportal.alerts.models import Alert
from riskportal.market.services import save_issuer
from riskportal.market.withdrawing import withdraw_load
from riskportal.month_end.staleness import changed_inputs
from riskportal.portfolios.services import save_portfolio
from riskportal.runs.defaults import changed_defaults
from riskportal.runs.repeating import stated_choices
from riskportal.workflows.models import Schedule
from tests.isda import quantlib_curve
from tests.quotes import annual_pd
from tests.service.bank import fresh, work_off
from tests.service.bond_books import MARCH, open_treasury
from tests.service.forms.pages import form_in
from tests.service.lender import close
from tests.service.market_data import issuer, load
from tests.service.treasury import START, Treasury, alerts, day

BONDS = (
    "issuer,exposure,lgd,maturity_date,coupon,price,coupon_frequency,day_count\n"
    "Perú,1000000,60%,2025-03-03,0%,80,1,30/360\nPerú,500000,60%,,,,,\n"
)


def use(bank, method):
    bank.portfolio = save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, cds_method=method)
    work_off()


def profile(bank, number, name="A", **values):
    change = load(bank, "issuers", [{"issuer": name, "date": str(day(number)), **values}])
    work_off()
    return change


def test_an_alert_says_what_moved_and_what_that_costs(bank, api, mailoutbox):
    treasury = Treasury(bank, BONDS)
    treasury.rule()
    treasury.load([80, 160], issuer="Perú")
    (alert,) = api.get("/api/v1/alerts/").json()["results"]
    move = alert["market_move"]
    assert alert["money_effect"] == pytest.approx(900_000 * (annual_pd(160) - annual_pd(80)))
    # A zero with five years left, at the yield of its price a day earlier.
    growth = 1.25 ** (1 / (5 + 1 / 360))
    assert move["value_effect"] == pytest.approx(1e6 * ((growth + 0.008) ** -5 - growth**-5))
    assert (move["holdings_repriced"], move["holdings_without_terms"]) == (1, 1)
    assert move["series"]["values"] == [80, 160]
    (mail,) = mailoutbox
    page, html = bank.browser().get(f"/alerts/{alert['id']}/").text, mail.alternatives[0][0]
    assert all("Perú 5Y from 80 to 160 bp" in e for e in (mail.subject, mail.body, html, page))
    assert all("leaves out 1 holding" in each for each in (mail.body, html, page))
    assert ("▅█" in mail.body, "<img" in html, "<canvas" in page) == (True, False, True)


def test_a_change_of_method_or_recovery_is_no_move_and_no_correction(bank, api, mailoutbox):
    treasury = Treasury(bank)
    treasury.rule(parameters={"share": 0.2})
    treasury.load([100, 100, 100, 100])
    treasury.load([30, 30, 60, 60], tenor=1)  # which the spread formula does not read
    use(bank, "isda")
    assert alerts() == []
    valuation = bank.portfolio.valuations.filter(superseded_at=None).first()
    curve = quantlib_curve(str(day(3)), [1, 5], [0.006, 0.01], 0.4, [40], [0])
    at_stake = 1e7 * (1 - 0.3669)
    assert valuation.cds_method == "isda"
    assert valuation.expected_loss == pytest.approx(at_stake * curve.defaultProbability(1.0))
    today = {"issuer": "A", "date": str(day(4))}
    load(bank, "quotes", [today | {"tenor": t, "spread_bp": bp} for t, bp in ((1, 120), (5, 101))])
    work_off()
    assert "A 1Y from 60 to 120 bp" in mailoutbox[0].subject
    profile(bank, 5, quote_recovery=0.7)  # it doubles the PD
    use(bank, "spread")
    use(bank, "isda")
    assert (alerts(), len(mailoutbox), Alert.objects.get().corrected_at) == ([(4, "open")], 1, None)
    losses = bank.portfolio.valuations.filter(superseded_at=None).values_list("expected_loss")
    assert losses[2][0] == pytest.approx(valuation.expected_loss)
    assert losses[0][0] == pytest.approx(2 * losses[1][0], rel=0.03)
    load(bank, "quotes", [today | {"tenor": 1, "spread_bp": 61}])  # a real correction is told
    work_off()
    assert Alert.objects.get(data_date=day(4)).is_retracted
    assert [each.subject.split(":")[0] for each in mailoutbox] == ["Alert", "Correction"]


def test_runs_follow_their_portfolios_method(bank, api):
    treasury = Treasury(bank, "issuer,exposure,lgd,asset_class\nA,100,60%,corporate\n")
    treasury.load([100])
    models = {"issuer-risk": {"scenarios": 2000}, "capital": {"pd_source": "market"}}

    def runs():
        return [bank.run(name, fresh(treasury.snapshot), **own) for name, own in models.items()]

    before = runs()
    assert (before[0].parameters["method"], before[1].parameters["cds_method"]) == (
        *("spread", "bootstrap"),
    )
    api.patch(f"/api/v1/portfolios/{bank.portfolio.pk}/", {"cds_method": "isda"})
    after = runs()
    assert after[0].parameters["method"] == after[1].parameters["cds_method"] == "isda"
    for old, new in zip(map(fresh, before), after, strict=True):
        assert list(changed_defaults(old, {}, bank.portfolio)) == ["Method for market PDs (Micro)"]
        assert new.departures == {}
        assert not {"method", "cds_method"} & set(stated_choices(new))
    other = bank.run("issuer-risk", fresh(treasury.snapshot), method="spread")
    assert other.departures == {"method": "isda"}


def test_a_downgrade_is_news_however_late_and_follows_corrections(bank, api, mailoutbox):
    treasury = Treasury(bank)
    save_issuer(actor=bank.analyst, name="A", rating="Baa1")
    rule = treasury.rule("downgrade", {"notches": 3})
    work_off()
    treasury.load([100], first=40)
    profile(bank, 10, rating="Baa3")
    assert alerts() == []
    mistake = profile(bank, 20, rating="Ba1")
    assert alerts() == [(20, "open")]
    assert "A rating from Baa3 to Ba1 · Loss of investment grade" in mailoutbox[0].subject
    (firing,) = api.get(f"/api/v1/alert-rules/{rule.pk}/replay/").json()["firings"]
    assert (firing["old_value"], firing["new_value"]) == (10, 11)
    withdraw_load(actor=bank.analyst, change=mistake, reason="Another issuer's")
    work_off()
    assert Alert.objects.get().is_retracted
    assert mailoutbox[1].subject.startswith("Correction")


def test_a_files_downgrade_counts_but_no_sale_or_change_of_scale(bank, riskportal):
    head = "issuer,exposure,lgd,rating\n"
    books = [
        "A,5,60%,A\nA,5,60%,BBB\nB,5,60%,AAA(pe)\nC,5,60%,BB\n",
        "A,5,60%,BBB\nB,5,60%,BBB\nC,5,60%,B+\n",
    ]
    for number, book in enumerate(books):
        bank.snapshot(head + book, as_of=day(30 * number))
    _heading, line = riskportal("replay", "Banco Uno", "Micro", "downgrade").splitlines()
    assert "C rating from BB to B+" in line


def test_a_downgrade_from_a_rating_with_no_pd_has_an_unknown_effect(bank, api):
    rule = Treasury(bank).rule("downgrade", {})
    for number, row in enumerate(["BBB,", "BB,2%"], 1):
        bank.snapshot(f"issuer,exposure,lgd,rating,pd\nZ,5,60%,{row}\n", as_of=day(30 * number))
    (firing,) = api.get(f"/api/v1/alert-rules/{rule.pk}/replay/").json()["firings"]
    assert (firing["new_value"], firing["money_effect"]) == (12, None)


def test_latin_americas_recovery_is_proposed_and_stored_only_once_accepted(bank, api):
    treasury = Treasury(bank, "issuer,exposure,lgd\nPerú,100,60%\n")
    treasury.load([220], issuer="Perú")
    profile(bank, 0, "Acme", country="US")
    profile(bank, 9, "Perú", rating="BBB")

    def recoveries():
        issuers = api.get("/api/v1/issuers/").json()["results"]
        return [(each["quote_recovery"], each["proposed_quote_recovery"]) for each in issuers]

    browser = bank.browser()
    assert recoveries() == [(None, None), (None, 0.25)]
    assert "take 40%: Perú" in browser.get("/watchlist/").text
    proposal = browser.get("/market/issuers/recoveries/")
    assert proposal.context["form"].initial["since"] == START  # the first quote, and not today
    form_in(proposal).filled().send()
    assert recoveries() == [(None, None), (0.25, None)]
    page = browser.get("/watchlist/")
    assert math.isclose(page.context["rows"][0]["pd"], annual_pd(220, recovery=0.25))
    assert "take 40%" not in page.text


def test_a_purchase_is_not_told_as_a_move_of_the_market(bank, mailoutbox):
    treasury = Treasury(bank)
    treasury.rule()
    bank.snapshot("issuer,exposure,seniority\nA,20000000,senior_unsecured\n", as_of=day(1))
    treasury.load([100, 103])
    move = Alert.objects.get().market_move
    assert (move["moves"], move["series"]["unit"]) == ([], "money")
    assert "bp" not in mailoutbox[0].subject


def test_a_draft_month_end_goes_stale_with_the_method_or_a_recovery(bank, blank_pdfs):
    (snapshot,) = open_treasury(bank, months=(MARCH,))
    draft = close(bank, snapshot)
    assert changed_inputs(draft) == []
    save_portfolio(actor=bank.analyst, portfolio=bank.treasury, cds_method="isda")
    assert changed_inputs(fresh(draft)) == ["Method for market PDs (Tesorería)"]
    save_issuer(actor=bank.analyst, issuer=issuer("Andina"), quote_recovery=0.25)
    assert "Issuers" in changed_inputs(fresh(draft))


def test_earlier_schedules_follow_the_portfolio_unless_they_chose_another_method(bank):
    def runs(*parameters):
        return [{"model": "issuer-risk", "parameters": each} for each in parameters]

    others = [*runs({"method": "bootstrap"}), {"model": "capital"}]
    schedule = Schedule.objects.create(
        **{"institution": bank.institution, "portfolio": bank.portfolio, "language": "es"},
        **{"day": 5, "next_on": START, "runs": [*runs({"method": "spread", "seed": 7}), *others]},
    )
    migration = importlib.import_module("riskportal.workflows.migrations.0003_follow_cds_method")
    migration.follow_the_portfolio(apps, None)
    assert fresh(schedule).runs == [*runs({"seed": 7}), *others]
