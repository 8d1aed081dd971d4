"""From the example lender's monthly files to an approved Anexo 5 and Anexo 6, in Spanish."""

import datetime
import hashlib
import secrets
from decimal import ROUND_HALF_UP, Decimal

import pandas as pd
import pytest
from playwright.sync_api import expect

from riskportal.cli.demo.lender.assumptions import Lender
from riskportal.cli.demo.lender.files import all_files
from tests.analyses.return_layouts.making import sheet_of
from tests.browser import Portal
from tests.installation import INSTITUTION

ANALYST, APPROVER = "prepara@example.com", "aprueba@example.com"
LAST = datetime.date(2025, 11, 30)
COLUMNS = {"ledger_balance": "Saldo de capital", "ledger_provisions": "Provisiones constituidas"}


def cents(amounts):
    return sum(round(100 * each) for each in amounts)


def with_provisions(tab, folder, rate):
    """Load the months and the rate, confirm Peru's rule, and run it."""
    page, main = tab.page, tab.main
    page.goto("/portfolios/new/")
    tab.submit(name="Cooperativa", currency="PEN")
    main.get_by_role("link", name="Cargar varios meses").click()
    page.set_input_files("[name=files]", sorted((folder / "cartera").iterdir()))
    tab.submit()
    expect(main.locator("#step-snapshots")).to_contain_text("Meses cargados: 2")
    page.goto(page.url.removesuffix("month-end/") + "files/")
    snapshot = main.locator("table a[href^='/snapshots/']").first.get_attribute("href")
    page.goto("/market/exchange-rates/new/")
    tab.submit(date=LAST, currency="USD", base="PEN", rate=f"{rate:.4f}".replace(".", ","))
    expect(main.locator(".alert-success")).to_be_visible()
    page.goto("/rule-packs/new/?name=pe")
    main.locator("[name=row-name]").first.fill("Agrícola")
    main.locator("[name=row-code]").first.fill("Microempresa")
    main.locator("[name=confirmed]").check()
    tab.submit()
    expect(main.locator(".alert-success")).to_be_visible()
    page.goto(f"{snapshot}run/?model=provisions")
    tab.submit(rules="pe")
    expect(main.get_by_role("link", name="Preparar un reporte")).to_be_visible()


def prepared(tab, title, typed, members=None):
    """Confirm a shipped layout and prepare its draft. Gives the draft's address."""
    page, main = tab.page, tab.main
    page.get_by_role("link", name="Reportes al supervisor").first.click()
    main.get_by_role("link", name=title).click()
    main.locator("[name=confirmed]").check()
    tab.submit(date="2025-01-01")
    expect(main.locator(".alert-success")).to_be_visible()
    page.goto("/returns/")
    main.get_by_role("link", name="Preparar un reporte").click()
    tab.submit(layout=main.locator("option", has_text=title).get_attribute("value"))
    if members:
        page.set_input_files("[name=export_file]", members)
    tab.submit(**typed)
    expect(main.locator("h1 .state-draft")).to_be_visible()
    assert "No cuadra" not in main.inner_text()
    assert main.get_by_text("Descargar el archivo para presentar").count() == 0
    return page.url


def approved_sheet(tab, address, members=None):
    page, main = tab.page, tab.main
    page.goto(address)
    main.get_by_role("button", name="Aprobar este reporte").click()
    expect(main.locator("h1 .state-approved")).to_be_visible()
    if members:
        page.set_input_files("[name=export_file]", members)
    with page.expect_download() as started:
        main.get_by_text("Descargar el archivo para presentar").click()
    data = started.value.path().read_bytes()
    expect(main.locator("#file")).to_contain_text(hashlib.sha256(data).hexdigest())
    return sheet_of(data)


@pytest.mark.slow
def test_two_people_go_from_monthly_files_to_annexes_that_tie_to_the_cent(
    browser, production, tmp_path
):
    password, members = secrets.token_hex(12), tmp_path / "socios_sinteticos.csv"
    for email, role in (ANALYST, "analyst"), (APPROVER, "approver"):
        production.command("add-user", INSTITUTION, email, role, typed=password)
    for name, content in all_files(Lender(loans=400, months=2), LAST):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    rate = Decimal(pd.read_csv(tmp_path / "tipos_de_cambio.csv", dtype=str)["rate"].iloc[-1])
    ledger = pd.read_csv(tmp_path / "saldos_contables.csv", dtype=str).tail(2).set_index("Moneda")
    typed = {
        f"{name}-{code}": f"{Decimal(amount):.2f}".replace(".", ",")
        for name, column in COLUMNS.items()
        for code, amount in ledger[column].items()
    }

    with Portal(browser, production.address, "es-PE") as tab:
        tab.sign_in(ANALYST, password)
        with_provisions(tab, tmp_path, rate)
        five = prepared(tab, "Anexo 5", typed | {"answer-0": "Cooperativa sintética"})
        six = prepared(tab, "Anexo 6", typed, members)
    assert tab.faults == []
    with Portal(browser, production.address, "es-PE") as tab:
        tab.sign_in(APPROVER, password)
        table, (headings, *rows) = approved_sheet(tab, five), approved_sheet(tab, six, members)
    assert tab.faults == []

    totals = {name.partition(".")[0]: cells for name, line, *cells in table if line == "Total"}
    listing = pd.DataFrame(rows, columns=headings)
    for block, heading, in_ledger in (
        ("A", "Saldo de Colocaciones", "Saldo de capital"),
        ("I", "Provisiones Constituidas", "Provisiones constituidas"),
        ("J", "Provisiones Requeridas", None),
    ):
        by_category = listing.groupby("Clasificación del Deudor con Alineamiento Interno")[heading]
        summed = by_category.agg(cents).reindex(list("01234"), fill_value=0).tolist()
        assert [round(100 * each) for each in totals[block]] == [*summed, sum(summed)]
        if in_ledger:
            soles, dollars = map(Decimal, ledger[in_ledger][["PEN", "USD"]])
            assert sum(summed) == (100 * (soles + rate * dollars)).quantize(1, ROUND_HALF_UP)
    loans = pd.read_csv(tmp_path / "cartera" / "cartera_sintetica_2025-11.csv")
    assert listing["Número de Crédito"].tolist() == loans["Número de crédito"].tolist()
    assert listing["Tasa de Interés Anual"].tolist() == loans["Tasa de interés anual (%)"].tolist()
    assert (listing[headings[1]] == "Socio sintético " + loans["Código de socio"]).all()
