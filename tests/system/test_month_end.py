"""A whole month-end in a browser, in Spanish, by two people; and one with nobody there."""

import datetime
import secrets

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser import Portal
from tests.installation import INSTITUTION
from tests.monthly_books import in_spanish, rolling_months
from tests.pdfs import pages_of
from tests.processes import wait_until

ANALYST, APPROVER = "analista@example.com", "aprobador@example.com"
INSIDE, OUTSIDE = "comite@example.com", "supervisor@example.org"


@pytest.mark.slow
def test_an_analyst_prepares_the_report_and_only_another_person_approves_it(
    browser, production, smtp, tmp_path
):
    password, paths = secrets.token_hex(12), []
    for email, role in (ANALYST, "analyst"), (APPROVER, "approver"):
        production.command("add-user", INSTITUTION, email, role, typed=password)
    ends = pd.date_range(end="2025-12-31", periods=13, freq="ME")
    for end, month in zip(ends, rolling_months(13, 400), strict=True):
        paths.append(tmp_path / f"cartera-{end:%Y-%m}.csv")
        paths[-1].write_bytes(in_spanish(month).encode("cp1252"))
    par30 = month.exposure[month.days_past_due > 30].sum() / month.exposure.sum()
    par30 = f"{par30:.2%}".replace(".", ",")

    with Portal(browser, production.address, "es-PE") as tab:
        page, main = tab.page, tab.main
        tab.sign_in(ANALYST, password)
        page.goto("/portfolios/new/")
        about = {"currency": "PEN", "asset_class": "other_retail", "language": "es"}
        tab.submit(name="Microcrédito", **about, internal=INSIDE, outside=OUTSIDE)
        main.get_by_role("link", name="Cargar varios meses").click()
        page.set_input_files("[name=files]", paths)
        tab.submit()
        expect(main.locator("#step-snapshots.done")).to_contain_text("Meses cargados: 13")

        main.get_by_role("link", name="Estimar PD").click()
        tab.submit()
        main.get_by_role("link", name="Guardar como conjunto de parámetros").click()
        tab.submit(lgd="62,5")
        expect(main.locator("#step-parameters.done")).to_contain_text("PD Microcrédito v1")

        main.get_by_role("link", name="Ejecutar el cierre").click()
        form = page.url
        page.goto(
            form.partition("/snapshots/")[0]
            + main.get_by_text("Ver o cambiar").get_attribute("href")
        )
        main.get_by_role("button", name="Agregar un límite").click()
        tab.submit(red="0,5%")
        expect(main.locator("#limits .state-red").first).to_be_visible()
        page.goto(form)
        tab.submit()
        expect(main.locator("#figure-par30")).to_contain_text(par30)
        expect(main.locator("#figure-par30")).to_contain_text("No cumple")
        main.locator("[name=summary]").fill("La mora subió en consumo.")
        with page.expect_navigation():
            main.get_by_role("button", name="Guardar y generar").click()
        expect(main.locator("[name=summary]")).to_be_visible()

        expect(main.locator("#approval")).to_contain_text("Debe aprobar una segunda persona")
        assert main.locator("#approval button").count() == 0
        address, token = page.url, main.locator("[name=csrfmiddlewaretoken]").first.input_value()
        draft = main.locator("a[href$='report.pdf']").first.get_attribute("href").split("/")[2]
        forged = {"csrfmiddlewaretoken": token, "report": draft}
        assert page.request.post(f"{address}approve/", form=forged).status == 403
    assert tab.faults == []
    assert smtp.received(OUTSIDE) == []

    with Portal(browser, production.address, "es-PE") as tab:
        tab.sign_in(APPROVER, password)
        tab.main.locator(f"a[href='{address.removeprefix(production.address)}']").click()
        tab.main.get_by_role("button", name="Aprobar y enviar").click()
        expect(tab.main.locator("h1 .state-approved")).to_be_visible()
    assert tab.faults == []

    [message] = wait_until(lambda: smtp.received(OUTSIDE), "the approved report")
    pdf, _annex = message.iter_attachments()  # a new outside address goes without the workbook
    printed = " ".join(pages_of(pdf.get_content()))
    for words in "Informe al comité", "Aprobado", APPROVER, par30, "La mora subió en consumo.":
        assert words in printed
    assert "Borrador" not in printed
    inside = wait_until(lambda: smtp.received(INSIDE), "the internal copy")[-1]
    assert [each.get_filename()[-4:] for each in inside.iter_attachments()] == [
        ".pdf",
        "xlsx",
        ".pdf",
    ]


@pytest.mark.slow
def test_a_scheduled_month_end_says_what_it_lacks_and_starts_when_that_arrives(production, smtp):
    api = production.api
    now = datetime.datetime.now(datetime.UTC)
    as_of = str(now.date().replace(day=1) - datetime.timedelta(days=1))
    portfolio = api.new_portfolio(language="en")
    own = {"portfolio": portfolio["id"]}
    loan = {"exposure": 1000, "days_past_due": 0, "pd": 0.02, "lgd": 0.5}
    rows = [loan | {"id": name, "currency": name} for name in ("USD", "BOB")]
    api.post("snapshots", 201, json=own | {"as_of": as_of, "rows": rows})
    schedule = api.post("month-end-schedules", 201, json=own | {"day": 1})

    def mailed(words):
        found = smtp.received(portfolio["recipient"])
        return [each for each in found if words in each["Subject"]]

    wait_until(lambda: mailed("has no draft"), "word of the missing exchange rate")
    figures = {"as_of": as_of, "values": {"exchange_rates": {"BOB": 0.125}}}
    api.post(f"month-end-schedules/{schedule['id']}/figures", 200, json=figures)
    wait_until(lambda: mailed("Draft"), "the draft")
    [month_end] = api.list("month-ends", **own)
    assert api.get(f"runs/{month_end['runs']['now']['arrears']}")["summary"]["exposure"] == 1125
    assert (month_end["status"], len(mailed("has no draft"))) == ("draft", 1)
    api.request("DELETE", f"month-end-schedules/{schedule['id']}")
