"""Each type of file, byte for byte, and the values that one cannot hold."""

import io
import zipfile
from xml.etree import ElementTree

import pytest

from riskportal.analyses.return_layouts.filling import fill
from riskportal.analyses.return_layouts.kind import shipped
from riskportal.analyses.return_layouts.supplied import supplied
from riskportal.common.problems import Refusal
from riskportal.intake import ReadOptions
from tests.analyses.return_layouts.making import (
    faults,
    file_of,
    layout_of,
    loans_of,
    sheet_of,
    shipped_layout,
)

BOOK = [
    {"id": "007", "obligor": "A", "product": "micro", "exposure": 1000.5, "days_past_due": 0}
    | {"origination_date": "2025-03-04", "Agencia": "Cañete & <Sur>"},
    {"id": "8", "obligor": "B", "product": "consumer", "exposure": 20, "days_past_due": 45},
]
ID, AMOUNT = {"name": "N", "content": "id"}, {"name": "S", "content": "balance", "format": "0.00"}
DATE = {"name": "F", "content": "origination_date", "format": "DD/MM/AAAA", "if_blank": "empty"}
BRANCH = {"name": "Agencia", "source": "kept", "if_blank": "empty"}
NAME = {"name": "Nombre", "source": "export"}


@pytest.fixture(scope="module")
def loans():
    return loans_of("pe", BOOK, options=ReadOptions(keep=["Agencia"]), currency="PEN")


def test_separated_text_has_its_codes_marks_and_encoding(loans):
    rows = [
        {"part": "header", "name": "E", "source": "asked"},
        {"part": "header", "name": "P", "content": "as_of", "format": "YYYYMM"},
        *(ID, AMOUNT, DATE, BRANCH),
        {"name": "C", "content": "category", "codes": "normal=0; Deficiente=2", "format": "00"},
        {"name": "M", "content": "'MN' if currency == 'PEN' else 'ME'"},
        {"name": "V", "content": "days > 30", "codes": "true=S; false=N"},
        {"part": "footer", "name": "T", "content": "total(required)", "format": "0.00"},
    ]
    settings = {"separator": "bar", "decimal_mark": "comma", "encoding": "iso-8859-1"}
    layout = layout_of(rows, line_end="crlf", file_name="{E}_{YY}{MM}.txt", rules="pe", **settings)

    assert file_of(layout, loans, answers={"E": "0123"}) == (
        b"0123|202606\r\nN|S|F|Agencia|C|M|V\r\n"
        b"007|1000,50|04/03/2025|Ca\xf1ete & <Sur>|00|MN|N\r\n8|20,00|||02|MN|S\r\n15,01\r\n"
    )
    assert fill(layout, loans, {"E": "0123"}).file_name == "0123_2606.txt"
    assert set(faults(fill, layout, loans)) == {"missing_answer"}
    assert set(faults(fill, layout, loans, {"E": "../x"})) == {"invalid_file_name"}


def test_fixed_widths_pad_texts_on_the_right_and_numbers_on_the_left(loans):
    negative = {"name": "K", "content": "-days / 100", "format": "0.00", "width": 5}
    rows = [ID | {"width": 4}, AMOUNT | {"width": 8}, DATE | {"width": 10}, negative]
    zeros = layout_of(rows, file_type="fixed", decimal_mark="implied", zero_fill=True)

    assert file_of(zeros, loans) == b"007 0010005004/03/202500000\n8   00002000          -0045\n"
    assert file_of(layout_of(rows[:2], file_type="fixed"), loans) == b"007  1000.50\n8      20.00\n"


def test_xml_nests_elements_and_attributes_and_escapes_texts(loans):
    rows = [
        {"part": "header", "name": "@version", "source": "text", "content": "2.0"},
        {"part": "header", "name": "Head/Date", "content": "as_of", "format": "DD/MM/YYYY"},
        {"name": "@id", "content": "number", "format": "0"},
        AMOUNT | {"name": "Debt/Amount"},
        {"name": "Debt/Amount/@currency", "content": "currency"},
        BRANCH | {"name": "Place/Branch", "content": "Agencia", "if_blank": "omit"},
        DATE,
        {"part": "footer", "name": "Count", "content": "loans", "format": "0"},
    ]
    layout = layout_of(rows, file_type="xml", record="File/Data/Loan", encoding="iso-8859-1")

    data = file_of(layout, loans)

    assert data.decode("latin-1").splitlines() == [
        '<?xml version="1.0" encoding="ISO-8859-1"?>',
        '<File version="2.0"><Head><Date>30/06/2026</Date></Head><Data>',
        (
            '<Loan id="1"><Debt><Amount currency="PEN">1000.50</Amount></Debt>'
            "<Place><Branch>Cañete &amp; &lt;Sur&gt;</Branch></Place><F>04/03/2025</F></Loan>"
        ),
        '<Loan id="2"><Debt><Amount currency="PEN">20.00</Amount></Debt><F></F></Loan>',
        "</Data><Count>2</Count></File>",
    ]
    assert ElementTree.fromstring(data).findtext(".//Branch") == "Cañete & <Sur>"


