"""Analyses that read the stored market data."""

import io

import pytest
from django.core.management import call_command

from riskportal.cli.demo import treasury as demo
from riskportal.reports.services import request_report
from riskportal.runs.models import Run
from riskportal.workflows.models import Schedule
from tests.pdfs import pages_of
from tests.quotes import annual_pd
from tests.service.bank import codes, fresh, work_off
from tests.service.market_data import load
from tests.service.treasury import Treasury, day
from tests.service.web.test_portal import as_offered

RUNS = "/api/v1/runs/"


@pytest.fixture
def bonds(bank):
    for table, rows in demo.market_data(day(0), {day(0): 3.5}).items():
        load(bank, table, rows)
    return bank.snapshot(demo.positions(day(0)).to_csv(index=False), as_of=day(0))


def test_a_run_keeps_the_quotes_that_it_was_submitted_with(bank):
    treasury = Treasury(bank)
    treasury.load([100, 900])
    run = bank.run("issuer-risk", treasury.snapshot)
    treasury.load([500])
    assert fresh(run).result.summary["pd"] == pytest.approx(annual_pd(100))
    assert fresh(run).result.inputs["quotes"]["hash"] == run.frozen_inputs["quotes"]["sha256"]


def test_a_stored_exchange_rate_serves_for_a_week(bank, api):
    load(
        bank,
        "exchange_rates",
        [{"date": str(day(0)), "currency": "USD", "base": "PEN", "rate": 3.5}],
    )
    book = "exposure,pd,lgd,currency,asset_class\n100,0.1,0.5,USD,qrre\n"
    assert bank.run(snapshot=bank.snapshot(book, day(7))).parameters["exchange_rates"] == {
        "USD": 3.5
    }
    late = {"model": "capital", "snapshot": bank.snapshot(book, day(8)).pk}
    assert codes(api.post(RUNS, late)) == (400, ["mixed_currencies"])


def test_what_cannot_be_run_is_refused(bank, api):
    snapshot = bank.snapshot().pk
    for body, code in [
        ({"model": "market-pd"}, "no_quotes"),
        ({"model": "merton", "parameters": {"rate": 0}}, "no_firms"),
        ({"model": "market-pd", "snapshot": snapshot}, "wrong_input"),
        ({"model": "issuer-risk"}, "wrong_input"),
        ({"model": "issuer-risk", "snapshot": snapshot}, "missing_column"),
        (
            {"model": "capital", "snapshot": snapshot, "parameters": {"as_of": "2020-01-01"}},
            "invalid_parameter",
        ),
    ]:
        assert codes(api.post(RUNS, body)) == (400, [code])


@pytest.mark.needs_pango
@pytest.mark.parametrize(("model", "typed"), [("market-pd", {}), ("merton", {"rate": "4"})])
def test_a_run_with_no_snapshot_from_form_to_mail(bank, bonds, mailoutbox, model, typed):
    browser, url = bank.browser(), f"/runs/new/?model={model}"
    page = browser.post(url, as_offered(browser, url) | typed).url
    work_off()
    report = Run.objects.get().reports.get()
    for each in (
        page,
        f"{page}workings.xlsx",
        f"{page}again/",
        f"/reports/{report.pk}/",
        "/",
        "/runs/",
    ):
        assert browser.get(each).status_code == 200
    assert bank.api().get(RUNS).json()["results"][0]["portfolio"] is None
    (mail,) = mailoutbox
    assert mail.to == [bank.analyst.email]
    assert "2 March 2020" in pages_of(mail.attachments[0].content)[0]


@pytest.mark.needs_pango
def test_the_issuer_report_beside_market_implied_capital(bank, bonds, mailoutbox):
    runs = [bank.run("issuer-risk", bonds), bank.run("capital", bonds, pd_source="market")]
    request_report(actor=bank.analyst, runs=runs)
    work_off()
    text = " ".join(pages_of(mailoutbox[0].attachments[0].content))
    for words in (
        "Advanced IRB · Market-implied",
        demo.TROUBLED,
        "risk-neutral",
        "unstable",
        "From ratings",
    ):
        assert words in text
    sources = {row["source"] for row in fresh(runs[0]).result.tables["by_issuer"]}
    assert sources == {"cds", "bond", "merton", "proxy"}


def test_the_run_form_can_repeat_itself_monthly(bank, bonds):
    browser, url = bank.browser(), f"/snapshots/{bonds.pk}/run/?model=issuer-risk"
    browser.post(url, as_offered(browser, url) | {"monthly_on": 3, "method": "bootstrap"})
    (repeated,) = Schedule.objects.get(day=3).runs
    assert repeated["parameters"]["method"] == "bootstrap"
    assert not {"as_of", "exchange_rates"} & set(repeated["parameters"])


def test_replay_and_alerts_from_the_command_line(bank):
    treasury = Treasury(bank)
    treasury.rule()
    treasury.load([100, 113.69, 174.82])
    for arguments in (
        ["replay", "Banco Uno", "Micro", "el_jump", "--set=share=0.5"],
        ["alerts", "Banco Uno"],
    ):
        printed = io.StringIO()
        call_command(*arguments, "--language=en", stdout=printed)
        (_headings, row) = printed.getvalue().splitlines()
        assert "2020-03-04" in row
        assert "187,40" in row
