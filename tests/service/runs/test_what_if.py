"""A what-if never passes for the portfolio's figure, and a run done again takes today's data."""

import datetime

import pytest
from django.utils import translation

from riskportal.analyses import ANALYSES
from riskportal.market.services import load_table
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.services import request_report
from riskportal.runs.models import Run
from riskportal.runs.services import prepare_run, submit_run
from riskportal.runs.what_if import departures_in_words, departures_of
from tests.service.bank import fresh, work_off
from tests.service.capital import own_funds
from tests.service.lender import BOOKS, PDS, PLAN, close, define, furnish

APRIL = datetime.date(2025, 4, 30)
WITH_PDS = "id,saldo,pd,lgd,moneda\nA,1000,0.02,0.5,PEN\nB,1000,0.03,0.5,USD\n"
MARK = "A what-if: these are not the portfolio"


def card(bank):
    [only] = bank.browser().get("/").context["cards"]
    return only


def test_it_is_labelled_everywhere_and_leaves_the_dashboard_alone(
    bank, api, blank_pdfs, mailoutbox
):
    snapshot, browser = bank.snapshot(), bank.browser()
    own, other = bank.run("loss", snapshot), bank.run("loss", snapshot, asset_correlation=0.9)
    reports = [request_report(actor=bank.analyst, runs=[each]) for each in (own, other)]
    work_off()
    assert (card(bank)["runs"], card(bank)["what_ifs"]) == ([own], [other])
    for page in "/", "/runs/", f"/runs/{other.pk}/", f"/reports/{reports[1].pk}/":
        assert "Asset correlation: 90% (on record:" in browser.get(page).text
    assert "what-if" not in browser.get(f"/runs/{own.pk}/").text.lower()
    for run, report, is_what_if in zip((own, other), reports, (False, True), strict=True):
        [sent] = (each for each in mailoutbox if report.reference in each.attachments[0].filename)
        texts = sent.body, sent.alternatives[0].content, sent.attachments[0].content.decode()
        assert [MARK in each for each in texts] == [is_what_if] * 3
        assert ("(What-if)" in sent.subject) == is_what_if
        assert api.get(f"/api/v1/reports/{report.pk}/").json()["what_if"] is is_what_if
        assert api.get(f"/api/v1/runs/{run.pk}/").json()["what_if"] is is_what_if
    departures = api.get("/api/v1/runs/").json()["results"][0]["departures"]
    assert departures == [{"parameter": "asset_correlation", "used": 0.9, "own": "basel"}]


@pytest.mark.parametrize(
    ("model", "given", "names"),
    [
        ("loss", {}, []),
        ("loss", {"method": "simulation", "seed": 7, "levels": [0.9]}, []),
        ("loss", {"asset_correlation": 0.1, "parameter_set": "Own@2"}, []),
        ("loss", {"asset_correlation": "basel"}, ["asset_correlation"]),
        ("loss", {"factor_loading": 0.5}, ["factor_loading"]),
        ("loss", {"confidence": 0.95}, ["confidence"]),
        ("loss", {"parameter_set": "Other"}, ["parameter_set"]),
        ("loss", {"parameter_set": "Own@1"}, ["parameter_set"]),
        ("capital", {"approach": "standardised", "cet1": 500, "tier2": 10}, []),
        ("capital", {"cet1": 900}, ["cet1"]),
        ("capital", {"regime": "basel2", "default_days": 30}, ["default_days"]),
        ("capital", {"asset_class": "qrre"}, ["asset_class"]),
        ("arrears", {"by": "product", "booked": 10}, []),
    ],
)
def test_what_departs_from_the_record(bank, model, given, names):
    snapshot = furnish(bank)[-1]
    define(bank, "parameter_set", "Own", PDS, lgd=0.5, asset_correlation=0.1)
    define(bank, "parameter_set", "Other", PDS, lgd=0.9)
    own_funds(bank, [snapshot], cet1=500)
    run = fresh(bank.run(model, snapshot, **given))
    assert sorted(departures_of(run)) == names
    with translation.override("es"):
        assert len(departures_in_words(run)) == len(names)


def test_supplying_what_the_record_lacks_is_none_but_replacing_it_is(bank):
    snapshot = bank.snapshot(WITH_PDS)
    define(bank, "parameter_set", "Own", [{"pd": 0.5}], lgd=0.5)
    given = {"asset_class": "other_retail", "exchange_rates": {"USD": 4}}
    assert departures_of(bank.run("capital", snapshot, **given)) == {}
    rate = {"date": "2025-03-31", "currency": "USD", "base": "PEN", "rate": 3.5}
    load_table(actor=bank.analyst, name="exchange_rates", source=[rate])
    run = bank.run("capital", snapshot, **given, parameter_set="Own")
    assert departures_of(run) == {"exchange_rates": {"USD": 3.5}, "parameter_set": "none"}


