"""A month-end in the browser, and the one after it."""

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.system.messy import write_messy_workbook


@pytest.mark.slow
@pytest.mark.needs_pango
def test_a_messy_workbook_is_mapped_once(portal, production, tmp_path):
    page, main = portal.page, portal.main
    upload = f"/portfolios/{production.api.new_portfolio()['id']}/upload/"
    page.goto(upload)
    portal.preview(write_messy_workbook(tmp_path / "marzo.xlsx", "1.000,50", with_bad_rows=True))
    main.locator("#ask-map_exposure").get_by_label("Saldo Capital").check()
    portal.press("answer")

    main.locator(".mapping > summary").click()
    main.locator("[name=map_pd]").select_option("Categoría")
    main.locator("[name=constant_lgd]").fill("50")
    main.locator("[name=constant_asset_class]").select_option("other_retail")
    main.locator("summary", has_text="Situación").click()
    main.locator("[name^=exclude_][value=Castigado]").check()
    main.locator("[name=keep][value=Agencia]").check()
    personal = main.locator("label:has(.state-personal) input")
    assert (personal.input_value(), personal.is_checked()) == ("Apellidos y Nombres 2/", False)
    portal.press("map")
    meanings = main.locator("details.values:has([name=value_pd_0])")
    if meanings.get_attribute("open") is None:
        meanings.locator("summary").click()
    meanings.get_by_label("Normal").fill("2")
    meanings.get_by_label("Dudoso").fill("12,5")
    portal.press("map")

    with page.expect_download() as download:
        main.locator("#bad-rows a[href$='rejected.xlsx']").click()
    rejected = pd.read_excel(download.value.path(), engine="calamine")
    assert sorted(rejected.iloc[:, 0]) == [5, 7, 10, 16, 22, 28]
    portal.press("skip")
    expect(main).to_contain_text("18,009.00")
    portal.follow("/run/")
    portal.submit()
    expect(main.locator("a[href$='report.pdf']")).to_be_visible()
    expect(main).to_contain_text("600.30")  # 1,000.50 × 50% × (10 × 2% + 8 × 12.5%)

    page.goto(upload)
    april = write_messy_workbook(tmp_path / "abril.xlsx", "900,25", with_bad_rows=False)
    portal.preview(april, "2025-04-30")
    expect(main.locator("#first-rows")).to_contain_text("12.5%")
    portal.press("load")
    expect(main).to_contain_text("18,005.00")
    expect(main.locator("#used-mapping")).to_be_visible()
    assert "sintético" not in page.content()
    production.wait_until_idle()
