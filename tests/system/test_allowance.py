"""From the example lender's files to an approved IFRS 9 allowance, in a browser and in Spanish."""

import datetime
import io
import secrets

import numpy as np
import pytest
from playwright.sync_api import expect
from python_calamine import CalamineWorkbook

from riskportal.cli.demo.lender.assumptions import PRODUCTS, Lender
from riskportal.cli.demo.lender.files import loan_file, loan_table
from riskportal.cli.demo.lender.history import history
from tests.browser import Portal
from tests.installation import INSTITUTION

ANALYST, RATE = "analista.niif@example.com", "USD=3,75"
# Under thirteen months, so that the month-end does not run last year too.
LENDER, CUT_OFF = Lender(loans=600, months=9), datetime.date(2025, 12, 31)


@pytest.fixture
def lender(production):
    """Its portfolio. Afterwards its tables go, or other tests' month-ends would open with them."""
    api = production.api
    portfolio = api.new_portfolio(currency="PEN", asset_class="other_retail", language="es")
    for month in history(LENDER, CUT_OFF):
        given = {"portfolio": portfolio["id"], "as_of": month.as_of.isoformat()}
        file = loan_file(month, loan_table(month, PRODUCTS))
        api.post("snapshots", 201, data=given, files={"file": file})
    yield portfolio
    for route in "pd-curves", "staging-policies", "scenario-sets":
        for each in api.list(route, superseded="false", withdrawn="false"):
            api.request("POST", f"{route}/{each['id']}/withdraw").raise_for_status()


def fill_rows(tab, **columns):
    for name, values in columns.items():
        for at, value in values.items():
            tab.main.locator(f"[name=row-{name}]").nth(at).fill(value)


def prepare(tab, portfolio):
    """Take the guide's steps, each of which leads back to it, and run the month-end."""

    def take(link, **fields):
        tab.main.get_by_role("link", name=link).click()
        tab.submit(**fields)

    tab.page.goto(f"/portfolios/{portfolio['id']}/month-end/")
    take("Estimar LGD", exchange_rates=RATE)
    tab.main.get_by_role("link", name="Guardar en un conjunto de parámetros").click()
    fill_rows(tab, pd={-1: "8"})  # the rest of the report needs a one-year PD
    tab.submit()
    take("Estimar las curvas")
    take("Guardar las curvas")
    take("Partir de las reglas habituales", date="2025-01-01")
    tab.main.locator("#step-scenario-sets").get_by_text("Partir de un ejemplo").click()
    fill_rows(tab, weight={0: "30", 1: "10"})
    tab.submit()
    expect(tab.main).to_contain_text("Haga que sumen 100%")
    fill_rows(tab, scenario={2: "Base"}, weight={2: "60"})
    tab.submit()
    rates = {"exchange_rates": RATE, "previous_exchange_rates": "USD=3,70"}
    take("Ejecutar el cierre", rules="", provision_table="", scenario_set="", **rates)
    expect(tab.main.locator("#figure-ecl")).to_be_visible()


def table_under(title, rows):
    """A sheet's table, by the words in its first column."""
    names = [row[0] for row in rows]
    below = rows[names.index(title) + 2 :]
    return {row[0]: row[1:5] for row in below[: [row[0] for row in below].index("")]}


@pytest.mark.slow
def test_the_approved_workbook_rolls_forward_to_the_approved_allowance(browser, production, lender):
    password = secrets.token_hex(12)
    production.command("add-user", INSTITUTION, ANALYST, "analyst", typed=password)
    with Portal(browser, production.address, "es-PE") as analyst:
        analyst.sign_in(ANALYST, password)
        prepare(analyst, lender)
        address = analyst.page.url

    with Portal(browser, production.address, "es-PE") as tab:
        tab.sign_in(production.email, production.password)
        tab.page.goto(address)
        tab.main.get_by_role("button", name="Aprobar y enviar").click()
        expect(tab.main.locator("h1 .state-approved")).to_be_visible()
        link = tab.main.get_by_role("link", name="Excel").first.get_attribute("href")
        book = CalamineWorkbook.from_filelike(io.BytesIO(tab.page.request.get(link).body()))
    assert analyst.faults + tab.faults == []

    [month_end] = production.api.list("month-ends", portfolio=lender["id"], status="approved")
    figures = production.api.get(f"month-ends/{month_end['id']}")["figures"]
    [allowance] = (each for each in figures if each["key"] == "ecl")
    rows = book.get_sheet_by_name("NIIF 9 Conciliación y asiento").to_python()
    assert "Aprobado" in rows[1][0]
    moved = table_under("Conciliación de la provisión", rows)
    closing = moved.pop("Saldo al 31 de diciembre de 2025")
    amounts = np.array([*moved.values()])
    assert amounts.sum(axis=0) == pytest.approx(closing, abs=1e-6)
    assert amounts[:, :3].sum(axis=1) == pytest.approx(amounts[:, 3], abs=1e-6)
    assert min(closing) > 0
    assert closing[3] == round(allowance["now"], 2)
    assert moved["Saldo al 30 de noviembre de 2025"][3] == round(allowance["last_month"], 2)
    used = str(book.get_sheet_by_name("Supuestos").to_python())
    assert all(name in used for name in ("Etapas habituales", "Escenarios de ejemplo", "Curvas "))
