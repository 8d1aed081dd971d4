"""What the pages of returns and rules offer to somebody in a hurry."""

import re

import pytest
from django.urls import reverse

from riskportal.returns.approving import record_filing
from tests.service.filing import (
    BOOK,
    approve,
    confirm_rule,
    plain_layout,
    prepare,
    provisions,
    run_on,
)
from tests.service.forms.pages import open_form

PERU, CHANGED = "Peru, SBS 11356-2008", "Its loan file has changed"


@pytest.fixture
def run(bank):
    confirm_rule(bank)
    return provisions(bank)


def test_the_ledger_is_typed_once_for_a_date_and_a_reason_only_for_a_correction(bank, run):
    def form():
        return open_form(bank.browser(), f"/returns/new/?layout=Plain&run={run.pk}")

    plain_layout(bank)
    assert form().values["ledger_balance-USD"] == [""]
    prepare(bank, "pe-anexo-5", run, answers={"Empresa": "Coop"})
    assert form().values["ledger_balance-USD"] == ["300.02"]
    assert "reason" not in form().controls
    approve(bank, prepare(bank, "Plain", run))
    assert "reason" in form().controls


def test_a_corrected_loan_file_shows_in_the_calendar_and_its_run_is_not_chosen(bank, run):
    plain_layout(bank)
    browser, choose = bank.browser(), f"/returns/new/?period={run.as_of:%Y-%m}"
    record_filing(actor=bank.analyst, row=approve(bank, prepare(bank, "Plain", run)))
    assert CHANGED not in browser.get("/returns/").text
    assert f'"{run.pk}" selected' in browser.get(choose).text

    corrected = bank.snapshot(BOOK.replace(",45,", ",75,"))
    assert CHANGED in browser.get("/returns/").text
    assert "run provisions first" in browser.get(choose).text
    assert "was corrected" in browser.get(f"/returns/new/?layout=Plain&run={run.pk}").text
    again = run_on(bank, corrected)
    assert f'"{again.pk}" selected' in browser.get(choose).text
    assert "has not been filed yet" not in browser.get("/").text
    prepare(bank, "Plain", again, reason="Days")
    assert "Its correction has not been filed yet" in browser.get("/").text


def test_the_first_return_offered_is_of_the_runs_rule_and_its_page_gives_the_shortfall(bank, run):
    browser = bank.browser()
    assert re.findall('<option value="(.*?)"', browser.get("/returns/new/").text)[0] == "pe-anexo-5"
    for layout, is_of_another in ("pe-anexo-5", False), ("cr-nec2024-operaciones", True):
        form = browser.get(f"/returns/new/?layout={layout}&run={run.pk}").text
        assert ("This layout needs a run" in form) == is_of_another
    row = prepare(bank, "pe-anexo-5", run, answers={"Empresa": "Coop"})
    assert "short by" not in browser.get(reverse("return", args=[row.pk])).text

    # 1,000 at 150 days is a loss, with no cover.
    book = BOOK.partition("C1")[0] + "C1,S1,micro,PEN,1000,150,400,2024-05-20,2000\n"
    short = provisions(bank, book)
    row = prepare(bank, "pe-anexo-5", short, answers={"Empresa": "Coop"}, ledger={})
    assert "short by PEN 600.00" in browser.get(reverse("return", args=[row.pk])).text


def test_a_shipped_rule_goes_by_its_title_and_its_copy_keeps_the_lenders_names(bank):
    confirm_rule(bank)
    browser, flow = bank.browser(), reverse("month-end-flow", args=[bank.portfolio.pk])
    for page in flow, reverse("definitions"):
        text = browser.get(page).text
        assert f">{PERU}</a>" in text
        assert ">pe</a>" not in text
    copy = open_form(browser, "/rule-packs/new/?name=pe&copy", having="confirmed")
    assert "Agro" in copy.values["row-name"]
    saved = copy.filled(**{"cell-tables-2-rows-4-1": "1.5"}).send().text
    assert f"Copy of {PERU} <span" in saved
    assert "The pack differs in: " in saved
