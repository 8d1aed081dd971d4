"""A loan book goes in, and its figures come out as a mailed PDF."""

import re

import pytest
from playwright.sync_api import expect

from tests.processes import wait_until
from tests.system.books import GCPM_BOOK, MICROFINANCE_BOOK
from tests.system.mail import attached_pdf, text_of

pytestmark = [
    pytest.mark.needs_pango,
    pytest.mark.parametrize("book", [GCPM_BOOK, MICROFINANCE_BOOK], ids=lambda book: book.name),
]


def assert_states_the_figures(text, book):
    for figure in book.written_figures.values():
        assert figure in text
    floored = re.findall(r"PD of (\d+) loans? [^.]*\(0\.03%\)", text)
    assert set(floored) == ({str(book.floored_pds)} if book.floored_pds else set())


def test_in_a_browser(book, portal, production, smtp):
    path, recipient = book.path, f"{book.name}@example.com"
    portal.page.goto("/portfolios/")
    portal.follow("/new/")
    portal.submit(name=book.name, currency="USD", asset_class="corporate", internal=recipient)
    portal.upload(path)
    expect(portal.main).to_contain_text(book.written_figures["exposure"])

    portal.follow("/run/")
    portal.submit(**book.parameters)
    with portal.page.expect_download() as download:
        portal.main.locator("a[href$='report.pdf']").click()
    assert_states_the_figures(portal.main.inner_text(), book)
    assert portal.main.locator("canvas").count() >= 2
    wait_until(lambda: min(portal.coloured_pixels_by_chart()) > 200, "the charts to be drawn")

    production.wait_until_idle()
    [mail] = smtp.received(recipient)
    assert attached_pdf(mail) == download.value.path().read_bytes()
    assert_states_the_figures(text_of(attached_pdf(mail)), book)


def test_through_the_api(book, production, smtp):
    api = production.api
    portfolio = api.new_portfolio()
    run = api.finished(api.submit(api.upload(portfolio, book.path), "capital", **book.parameters))
    figures = {name: run["summary"][name] for name in book.figures}
    assert figures == pytest.approx(book.figures, abs=0.005, rel=0)
    floored = [each for each in run["result"]["warnings"] if each["code"] == "pd_floored"]
    assert sum(each["row_count"] for each in floored) == book.floored_pds

    production.wait_until_idle()
    [mail], [report] = smtp.received(portfolio["recipient"]), run["reports"]
    assert attached_pdf(mail) == api.request("GET", f"reports/{report}/pdf").content
    assert_states_the_figures(text_of(attached_pdf(mail)), book)
