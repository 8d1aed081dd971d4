"""Mapping values, excluding rows, keeping columns, and tying to the ledger."""

import io
import json

import pytest
from django.utils import translation
from python_calamine import CalamineWorkbook

from riskportal.common.problems import Refusal
from riskportal.intake import (
    HISTORY,
    POSITIONS,
    QUOTES,
    ReadOptions,
    preview,
    read_file,
    reconcile,
    rejected_workbook,
)
from tests.intake.reading import by_code, english, one_column, read, refused

BOOK = """Operación;Saldo;Moneda;Estado;Calificación;Agencia
A;1.000,50;PEN;Vigente;A;007
B;200;USD;VENCIDO;BB+;
C;300,25;PEN;Castigado;BB;Norte
"""
WRITTEN_OFF = {"Estado": ["Castigado"]}


def test_one_column_feeds_several_fields():
    frame = read(
        BOOK,
        map={"days_past_due": "Estado", "defaulted": "Estado", "pd": "Calificación"},
        values={
            "days_past_due": {"Vigente": "0", "Vencido": "45", "Castigado": "365"},
            "defaulted": {"Castigado": "1", "*": "0"},
            "pd": {"A": "0.001", "BB+": "2%", "BB": "0,035"},
        },
    ).frame
    assert list(frame.days_past_due) == [0, 45, 365]
    assert list(frame.defaulted) == [0, 0, 1]
    assert list(frame.pd) == [0.001, 0.02, 0.035]
    assert list(frame.rating) == ["A", "BB+", "BB"]


def test_a_text_that_is_not_listed_is_a_bad_row():
    options = {"map": {"pd": "Calificación"}, "values": {"pd": {"A": "0.01", "BB": "0.02"}}}
    assert "BB+" in english(refused(BOOK, **options)["unknown_value"])
    rejected = read(BOOK, skip_bad_rows=True, **options).rejected
    assert rejected[["row", "value"]].to_numpy().tolist() == [[3, "BB+"]]


def test_the_catch_all_spares_blanks():
    table = read(one_column("dpd", ["x", "", "N/A"]), values={"days_past_due": {"*": "0"}})
    assert list(table.frame.days_past_due.isna()) == [False, True, True]


def test_replacements_take_no_unit_or_separator_from_the_file():
    file = one_column("PD (%)", ["A"])
    assert read(file, values={"pd": {"A": "0.125"}}, decimal=",").frame.pd[0] == 0.125
    assert "invalid_option" in refused(file, values={"pd": {"A": "0.5"}}, unit={"pd": "percent"})
    assert "invalid_option" in refused(file, values={"pd": {"A": "1,250"}})
    assert "out_of_range" in refused(file, values={"pd": {"A": "5"}})
    assert refused(file, values={"lgd": {"A": "0.5"}})["missing_column"].field == "lgd"


def test_excluded_rows_are_counted_and_are_in_the_files_total():
    table = read(BOOK + "TOTAL;1.500,75;;;;", exclude=WRITTEN_OFF)
    assert (table.rows_in, list(table.frame.id)) == (3, ["A", "B"])
    assert table.rejected.to_numpy().tolist() == [
        [4, "C", 300.25, "PEN", "Estado", "Castigado", "excluded"]
    ]
    assert by_code(table.exclusions)["excluded"].rows == (4,)
    assert "total_checked" in by_code(table.warnings)


def test_excluded_rows_decide_nothing():
    file = "id;saldo;pd;Fecha de corte\nA;1.000;45;31/03/2025\nA;7;0,02;30/04/2025"
    table = read(file, exclude={"fecha de corte": ["31/03/2025"]})
    assert (list(table.frame.pd), list(table.rejected.exposure)) == ([0.02], [1000])


def test_an_excluded_amount_in_doubt_is_unreadable():
    (line,) = reconcile(read("id;saldo\nA;1.000\nB;7", exclude={"id": ["A"]}))
    assert (line["balance_in"], line["unreadable"]) == (7, 1)


def test_an_exclusion_that_misses_is_told():
    assert "nothing_excluded" in by_code(read(BOOK, exclude={"Estado": ["Castigo"]}).warnings)
    assert refused(BOOK, exclude={"Status": ["x"]})["unknown_column"].field == "exclude"
    assert "no_usable_rows" in refused(BOOK, exclude={"Moneda": ["PEN", "USD"]})


def test_a_wide_file_cannot_ignore_an_exclusion():
    options = ReadOptions(exclude={"Fecha": ["2025-01-02"]})
    with pytest.raises(Refusal) as caught:
        read_file(b"Fecha;Peru 5Y (pb)\n2025-01-02;80", QUOTES, options)
    assert by_code(caught.value.problems)["invalid_option"].field == "exclude"


