"""After a slip, a page says what it concerns and leads to where it is corrected."""

import html
import re

from riskportal.accounts.models import Action
from riskportal.alerts.models import Alert
from riskportal.market.services import correct_row
from riskportal.market.tables import QUOTES
from riskportal.parameters.segmentations import save_segmentation
from riskportal.portfolios.services import save_portfolio
from riskportal.runs.services import standing_result_of
from tests.loans import INCOMES
from tests.service.bank import fresh, work_off
from tests.service.forms.pages import address_of, form_in, open_form
from tests.service.lender import define
from tests.service.market_data import load
from tests.service.treasury import Treasury


def link_to(page, words):
    return html.unescape(re.search(rf'href="([^"]*)">\s*{words}', page.text)[1])


def test_the_audit_log_says_which_quote_was_corrected(bank):
    quote = {"issuer": "Perú", "date": "2025-01-10", "tenor": 5, "currency": "USD"}
    load(bank, "quotes", [quote | {"spread_bp": 2400}])
    row = QUOTES.current(bank.institution).get()
    correct_row(actor=bank.analyst, row=row, changes={"spread_bp": 240})
    page = bank.browser("administrator").get("/audit/", {"action": Action.MARKET_CORRECTED})
    [entry] = page.context["views"]
    assert re.search(r" · Perú · .*2025.* · CDS · USD · Tenor \(years\): 5$", entry.subject)


def test_a_portfolios_alert_leads_to_the_quotes_that_raised_it(bank):
    treasury = Treasury(bank)
    treasury.rule("el_limit", {"amount": 200_000})
    treasury.feed([100, 2400])
    alert, browser = Alert.objects.get(), bank.browser()
    quotes = browser.get(link_to(browser.get(f"/alerts/{alert.pk}/"), "Check the quotes"))
    assert (alert.issuer, quotes.context["page"][0].spread_bp) == ("", 2400)
    assert quotes.context["form"].cleaned_data["issuer"] == quotes.context["page"][0].issuer.name


def test_a_segmentations_name_that_is_taken_stays_in_its_field(bank):
    loans = bank.snapshot(INCOMES.replace("id,", "exposure,id,").replace("\nL", "\n10,L"))
    run = bank.run("segments", loans, predictors=["segment"])
    other = bank.run("segments", loans, predictors=["segment"], max_depth=1)
    work_off()
    name, to = 'Rural & "urban"', f"/runs/{run.pk}/segmentation/"
    result = standing_result_of(fresh(other))
    save_segmentation(actor=bank.analyst, name=name, result=result, run_id=other.pk)
    refused = open_form(bank.browser(), f"/runs/{run.pk}/", to).filled(name=name).send()
    assert "Another segmentation has this name" in refused.text
    assert form_in(refused, to).values["name"] == [name]


def test_completing_a_parameter_set_leads_back_to_the_month_end(bank):
    bank.snapshot("id,exposure,days_past_due\nA,100,0\n")
    saved = define(bank, "parameter_set", "Ours", [{"pd": 0.02}])
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, parameter_set=saved.name)
    browser, flow = bank.browser(), f"/portfolios/{bank.portfolio.pk}/month-end/"
    editor = open_form(browser, link_to(browser.get(flow), "Complete the parameter set"))
    back = editor.filled(lgd="55").send()
    assert (address_of(back), back.context["flow"].gaps) == (flow, [])
