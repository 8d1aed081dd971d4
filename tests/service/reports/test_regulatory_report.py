"""The tables modelled on Pillar 3, as a page, a PDF and a workbook."""

import io
import zipfile

import pytest
from pypdf import PdfReader
from python_calamine import CalamineWorkbook

from riskportal.analyses.capital import CAPITAL
from riskportal.common import formats
from riskportal.common.tables import WIDEST, Figure, Line, ShownTable
from riskportal.parameters.services import save_setting
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.models import Report
from riskportal.reports.regulatory import forms_of
from tests.analysing import analyse
from tests.pdfs import pages_of
from tests.service.bank import CUT_OFF, codes, work_off
from tests.service.capital import RUN_FORM, form_values, own_funds

# Standardised weights of 0, 50, 75 and 100%: RWA 7,500,000,000,000 in all.
BOOK = (
    "id,asset_class,rating,exposure,pd,lgd,maturity\n"
    "a,sovereign,AA,1000000000000,0.01,0.45,2.5\nb,corporate,A,2000000000000,0.01,0.45,2.5\n"
    "c,corporate,BBB,2000000000000,0.01,0.45,2.5\nd,corporate,,5000000000000,0.01,0.45,2.5\n"
)


def sheets_of(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names}


def test_the_workbook_has_real_numbers_that_add_up_and_text_that_stays_text(bank, api):
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, description="=1+1")
    snapshot = bank.snapshot(BOOK)
    own_funds(bank, [snapshot], cet1=1e12, operational_rwa=2.5e12)
    run = bank.run(snapshot=snapshot, approach="standardised", rating_scale="global")
    work_off()
    content = api.get(f"/api/v1/runs/{run.pk}/regulatory-tables/").content
    sheets = sheets_of(content)
    assert list(sheets)[:4] == ["OV1", "CR4", "CR5", "CR6"]
    assert "modelled on OV1" in sheets["OV1"][0][0]
    assert sheets["OV1"][-1][2:] == pytest.approx([1e13, 8e11])
    assert [20, "Market risk", "", ""] in sheets["OV1"]  # not stated is not zero
    assert sheets["CR4"][-1][2:] == pytest.approx([1e13, 0, 1e13, 0, 7.5e12, 0.75])
    assert sheets["CR5"][5][2:] == ["0%", "50%", "75%", "100%", "Total"]
    assert sheets["CR5"][-1][2:] == pytest.approx([1e12, 2e12, 2e12, 5e12, 1e13])
    assert ["Description", "=1+1"] in sheets["Assumptions"]
    with zipfile.ZipFile(io.BytesIO(content)) as parts:
        assert not [name for name in parts.namelist() if b"<f>" in parts.read(name)]


@pytest.mark.needs_pango
def test_the_run_form_issues_it_and_the_mail_carries_both_files(bank, api):
    snapshot, browser = bank.snapshot(BOOK), bank.browser()
    choices = {"kind": "national", "values": {"minimum_ratio": 0.1}, "note": "Circular 7"}
    save_setting(actor=bank.analyst, date=CUT_OFF, **choices)
    url = RUN_FORM % snapshot.pk
    browser.post(url, form_values(browser.get(url)) | {"regulatory": True})
    work_off()
    report = Report.objects.get(kind="regulatory")
    assert [each["name"].rpartition(".")[2] for each in report.mails.get().attachments] == [
        "pdf",
        "xlsx",
    ]
    pdf = api.get(f"/api/v1/reports/{report.pk}/pdf/").content
    pages = zip(pages_of(pdf), PdfReader(io.BytesIO(pdf)).pages, strict=True)
    is_wide = {text: page.mediabox.width > page.mediabox.height for text, page in pages}
    [cr6] = [text for text in is_wide if "(modelled on CR6)" in text]
    assert is_wide[cr6]
    assert "10,000,000,000,000" in cr6
    assert "92.32%" in cr6  # Annex 5
    for each in Report.objects.all():
        text = " ".join(pages_of(api.get(f"/api/v1/reports/{each.pk}/pdf/").content))
        assert (
            "National choices in force from 31 March 2025, version 1. Source: Circular 7." in text
        )


def test_a_file_with_no_pd_is_led_to_the_standardised_approach(bank):
    snapshot, browser = bank.snapshot("id,asset_class,exposure\na,corporate,100\n"), bank.browser()
    url = RUN_FORM % snapshot.pk
    assert f'{url}">' in browser.get("/").text
    assert form_values(browser.get(url))["approach"] == "standardised"
    run = bank.run(snapshot=snapshot, approach="standardised")
    work_off()
    for page in "", "loans/", "loans/1/", "regulatory/":
        text = browser.get(f"/runs/{run.pk}/{page}").text
        assert ("100.00%" in text or "100%" in text, "Mean PD" in text) == (True, False), page


def test_it_takes_one_run_of_capital(bank, api):
    run = bank.run("loss")
    refused = api.post("/api/v1/reports/", {"runs": [run.pk], "kind": "regulatory"})
    assert codes(refused) == (400, ["runs_do_not_match"])


def test_columns_that_would_run_off_the_page_continue_in_another_table():
    values = [1e14 + place for place in range(20)]
    columns = [Figure("", "", formats.text), *[Figure("", "Weight")] * len(values)]
    form = ShownTable("", columns, [Line(["Banks", *values])], is_form=True)
    pieces = list(form.pieces())
    assert max(piece.width for piece in pieces) <= WIDEST < form.width
    assert [value for piece in pieces for value in piece.lines[0].values[1:]] == values
    assert {piece.rows[0][0] for piece in pieces} == {"Banks"}


def test_the_tables_show_what_the_floor_and_the_slots_rest_on():
    book = "exposure,undrawn,slot\n1000,500,strong\n"
    result = analyse("capital", book, asset_class="corporate", euro_rate=4.1234)
    ov1, *_others, slotting = forms_of(result)
    assert ov1.note.endswith("72.5% of a standardised total of 1,200.")
    assert slotting.lines[0].values[3:5] == [1000, 1200]
    [rate] = [each for each in CAPITAL.parameters if each.name == "euro_rate"]
    assert rate.show(result.parameters["euro_rate"]) == "4.1234"
