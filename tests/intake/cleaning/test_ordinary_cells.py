"""Cells as ordinary exports write them: blank days, dashes, long dates and invisible marks."""

import datetime
import unicodedata

import pandas as pd
import pytest
from django.core.management.base import CommandParser

from riskportal.analyses.book.defaults import DEFAULT_DAYS, find_defaults
from riskportal.cli.reading import add_reading_options, reading_options
from riskportal.common.problems import Refusal
from riskportal.intake import ReadOptions, reconcile
from riskportal.portfolios.mapping import with_columns
from tests.intake.reading import by_code, english, one_column, read, refused, workbook

DAYS = one_column("Días de mora", ["", "-12", "45", "-", "0"])


def test_current_if_decides_only_what_it_names_and_counts_the_rows():
    table = read(DAYS, current_if=["blank", "negative"])
    assert list(table.frame.days_past_due) == [0, 0, 45, 0, 0]
    found = by_code(table.warnings)
    assert (found["blank_as_current"].rows, found["negative_as_current"].rows) == ((2, 5), (3,))
    assert english(found["blank_as_current"]).startswith("2 loans")
    assert "current_if" in english(refused(DAYS, current_if=["blank"])["negative_value"])
    table = read(DAYS, current_if=["negative"])
    assert list(table.frame.days_past_due.isna()) == [True, False, False, True, False]
    assert "current_if" in english(by_code(table.warnings)["blank_needed"])


@pytest.mark.parametrize("cell", ["#REF!", "quince", "-1,5", "-99999", "S/ -"])
def test_current_if_excuses_no_bad_cell(cell):
    assert "bad_rows" in refused(one_column("dpd", [cell, "3"]), current_if=["blank", "negative"])


def test_the_new_options_are_checked_and_absent_unless_stated():
    assert ReadOptions.from_json({"decimal": ","}).to_json() == {"decimal": ","}
    assert ReadOptions.from_json({"current_if": "blank, negative"}).current_if == [
        "blank",
        "negative",
    ]
    for wrong in ({"current_if": ["zero"]}, {"exclude_blank": ["id"]}, {"current_if": 1}):
        with pytest.raises(Refusal):
            ReadOptions.from_json(wrong)


@pytest.mark.parametrize(
    ("header", "field", "cells", "table", "expected"),
    [
        ("dpd", "days_past_due", ["Al día", "45", "7"], {"al dia": "0"}, [0, 45, 7]),
        ("dpd", "days_past_due", ["9999", "45"], {"9999": "365"}, [365, 45]),
        ("PD (%)", "pd", ["s/c", "0,5", "2"], {"s/c": "0.125"}, [0.125, 0.005, 0.02]),
        ("pd", "pd", ["s/c", "0,5", "0,02"], {"s/c": "3%"}, [0.03, 0.5, 0.02]),
        ("lgd", "lgd", ["x", "x", "x", "45"], {"x": "0.6"}, [0.6, 0.6, 0.6, 0.45]),
        ("LTV (%)", "ltv", ["x", "80"], {"x": "0.5"}, [0.5, 0.8]),
        ("saldo", "exposure", ["x", "1.000,5", "S/ -"], {"x": "1.250"}, [1.25, 1000.5, 0]),
        ("moneda", "currency", ["MN", "USD"], {"MN": "PEN"}, ["PEN", "USD"]),
        ("asset_class", "asset_class", ["a", "banco"], {"a": "qrre"}, ["qrre", "bank"]),
        ("rating", "rating", ["1", "2", "3"], {"1": "A", "2": "B"}, ["A", "B", "3"]),
    ],
)
def test_values_that_are_not_listed_are_read_as_usual(header, field, cells, table, expected):
    found = read(one_column(header, cells), values={field: table})
    assert list(found.frame[field]) == expected
    assert "read_as_written" in by_code(found.warnings)
    assert "numbers_as_text" not in by_code(found.warnings)


