"""Files that would give a wrong figure, or show a person, if they were taken at their word."""

import pytest

from riskportal.intake import POSITIONS, preview
from tests.intake.reading import by_code, english, read, refused, workbook


def lines(text):
    return text.replace(" | ", "\n")


@pytest.mark.parametrize(
    "body",
    [
        "Sur;100 | Sur;200 | Sur Total;300 | Norte;50 | Norte;60 | Norte Total;110",
        "S;100 | S;200 | Total S;300 | N;50 | N;60 | Total N;110 | Total general;410",
        "S;100 | S;200 | Un total S;300 | N;50 | N;60 | Un total N;110 | Total cartera;410",
        "Total S;300 | S;100 | S;200 | Total N;110 | N;50 | N;60",
        "Total Ficticia S.A.;100 | S;200 | Total S;300 | N;50 | N;60 | Total N;110",
    ],
)
def test_a_row_that_says_total_and_ties_is_a_total(body):
    assert list(read(lines(f"Agencia;Saldo | {body}")).frame.exposure) == [100, 200, 50, 60]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("Agencia;Saldo | S;100 | S;200 | ;300 | N;50 | N;60 | ;110", (4, 7)),
        ("Agencia;Saldo | S;100 | S;200 | ;300 | N;50 | N;60 | ;110 | ;410", (4, 7, 8)),
        ("id;Saldo | Sur;300 | A;100 | B;200 | Norte;110 | C;50 | D;60", (2, 5)),
        ("Agencia;Saldo | S;100 | S;100 | S;200 | ;400 | N;50 | N;60 | ;110", (5, 8)),
    ],
)
def test_unlabelled_subtotals_are_refused(text, rows):
    assert refused(lines(text), skip_bad_rows=True)["unlabelled_subtotals"].rows == rows


@pytest.mark.parametrize("amounts", [[100, 100, 200], [100] * 300, [100, 100, 200, 7, 50, 60, 110]])
def test_chance_sums_are_positions(amounts):
    assert list(read("\n".join(["Saldo", *map(str, amounts)])).frame.exposure) == amounts


def test_the_ledger_confirms_that_sums_are_positions():
    assert len(read(lines("Saldo | 1 | 2 | 3 | 4 | 5 | 9"), ledger_balance={"": 24}).frame) == 6


def test_a_currency_in_a_number_format_counts():
    def book(*codes):
        rows = [[f"L{at}", (100.5, code)] for at, code in enumerate(codes)]
        return workbook(Cartera=[["id", "Saldo"], *rows])

    assert "mixed_currencies" in refused(book('"S/" #,##0.00', "[$USD] #,##0.00"))
    frame = read(book('"US$" #,##0.00', "[$USD] #,##0.00")).frame
    assert frame[["exposure", "currency"]].values.tolist() == [[100.5, "USD"]] * 2
    frame = read(book(r"_-[$S/-280A]\ * #,##0.00_-;\-[$S/-280A]\ * #,##0.00", '"S/."0')).frame
    assert list(frame.currency) == ["PEN", "PEN"]


@pytest.mark.parametrize(
    "text",
    [
        "id;Saldo (PEN) | A;100 | id;Saldo (USD) | B;10",
        "id;Saldo;Provisión | A;100;1 | id;Provisión;Saldo | B;2;200",
    ],
)
def test_a_different_header_refuses_the_file(text):
    assert refused(lines(text), skip_bad_rows=True)["several_headers"].rows == (3,)


@pytest.mark.parametrize("value", [1, 900])
def test_morosidad_may_not_be_days(value):
    text = lines(f"id;Saldo;Morosidad | A;900;{value} | B;50;0")
    assert refused(text)["ambiguous_column"].field == "days_past_due"
    assert "days_past_due" not in preview(text.encode(), POSITIONS).settled.map
    assert list(read(text, map={"days_past_due": "Morosidad"}).frame.days_past_due) == [value, 0]


def test_the_catch_all_says_what_it_took():
    text = lines("id;Saldo;pd | A;1;Normal | B;5;Nromal | C;9;")
    table = read(text, values={"pd": {"Normal": "0.01", "*": "0.2"}})
    warning = by_code(table.warnings)["caught_by_star"]
    assert warning.rows == (3,)
    assert "“Nromal”" in english(warning)


@pytest.mark.parametrize("name", ["FICTICIO/PRUEBA,UNO", "00000001-Uno Ficticio"])
def test_names_as_core_systems_write_them(name):
    text = lines(f"id;Saldo;Cliente | A;1;{name}")
    assert "obligor" not in read(text).frame
    assert refused(text, exclude={"Cliente": [name]})["invalid_option"].field == "exclude"


def test_abbreviated_personal_headers():
    columns = preview(b"Saldo;NOMCLI;NRODNI;Tel;Titular\n1;x;1;1;x", POSITIONS).columns
    assert [each.looks_personal for each in columns] == [False, True, True, True, True]


def test_a_stray_name_is_not_quoted():
    table = read(lines("id;Saldo | A;1 | B;Uno Ficticio | C;sin saldo"), skip_bad_rows=True)
    assert list(table.rejected.value) == ["•••", "sin saldo"]
    assert "Ficticio" not in english(table.exclusions[0])
