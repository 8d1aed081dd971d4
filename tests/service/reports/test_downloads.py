"""What people download is in their words and numbers, and what programs download is not."""

import csv
import io
import re
from dataclasses import replace

import pandas as pd
import pytest
from django.utils import timezone, translation
from python_calamine import CalamineWorkbook

from riskportal.accounts.people import name_person
from riskportal.analyses import ANALYSES
from riskportal.analyses.core.layout import Figure, Labels
from riskportal.cli import terminal
from riskportal.common import formats
from riskportal.common.problems import Severity, problem
from riskportal.common.wording import ByPlace, Place, read_in
from riskportal.intake import ReadOptions
from riskportal.reports import downloads
from riskportal.reports.definitions import table_of
from riskportal.reports.document import Document
from riskportal.reports.pdf import render_pdf, render_regulatory_pdf
from riskportal.reports.presenting import ResultView
from riskportal.reports.services import request_report
from riskportal.reports.workbook import render_workbook
from riskportal.reports.workings import workings_csv
from tests.analysing import analyse
from tests.service.bank import work_off
from tests.service.lender import define

BOOK = (
    "id,exposure,pd,lgd,asset_class,days_past_due,product,Agencia\n"
    "007,1250.5,0.1,0.5,other_retail,45,Consumo,=Lima\n"
    "008,100,0.1,0.5,other_retail,,Consumo,\n"
    "009,-1.5,0.1,0.5,other_retail,0,Consumo,Cusco\n"
)
GOOD = BOOK.rpartition("009")[0].replace(",,C", ",0,C")


def lines_of(content, delimiter):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig")), delimiter=delimiter))