def test_a_new_grade_is_not_taken_for_a_rate():
    options = {"map": {"pd": "Nota"}, "values": {"pd": {"1": "0.01", "2": "0.1"}}}
    assert refused(one_column("Nota", ["1", "2", "3"]), **options)["unknown_value"].rows == (4,)


@pytest.mark.parametrize("dash", ["-", "S/ -", "S/.\xa0-  ", "$ -??", "-??", "– €", "US$—", "−"])
def test_an_accounting_dash_is_zero_in_an_amount(dash):
    table = read(f"id;saldo;provisiones específicas;moneda\nA;{dash};{dash};PEN\nB;7,5;1;PEN")
    assert (list(table.frame.exposure), list(table.frame.provisions)) == ([0, 7.5], [0, 1])
    assert [(each.code, each.rows) for each in table.warnings] == [("dash_as_zero", (2,))] * 2


@pytest.mark.parametrize("cell", ["--", "- %", "x -", "S/ - -", "(-)"])
def test_what_only_looks_like_an_accounting_dash(cell):
    assert "bad_rows" in refused(one_column("saldo", [cell, "1"]))


@pytest.mark.parametrize("field", ["pd", "lgd", "days_past_due", "sales_local", "maturity"])
@pytest.mark.parametrize("dash", ["-", "-??", "−"])
def test_a_dash_is_missing_elsewhere(field, dash):
    assert list(read(one_column(field, [dash, "1"])).frame[field].isna()) == [True, False]


@pytest.mark.parametrize(
    ("cell", "date"),
    [
        ("jueves, 11 de septiembre de 2025", "2025-09-11"),
        ("Jueves 11 de setiembre del 2025", "2025-09-11"),
        ("11 sept. 2025, 3:04:05\u202fp.\u202fm.", "2025-09-11"),
        ("11 de septiembre de 2025 a las 9:30 a.\xa0m. GMT-5", "2025-09-11"),
        ("quinta-feira, 11 de setembro de 2025 às 14h30", "2025-09-11"),
        ("\u200e31/\u200e12/\u200e2025 23:59 hrs.", "2025-12-31"),
        ("31/dez/2025", "2025-12-31"),
        ("1º de marzo de 2.025", "2025-03-01"),
        ("sáb., 1.º de março de 2025", "2025-03-01"),
        ("1ro de mayo de 2025", "2025-05-01"),
        ("mar, 11 mar 2025", "2025-03-11"),
        ("mar 12 2025", "2025-03-12"),
        ("fev. de 2024", "2024-02-29"),
    ],
)
def test_dates_as_locales_write_them(cell, date):
    assert read(one_column("vencimiento", [cell])).frame.maturity_date[0] == pd.Timestamp(date)


def test_only_its_own_weekday_suits_a_date():
    names = ["lunes", "terça-feira", "mié.", "jue", "sexta", "sábado", "Sunday"]
    days = [datetime.date(2025, 9, 15) + datetime.timedelta(at) for at in range(7)]
    cells = [f"{name}, {day:%d/%m/%Y}" for name in names for day in days]
    table = read(one_column("vencimiento", cells), skip_bad_rows=True)
    assert list(table.frame.maturity_date.dt.date) == days
    assert list(table.rejected.code) == ["invalid_date"] * 42
    assert "weekday" in english(table.exclusions[0])


DISGUISES = [
    lambda text: unicodedata.normalize("NFD", text),
    lambda text: text.replace(" ", "\xa0"),
    lambda text: text.replace(" ", "\u202f"),
    lambda text: f"{text[0]}\u200b{text[1:]}\u2060",
    lambda text: f"{text[0]}\ufeff\xad{text[1:]}",
]


