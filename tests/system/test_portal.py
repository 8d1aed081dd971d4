"""What only a browser can show: answers that arrive without a new page."""

import pytest
from playwright.sync_api import expect

from tests.data import MICROFINANCE
from tests.processes import wait_until
from tests.system.books import ENDLESS_RUN, write_heavy_book

PD_OF_SEVEN = "id,exposure,pd,lgd\na,100,0.02,0.4\nb,100,0.01,0.4\nc,100,7,0.4\nd,100,0.03,0.4\n"


@pytest.mark.parametrize(
    ("content", "telling_words"),
    [
        pytest.param(PD_OF_SEVEN, ["“pd”", "“7”"], id="a PD of 7"),
        pytest.param("", ["empty"], id="empty"),
        pytest.param("id,pd,lgd\na,0.02,0.4\n", ["No column", "“Balance”"], id="no exposure"),
    ],
)
def test_a_bad_file_is_explained_and_nothing_is_stored(
    portal, production, tmp_path, content, telling_words
):
    portfolio, path = production.api.new_portfolio(), tmp_path / "loans.csv"
    path.write_text(content)
    production.wait_until_idle()
    files_before = production.stored_files()

    portal.page.goto(f"/portfolios/{portfolio['id']}/upload/")
    portal.preview(path)
    message = portal.main.locator("#problems, .question").first.inner_text()
    assert [word for word in telling_words if word not in message] == [], message
    assert production.api.list("snapshots", portfolio=portfolio["id"]) == []
    portal.main.locator("form[action$='/cancel/'] button").click()
    portal.main.locator("[data-confirmation] button").click()
    portal.page.wait_for_url("**/upload/")
    assert production.stored_files() == files_before

    portal.upload(MICROFINANCE)
    expect(portal.main).to_contain_text("172,500.00")
    assert production.stored_files() > files_before


def test_a_long_run_shows_its_progress_and_can_be_cancelled(portal, production, smtp, tmp_path):
    api = production.api
    portfolio = api.new_portfolio()
    snapshot = api.upload(portfolio, write_heavy_book(tmp_path))
    files_before = production.stored_files()
    run = api.submit(snapshot, "loss", **ENDLESS_RUN)
    portal.page.goto(f"/runs/{run['id']}/")

    def shown():
        return float(portal.main.locator("progress").get_attribute("value"))

    first = wait_until(shown, "the bar to start")
    wait_until(lambda: shown() > first, "the bar to move")
    portal.main.locator("form[action$='/cancel/'] button").click()
    portal.main.locator("[data-confirmation] button").click()
    expect(portal.main.locator("h1 .state-cancelled")).to_be_visible()

    # The one worker is free again, and never got as far as writing the cancelled run's workings.
    api.finished(api.submit(snapshot, "capital", report=False))
    production.wait_until_idle()
    # Its finished parts go with the next sweep.
    wait_until(lambda: len(production.stored_files() - files_before) == 1, "one file to be left")
    assert api.refreshed(run)["result"] is None
    assert smtp.received(portfolio["recipient"]) == []


def test_the_calculator_answers_and_redraws_as_one_types(portal):
    portal.page.goto("/calculator/")
    for name, value in {"pd": "2", "lgd": "35", "maturity": "1"}.items():
        portal.main.locator(f"[name={name}]").fill(value)
    expect(portal.main.locator("#step-k")).to_contain_text("5.959%")
    wait_until(lambda: min(portal.coloured_pixels_by_chart()) > 200, "the curves to be drawn")