def test_the_month_ends_method_becomes_the_portfolios_own(bank, blank_pdfs):
    snapshot = furnish(bank)[0]
    month_end = close(bank, snapshot, **PLAN, confidence=0.99)
    assert [departures_of(each) for each in Run.objects.all()] == [{}] * len(month_end.run_ids)
    assert departures_of(bank.run("loss", snapshot, confidence=0.99)) == {}
    assert departures_of(bank.run("loss", snapshot, confidence=0.95)) == {"confidence": 0.99}
    define(bank, "provision_table", "Harsh")
    run = bank.run("provisions", snapshot, provision_table="Harsh")
    assert departures_of(run) == {"provision_table": "SBS@1"}


@pytest.mark.parametrize(("first", "second"), [("basel2", {}), ("basel3", {"regime": "basel3"})])
def test_the_first_run_says_which_regime_the_portfolio_is_under(bank, first, second):
    snapshot = bank.snapshot()
    assert departures_of(bank.run("capital", snapshot, regime=first)) == {}
    assert departures_of(bank.run("capital", snapshot, regime="basel2")) == second


def test_under_a_month_end_in_basel_ii_the_default_regime_is_a_what_if(bank, blank_pdfs):
    snapshot = furnish(bank)[0]
    close(bank, snapshot, regime="basel2")
    assert departures_of(bank.run("capital", snapshot, regime="basel2")) == {}
    assert departures_of(bank.run("capital", snapshot)) == {"regime": "basel2"}


def test_a_run_of_the_first_release_is_judged_by_its_parameters(bank):
    snapshot = bank.snapshot()
    own, other = bank.run("loss", snapshot), bank.run("loss", snapshot, asset_correlation=0.9)
    Run.objects.update(departures=None)
    work_off()
    assert (card(bank)["runs"], card(bank)["what_ifs"]) == ([own], [other])


def test_the_dashboard_says_when_the_set_or_the_file_has_changed(bank):
    run = bank.run("capital", furnish(bank)[-1])
    work_off()
    assert card(bank)["outdated"] == []
    define(bank, "parameter_set", "Own", PDS, lgd=0.9)
    assert "Not on the current parameter set" in bank.browser().get("/").text
    bank.snapshot(BOOKS[run.as_of] + "E,1,0,Consumo\n")
    assert card(bank)["runs"] == []
    assert "On a replaced version" in bank.browser().get("/runs/").text


def test_a_what_if_on_several_portfolios_is_not_their_figure(bank):
    first = bank.snapshot()
    bank.portfolio = save_portfolio(actor=bank.analyst, name="Second", currency="PEN")
    both, given = (
        [first, bank.snapshot("id,saldo,pd,lgd,asset_class\nA,9,0.02,0.5,qrre\n")],
        {"floors": False},
    )
    run = prepare_run(
        actor=bank.analyst, analysis=ANALYSES["capital"], snapshot=both, parameters=given
    )
    submit_run(actor=bank.analyst, run=run)
    work_off()
    cards = bank.browser().get("/").context["cards"]
    assert [(each["shared_run"], each["what_ifs"]) for each in cards] == [(None, [run])] * 2


def test_running_again_takes_the_corrected_file_and_the_current_set(bank):
    march, browser = furnish(bank)[-1], bank.browser()
    own = bank.run("loss", march, confidence=0.95)
    pinned = bank.run("loss", march, parameter_set="Own@1", asset_correlation=0.9)
    define(bank, "parameter_set", "New", PDS, lgd=0.9)
    other = bank.run("loss", march, parameter_set="New")
    corrected = bank.snapshot(BOOKS[march.as_of] + "E,1,0,Consumo\n")
    define(bank, "parameter_set", "Newest", PDS, lgd=0.8)
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, parameter_set="Newest")
    april = bank.snapshot(BOOKS[march.as_of], APRIL)

    def opened(run, query=""):
        context = browser.get(f"/runs/{run.pk}/again/{query}").context
        start = context["form"].initial
        return context["snapshot"], start["as_of"], start["parameter_set"], start["confidence"]

    assert opened(own) == (corrected, "2025-03-31", "Newest", 0.95)
    assert opened(own, "?latest") == (april, "2025-04-30", "Newest", 0.95)
    assert opened(other) == (corrected, "2025-03-31", "New@1", 0.999)
    assert (
        browser.get(f"/runs/{pinned.pk}/again/").context["form"].initial["asset_correlation"] == 0.9
    )
    assert f"/runs/{own.pk}/again/?latest" in browser.get(f"/runs/{own.pk}/").text


def test_the_guided_flow_grows_the_tree_again_on_the_latest_month(bank):
    loans = "".join(f"L{n},100,{120 * (n % 3 == 0)},{'AB'[n % 2]}\n" for n in range(300))
    book, browser = "id,saldo,días de mora,producto\n" + loans, bank.browser()
    bank.run("segments", bank.snapshot(book), predictors=["product"], max_depth=2)
    work_off()
    april = bank.snapshot(book, APRIL)
    page = browser.get(f"/portfolios/{bank.portfolio.pk}/segments/").text
    assert "The portfolio has a later cut-off date" in page
    [link] = (each for each in page.split('"') if "/again/" in each)
    context = browser.get(link).context
    start = context["form"].initial
    assert (context["snapshot"], start["as_of"], start["max_depth"]) == (april, "2025-04-30", 2)