def test_a_workbook_keeps_texts_as_texts_and_has_the_same_bytes_each_time(loans):
    layout = layout_of([ID, AMOUNT, NAME], file_type="workbook")
    export = "id;Nombre\n8;=1+1\n007;00123\n"

    data = file_of(layout, loans, export)

    assert sheet_of(data) == [["N", "S", "Nombre"], ["007", 1000.5, "00123"], ["8", 20, "=1+1"]]
    book = zipfile.ZipFile(io.BytesIO(data))
    assert b"<f>" not in book.read("xl/worksheets/sheet1.xml")
    assert book.read("docProps/core.xml").count(b"2000-01-01T") == 2
    assert {each.date_time[0] for each in book.infolist()} == {1980}
    assert data == file_of(layout, loans, export)


@pytest.mark.parametrize(
    ("row", "settings", "expected"),
    [
        (AMOUNT | {"content": "balance - 0.01", "ties": "base_part"}, {}, {"parts_differ": (2, 3)}),
        (AMOUNT | {"width": 6}, {}, {"too_wide": (2,)}),
        (AMOUNT | {"content": "balance * 1e10"}, {}, {"too_wide": (2,)}),
        (AMOUNT, {"separator": "comma", "decimal_mark": "comma"}, {"separator_in_value": (2, 3)}),
        (AMOUNT | {"format": None}, {}, {"invalid_format": (2,)}),
        (BRANCH, {"encoding": "us-ascii"}, {"unencodable": (2,)}),
        (BRANCH | {"format": "0"}, {}, {"invalid_number": (2,)}),
        (DATE | {"if_blank": None}, {}, {"blank_value": (3,)}),
        (DATE | {"content": "days * 1e5"}, {}, {"invalid_date": (3,)}),
        (ID | {"content": "category", "codes": "Normal=0"}, {}, {"unknown_code": (3,)}),
        (ID | {"content": "saldo"}, {}, {"invalid_formula": ()}),
        (ID | {"part": "check", "content": "days < 30"}, {}, {"check_failed": (3,)}),
        (AMOUNT | {"content": "booked", "ties": "booked"}, {}, {"missing_column": ()}),
        (
            AMOUNT | {"content": "current_balance / 2", "ties": "balance_part"},
            {},
            {"parts_differ": (2, 3)},
        ),
    ],
)
def test_what_cannot_be_written_names_its_rows(loans, row, settings, expected):
    found = faults(file_of, layout_of([ID | {"name": "Id"}, row], **settings), loans)
    assert found == expected


def test_a_value_as_wide_as_its_field_fits(loans):
    assert b"1000.50" in file_of(layout_of([AMOUNT | {"width": 7}]), loans)


def test_loans_left_out_are_not_numbered_added_or_checked(loans):
    rows = [
        {"name": "N", "content": "number"},
        {"part": "footer", "name": "T", "content": "total(balance)", "format": "0.00"},
        {"part": "check", "name": "Late", "content": "days > 0"},
        {"part": "warning", "name": "Large", "content": "balance > 100"},
    ]
    layout = layout_of(rows, only="days > 30")
    assert file_of(layout, loans) == b"N\n1\n20.00\n"
    assert [each.code for each in fill(layout, loans).warnings] == [
        "loans_left_out",
        "check_failed",
    ]


def test_an_export_file_goes_by_loan_or_by_obligor_in_any_order(loans):
    born = {"name": "Nacimiento", "source": "export", "format": "YYYYMMDD"}
    income = {"name": "Ingreso", "source": "export", "format": "0.00"}
    layout = layout_of([NAME, born, income], quotes=True, headings=False)
    export = (
        "Padrón de socios\nCódigo Socio 7/;Nombre 2/;Nacimiento;Ingreso\n"
        'B;"Paz; ""Ana""";31/01/1938;1.200,50\nZ;Otro;01/01/1990;1\nA;NA;02/03/1980;-7\n'
    )
    assert file_of(layout, loans, export.encode("cp1252")) == (
        b'NA;19800302;-7.00\n"Paz; ""Ana""";19380131;1200.50\n'
    )