def sheets_of(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


@pytest.fixture
def snapshot(bank):
    return bank.snapshot(BOOK, keep=("Agencia",), skip_bad_rows=True)


def reader(bank, language, number_format):
    bank.institution.number_format = number_format
    bank.institution.save()
    browser = bank.browser()
    browser.cookies["django_language"] = language
    return browser


@pytest.mark.parametrize(
    ("number_format", "delimiter", "amount"),
    [(formats.DECIMAL_COMMA, ";", "1250,5"), (formats.DECIMAL_POINT, ",", "1250.5")],
)
def test_the_portals_csv_follows_the_institutions_number_format_and_the_apis_does_not(
    bank, api, snapshot, number_format, delimiter, amount
):
    run = bank.run("arrears", snapshot)
    work_off()
    content = reader(bank, "es", number_format).get(f"/runs/{run.pk}/workings.csv").content
    late, unknown = lines_of(content, delimiter)
    assert (late["Más de 30 días"], late["Agencia"], late["Producto"]) == (
        *(amount, "'=Lima", "Consumo"),
    )
    assert "(en blanco)" in unknown.values()
    assert not [heading for heading in late if re.search("[_:]", heading)]
    late, unknown = lines_of(api.get(f"/api/v1/runs/{run.pk}/workings/").content, ",")
    assert (late["over30"], late["kept:Agencia"], unknown["band"]) == ("1250.5", "'=Lima", "∅")


def test_the_portals_workbook_has_words_real_numbers_and_hashes_only_in_its_record(bank, snapshot):
    run = bank.run("loss", snapshot)
    work_off()
    browser = reader(bank, "es", formats.DECIMAL_COMMA)
    sheets = sheets_of(browser.get(f"/runs/{run.pk}/workings.xlsx").content)
    headings, first, _second = sheets["Créditos"]
    assert {"Clase de activo", "Agencia"} <= set(headings)
    assert {"007", "Otros minoristas", 1250.5, "=Lima"} <= set(first)
    labels, texts = zip(*sheets["Supuestos"], strict=True)
    (place,) = [at for at, text in enumerate(texts) if snapshot.source_hash in text]
    assert place > labels.index("Para reproducir estas cifras")


def test_headings_are_unique_and_codes_of_every_kind_are_put_into_words():
    declared = {
        "status": Figure("status", "Status", Labels({"new": "New loan"})),
        "rwa": "RWA",
        "held_out": "Held out",
        "defaulted": "Defaulted",
    }
    frame = pd.DataFrame(
        {
            "status": ["new", None],
            "rwa:Mild: 2": [1, 2],
            "held_out": [True, False],
            "defaulted": [1.0, None],
            "kept:status": ["new", "old"],
        }
    )
    content = workings_csv(replace(ANALYSES["arrears"], workings=declared), frame)
    assert list(csv.reader(io.StringIO(content.decode("utf-8-sig")))) == [
        ["Status", "RWA: Mild: 2", "Held out", "Defaulted", "status (2)"],
        ["New loan", "1", "Yes", "Yes", "new"],
        ["", "2", "No", "", "old"],
    ]


def test_very_many_rejected_rows_go_as_a_csv_in_the_readers_words(bank, api, snapshot, monkeypatch):
    monkeypatch.setattr(downloads, "MOST_WORKBOOK_ROWS", 0)
    browser = reader(bank, "es", formats.DECIMAL_COMMA)
    (row,) = lines_of(browser.get(f"/snapshots/{snapshot.pk}/rejected.xlsx").content, ";")
    assert (row["Fila"], row["Monto"], row["Motivo"]) == ("4", "-1,5", "El valor es negativo")
    (row,) = lines_of(api.get(f"/api/v1/snapshots/{snapshot.pk}/rejected/?type=xlsx").content, ",")
    assert (row["exposure"], row["code"]) == ("-1.5", "negative_value")


def with_messages():
    text = ByPlace(programs="For programs.", people="For a screen.", paper="For paper.")
    messages = problem("a", text), problem("b", "Good news.", severity=Severity.INFO)
    return ResultView(replace(analyse("capital", GOOD), warnings=messages))


@pytest.mark.usefixtures("blank_pdfs")
def test_files_are_worded_for_paper_wherever_they_are_made_and_count_no_good_news():
    document = Document(sections=[with_messages()], issued_at=timezone.now())
    with read_in(Place.TERMINAL):
        pages = [render(document).decode() for render in (render_pdf, render_regulatory_pdf)]
        rows = sheets_of(render_workbook(document))["Assumptions"]
    for html in pages:
        assert "read the warning on page" in html
        assert re.search(r"For paper\..*<h3>Notes</h3>.*Good news\.", html, re.DOTALL)
    assert [row for row in rows if row[0] in ("Warning", "Note")] == [
        ["Warning", "For paper."],
        ["Note", "Good news."],
    ]


def test_the_terminal_lists_good_news_apart():
    printed = terminal.as_text(with_messages())
    assert printed.endswith("Warnings\n  - For programs.\n\nNotes\n  - Good news.")


@pytest.mark.usefixtures("blank_pdfs")
def test_a_report_names_who_asked_for_it_and_has_no_hash_outside_its_record(bank, api, snapshot):
    membership = bank.analyst.user.memberships.get()
    name_person(actor=bank.analyst, membership=membership, name="Analyst One", title="Risk")
    run = bank.run(snapshot=snapshot)
    report = request_report(actor=bank.analyst, runs=[run])
    work_off()
    html = api.get(f"/api/v1/reports/{report.pk}/pdf/").content.decode()
    body, _mark, record = html.partition("<body")[2].partition("data-record")
    assert "Analyst One, Risk" in body
    for code in snapshot.source_hash, run.reference, report.reference, "pd ← pd":
        assert (code in body, code in record) == (False, True), code


def test_people_see_a_breakdown_under_its_own_name():
    kept = ReadOptions(keep=("Agencia",))

    def groups(by):
        with read_in(Place.PORTAL), translation.override("es"):
            table = ResultView(analyse("arrears", GOOD, options=kept, by=by)).by_key["groups"]
            return table.headings[0], [row[0] for row in table.rows]

    assert groups("product") == ("Producto", ["Consumo"])
    assert groups("product,Agencia") == (
        "",
        ["Producto", "Consumo", "Agencia", "=Lima", "(en blanco)"],
    )


def test_people_see_which_loans_a_parameter_is_for(bank):
    def shown(name, *columns):
        rows = [{"column": each, "value": "A", "pd": 0.1} for each in columns] + [{"pd": 0.2}]
        table = table_of(define(bank, "parameter_set", name, rows, lgd=0.5).definition)
        return table.headings[0], [row[0] for row in table.rows]

    assert shown("For programs", "product") == ("Column", ["Product", "Any"])
    with read_in(Place.PAPER):
        assert shown("One", "product") == ("Product", ["A", "Any"])
        assert shown("Two", "product", "Zone") == ("Applies to", ["Product: A", "Zone: A", "Any"])
