import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from riskportal.portfolios.models import Portfolio
from riskportal.reports.models import Report
from riskportal.reports.services import request_report
from riskportal.runs.models import Run
from tests.service.bank import work_off
from tests.service.importing import Preview


def as_offered(browser, url):
    """What a browser would send if the person changed nothing."""
    values = {}
    for field in browser.get(url).context["form"]:
        first_choice = getattr(field.field, "choices", [(None,)])[0][0]
        values[field.name] = first_choice if field.value() is None else field.value()
    return {name: value for name, value in values.items() if value is not None}


def test_a_new_portfolio_leads_to_the_upload(bank):
    form = {
        "name": "Consumer",
        "currency": "usd",
        "language": "es",
        "internal": "a@b.example, C@b.example",
    }
    response = bank.browser().post("/portfolios/new/", form)
    portfolio = Portfolio.objects.get(name="Consumer", currency="USD")
    assert response.url == f"/portfolios/{portfolio.pk}/upload/"
    assert [each.email for each in portfolio.recipients.all()] == ["a@b.example", "c@b.example"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"name": "Micro"}, "Another portfolio has this name"),
        ({"currency": "S/"}, "three-letter code"),
        ({"internal": "nobody"}, "“nobody” is not an email address"),
        ({"internal": "a@b.example", "outside": "a@b.example"}, "appears twice"),
    ],
)
def test_a_bad_portfolio_is_explained_and_not_saved(bank, change, words):
    form = {"name": "Consumer", "currency": "USD", "language": "es", **change}
    assert words in bank.browser().post("/portfolios/new/", form).text
    assert Portfolio.objects.count() == 1


def test_the_example_file_loads_as_it_is(bank):
    browser = bank.browser()
    Preview(bank, browser.get("/templates/positions.xlsx").content).press("load")
    assert bank.portfolio.snapshots.get().rows_used > 0


@pytest.mark.parametrize("language", ["es", "en"])
def test_the_run_form_works_untouched_and_again_offers_the_same(bank, language):
    browser, url = bank.browser(), f"/snapshots/{bank.snapshot().pk}/run/"
    browser.post("/language/", {"language": language})
    response = browser.post(url, as_offered(browser, url))
    assert response.url == f"/reports/{Report.objects.get().pk}/"
    loss = Run.objects.get(model="loss")
    assert (loss.parameters["confidence"], loss.parameters["scenarios"]) == (0.999, 100_000)
    again = f"/runs/{loss.pk}/again/"
    browser.post(again, as_offered(browser, again))
    assert [run.parameters for run in Run.objects.filter(model="loss")] == [loss.parameters] * 2


def test_one_bad_parameter_submits_neither_run(bank):
    browser, url = bank.browser(), f"/snapshots/{bank.snapshot().pk}/run/"
    too_few = {"method": "simulation", "scenarios": "500"}
    form = browser.post(url, as_offered(browser, url) | too_few).context["form"]
    assert "at least 10000" in form.errors["scenarios"][0]
    assert not Run.objects.exists()


def test_a_run_page_polls_until_the_result_is_there(bank):
    browser, url = bank.browser(), f"/runs/{bank.run(regime='basel2', scaling=1).pk}/"
    assert "<progress" in browser.get(url, headers={"HX-Request": "true"}).text
    work_off()
    assert browser.get(url, headers={"HX-Request": "true"})["HX-Refresh"] == "true"
    assert "8,398.84" in browser.get(url).text
    assert "8.398,84" in browser.get(url, headers={"Accept-Language": "es"}).text


def test_the_dashboard_shows_only_the_latest_snapshots_figures(bank):
    bank.run()
    work_off()
    assert bank.browser().get("/").context["cards"][0]["runs"]
    bank.snapshot()
    assert not bank.browser().get("/").context["cards"][0]["runs"]


@pytest.mark.parametrize(
    "url", ["/runs/", "/reports/", "/portfolios/", "/api/v1/runs/", "/api/v1/reports/"]
)
def test_a_list_makes_no_query_for_each_row(bank, url):
    browser, counts = bank.browser(), []
    for _ in range(2):
        request_report(actor=bank.analyst, runs=[bank.run()])
        with CaptureQueriesContext(connection) as queries:
            assert browser.get(url).status_code == 200
        counts.append(len(queries))
    assert counts[0] == counts[1]