@pytest.mark.parametrize("disguise", DISGUISES)
def test_what_cannot_be_seen_changes_nothing(disguise):
    lines = [
        "Operación;Saldo de capital;Incumplido;Moneda;Clase de activo;Sector;PI;Región;Mora",
        "A;1 000,50;sí;Dólares;gobierno central;Café y té;sin dato;San Martín;Al día",
        "B;20;no;Dólares;banco;Café y té;0,01;Junín;Está castigado",
    ]

    def frame(in_file, in_options):
        cells = [
            [in_file(each) if each[1:] else each for each in line.split(";")] for line in lines
        ]
        options = {
            "map": {"days_past_due": in_options("Mora")},
            "values": {"days_past_due": {in_options("Al día"): "0"}},
            "exclude": {in_options("Mora"): [in_options("Está castigado")]},
        }
        return read(workbook(a=cells), keep=["Región"], **options).frame

    for found in (frame(disguise, str), frame(str, disguise)):
        assert found.drop(columns="pd").to_dict("records") == [
            {"row": 2, "id": "A", "exposure": 1000.5, "currency": "USD", "defaulted": 1}
            | {"asset_class": "sovereign", "sector": "Café y té", "days_past_due": 0}
            | {"kept:Región": "San Martín"}
        ]


def test_identifiers_keep_their_invisible_marks():
    assert list(read("id;saldo\nA\u200b1;1\nA1;2").frame.id) == ["A\u200b1", "A1"]


BLANKS = """id;saldo;pd;recovery;dpd;incumplido;castigado
A;100;0,01;0,5;0;0;0
B;20;;0,5;90;0;0
C;3;;0,5;91;0;0
D;4;;0,5;0;1;0
E;5;;0,5;0;0;1
F;600;;;0;0;0
G;0;0,01;0,5;;0;0
H;7000;0,01;;0;0;0
"""


def test_blanks_that_a_run_would_refuse_are_named():
    table = read(BLANKS)
    named = {each.field: each.rows for each in table.warnings if each.code == "blank_needed"}
    assert named == {"pd": (3, 7), "lgd": (7, 9)}
    performing = ~find_defaults(table.frame, DEFAULT_DAYS.default)[0]
    assert tuple(table.frame.row[performing & table.frame.pd.isna()]) == named["pd"]


def test_loans_left_out_for_a_blank_count_as_excluded():
    table = read(BLANKS, exclude_blank=["pd", "lgd"], ledger_rows=8, ledger_balance={"": 7732})
    assert list(table.frame.id) == list("ACDEG")
    (line,) = reconcile(table)
    assert (line["rows_excluded"], line["balance_excluded"], line["balance_used"]) == (3, 7620, 112)
    assert [each.rows for each in table.exclusions] == [(3, 7), (9,)]
    assert "blank_needed" not in by_code(table.warnings)


def test_the_model_of_a_number_suits_its_field_and_the_file():
    for header, model in (("dpd", "like 12."), ("Plazo residual (años)", "like 12,5.")):
        found = refused(f"id;saldo;{header}\nA;1,5;quince\nB;2;3")["invalid_number"]
        assert f"{model} Row" in english(found)


def test_flags_add_up_and_override_a_saved_mapping():
    parser = CommandParser()
    add_reading_options(parser)

    def options(*flags):
        stated = reading_options(vars(parser.parse_args(flags)))
        return with_columns({"current_if": ["blank"]}, stated).to_json()

    assert options() == {"current_if": ["blank"]}
    assert options("--current-if", "") == {"current_if": []}
    assert options("--current-if=blank,negative", "--exclude-blank=pd", "--exclude-blank=lgd") == {
        "current_if": ["blank", "negative"],
        "exclude_blank": ["pd", "lgd"],
    }


def test_a_days_column_that_is_wholly_blank_is_no_book_without_arrears():
    rows = "".join(f"\nC{each};100;" for each in range(20))
    problems = refused(f"id;Saldo;Días de mora{rows}", current_if=["blank"], skip_bad_rows=True)
    assert "blank for every loan" in english(problems["blank_value"])
    frame = read(f"id;Saldo;Días de mora{rows}0", current_if=["blank"]).frame
    assert frame.days_past_due.tolist() == [0] * 20