@pytest.mark.parametrize(
    ("export", "expected"),
    [
        (None, {"missing_column": ()}),
        ("Nombre\nAna\n", {"missing_column": ()}),
        ("id,Apodo\n007,Ana\n8,Eva\n", {"missing_column": ()}),
        ("id,Nombre,Nombre\n007,Ana,A\n8,Eva,E\n", {"ambiguous_column": ()}),
        ("id,Nombre\n7,Ana\n8,Eva\n", {"missing_rows": (2,)}),
        ("id,Nombre\n007,Ana\n8,Eva\n8,Luz\n", {"duplicate_id": (3, 4)}),
        ("id,Nombre\n8,\n007,Ana\n", {"blank_value": (2,)}),
        ("id,Nombre\n8,Eva\n007,Ana;Paz\n", {"separator_in_value": (3,)}),
        ("id,Nombre\n8,Eva\n007,Anastasia Paz\n", {"too_wide": (3,)}),
        ("id,Nombre\n8,Łucja\n007,Ana\n", {"unencodable": (2,)}),
        ("id,Nombre\n8,=1+1\n007,Ana\n", {"formula_in_value": (2,)}),
        ("id,Nombre\n8,+cmd|'a'!A\n007,+51 999\n", {"formula_in_value": (2,)}),
        ("id,Nombre\n8,-1+SUM(A1)\n007,-5.20\n", {"formula_in_value": (2,)}),
        ('id,Nombre\n007,Ana\n8,"Eva\nLuz"\n', {"hidden_character": (3,)}),
    ],
)
def test_a_bad_export_file_names_its_rows(loans, export, expected):
    layout = layout_of([ID, NAME | {"width": 10}], encoding="iso-8859-1")
    assert faults(file_of, layout, loans, export) == expected


def test_an_obligors_amount_given_to_each_of_their_loans_is_warned_of():
    layout = layout_of([NAME | {"format": "0.00"}])
    content = fill(layout, loans_of("pe", [each | {"obligor": "A"} for each in BOOK])).content
    warnings = supplied(layout, content, b"obligor,Nombre\nA,5\n")[1]
    assert [each.code for each in warnings] == ["amounts_repeated"]


def test_a_column_that_the_loan_file_lacks_is_taken_from_the_export_file(loans):
    layout = layout_of([{"name": "Interés", "content": "accrued_interest", "format": "0.00"}])
    assert faults(file_of, layout, loans) == {"missing_column": ()}
    assert file_of(layout, loans, "id,Interés\n007,1.5\n8,0\n").endswith(b"1.50\n0.00\n")
    assert faults(file_of, layout, loans, "id,Interés\n007,1.5\n8,0.1234\n") == {"too_wide": (3,)}
    assert faults(file_of, layout, loans, "id,Interés\n007,n/a\n8,0\n") == {"blank_value": (2,)}


@pytest.mark.parametrize(
    ("row", "settings"),
    [
        ({"name": "A"}, {}),
        (AMOUNT | {"format": "#,##0"}, {}),
        (AMOUNT | {"content": "balance +"}, {}),
        (AMOUNT | {"content": "saldo"}, {"rules": "pe"}),
        (AMOUNT | {"part": "footer"}, {"rules": "pe"}),
        (AMOUNT | {"codes": "a=1; A=2"}, {}),
        (AMOUNT | {"format": "0", "ties": "balance"}, {}),
        (AMOUNT | {"by": "category"}, {}),
        (AMOUNT | {"name": "a;b"}, {}),
        (AMOUNT | {"source": "debtors"}, {}),
        (AMOUNT, {"file_type": "fixed"}),
        (AMOUNT | {"name": "N/Inner"}, {"file_type": "xml", "record": "A/B"}),
        (AMOUNT | {"name": "two words"}, {"file_type": "xml", "record": "A/B"}),
    ],
)
def test_a_flaw_of_a_layout_names_its_row(row, settings):
    assert faults(layout_of, [ID | {"width": 5}, row], **settings) == {"invalid_row": (2,)}


@pytest.mark.parametrize("name", shipped())
def test_a_shipped_layout_is_sound_and_awaits_confirmation(name):
    definition = shipped_layout(name).definition
    assert definition.values["confirmed"] is False
    assert 0 < len(definition.note) <= 500


def test_a_files_name_takes_the_spanish_year_and_a_mistyped_date_is_no_question(loans):
    named = layout_of([ID], file_name="{AAAA}{MM}-{AA}.txt")
    assert fill(named, loans).file_name == "202606-26.txt"
    for word in ("{AAAAMM}", "{yyyy}"):
        with pytest.raises(Refusal, match=r"{YYYY}, {YY}, {AAAA}, {AA}, {MM}, {DD}"):
            layout_of([ID], file_name=word + ".txt")


def test_only_a_text_that_is_too_wide_may_be_shortened(loans):
    for row, cure in (AMOUNT, r"7\. Widen it"), (ID, "Shorten them"):
        with pytest.raises(Refusal, match=cure):
            file_of(layout_of([row | {"width": 2}]), loans)