def test_only_the_columns_asked_for_are_kept():
    frame = read(BOOK, keep=["Agencia"], exclude=WRITTEN_OFF).frame
    assert list(frame) == ["row", "id", "exposure", "currency", "rating", "kept:Agencia"]
    assert list(frame["kept:Agencia"].fillna("none")) == ["007", "none"]


def test_names_are_read_only_when_asked_for():
    file = one_column("Cliente", ["QUISPE MAMANI, ROSA", "Luis Peña"])
    table = read(file)
    assert "obligor" not in table.frame
    assert by_code(table.warnings)["personal_column"].field == "obligor"
    assert "obligor" in read(file, map={"obligor": "Cliente"}).frame
    assert "obligor" in read(one_column("Cliente", ["C 01", "77"])).frame


def test_reconciliation_by_currency():
    file = BOOK + "D;-50;USD;;;\nE;abc;USD;;;"
    pen, usd = reconcile(read(file, exclude=WRITTEN_OFF, skip_bad_rows=True))
    assert pen == {
        "currency": "PEN",
        "rows_in": 2,
        "rows_used": 1,
        "rows_rejected": 1,
        "rows_excluded": 1,
        "balance_in": 1300.75,
        "balance_used": 1000.5,
        "balance_rejected": 300.25,
        "balance_excluded": 300.25,
        "unreadable": 0,
    }
    assert (usd["rows_in"], usd["balance_in"], usd["unreadable"]) == (3, 150, 1)


def test_the_ledger_ties_with_the_rows_in():
    read(BOOK, exclude=WRITTEN_OFF, ledger_rows=3, ledger_balance={"PEN": 1300.75, "usd": 200})
    assert refused(BOOK, ledger_rows=0)["ledger_mismatch"].field == "ledger_rows"
    message = english(refused(BOOK, ledger_balance={"PEN": 1300.74})["ledger_mismatch"])
    assert all(figure in message for figure in ("1,300.75", "1,300.74", "0.01"))
    assert "ledger_mismatch" in refused(BOOK, ledger_balance={"": 1500.75})
    assert "ledger_mismatch" in refused(BOOK, ledger_balance={"EUR": 1500.75})
    read("saldo\n5\n6", ledger_balance={"": 11})


def test_rejected_rows_as_a_workbook():
    rejected = read("id;saldo\nA;1\n=1+1;-5", skip_bad_rows=True).rejected
    with translation.override("en"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(rejected_workbook(rejected)))
    assert book.get_sheet_by_index(0).to_python()[1:] == [
        [3, "=1+1", -5, "", "saldo", "-5", "The value is negative"]
    ]


def test_options_survive_json():
    given = {
        "map": {"id": ""},
        "values": {"pd": {"A": "0.01"}},
        "exclude": WRITTEN_OFF,
        "keep": ["Agencia"],
        "header": 0,
        "ledger_rows": 0,
        "ledger_balance": {"": 1.5},
    }
    assert json.loads(json.dumps(ReadOptions(**given).to_json())) == given
    assert ReadOptions.from_json(given) == ReadOptions(**given)


@pytest.mark.parametrize(
    "given",
    [
        [],
        {"colour": 1},
        {"map": ["a"]},
        {"keep": "Agencia"},
        {"exclude": {"Estado": "Castigado"}},
        {"values": {"pd": {"A": []}}},
        {"header": -1},
        {"header": True},
        {"decimal": ";"},
        {"skip_bad_rows": "no"},
        {"ledger_balance": {"": "nan"}},
    ],
)
def test_wrong_json_is_refused(given):
    with pytest.raises(Refusal):
        ReadOptions.from_json(given)


@pytest.mark.parametrize(
    ("headers", "mapped"),
    [("Año;Mes", {}), ("Año;Mes", {"date": "mes+año"}), ("y;m", {"date": "y+m"})],
)
def test_year_and_month_give_the_months_end(headers, mapped):
    file = f"{headers};segmento;tasa de mora\n2024.0;2.0;a;0,1\n2.024;Dic;a;0,2\n24;1;a;0,3"
    table = read_file(file.encode(), HISTORY, ReadOptions(map=mapped, skip_bad_rows=True))
    assert list(table.frame.date.astype(str)) == ["2024-02-29", "2024-12-31"]
    assert list(table.rejected.code) == ["invalid_date"]


@pytest.mark.parametrize("cell", ["Mar-2018", "marzo de 2018", "2018-03", "03/2018", "201803"])
def test_a_month_is_its_last_day(cell):
    table = read(one_column("Periodo", [cell]))
    assert str(table.frame.date[0].date()) == "2018-03-31"
    assert "month_ends" in by_code(table.warnings)


def test_progress_rises_and_may_stop_the_reading():
    shares = []
    read_file(BOOK.encode(), POSITIONS, progress=shares.append)
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)

    def stop(done):
        if done > 0.5:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        read_file(BOOK.encode(), POSITIONS, progress=stop)
    with pytest.raises(InterruptedError):
        preview(BOOK.encode(), POSITIONS, progress=stop)
