"""A row of units under the header."""

import pytest

from riskportal.intake import FIRMS
from tests.intake.market import load
from tests.intake.reading import by_code, english, read, refused, workbook

HEADER = "Operación;Saldo;Días de mora;PD;Vencimiento"
BODY = "A;100,5;45;0,5;2030-01-31\nB;200;0;0,8;2030-01-31"


@pytest.mark.parametrize(
    ("units", "factor", "currency"),
    [
        (";S/;días;%;", 1, "PEN"),
        ("-;(USD);(días);(%);dd/mm/aaaa", 1, "USD"),
        ("texto;[soles];días;% anual;fecha", 1, "PEN"),
        ("#;$;n°;en %;", 1, None),
        (";miles de S/;días;%;", 1000, "PEN"),
        (";US$ 000;;%;", 1000, "USD"),
        (";(000);;%;", 1000, None),
        (";(en millones);;porcentaje;", 1_000_000, None),
    ],
)
def test_the_units_are_used(units, factor, currency):
    text = f"{HEADER}\n{units}\n{BODY}\nTotal;300,5;;;"
    for file in text, workbook(a=[line.split(";") for line in text.splitlines()]):
        table = read(file)
        assert table.frame[["row", "exposure", "days_past_due", "pd"]].values.tolist() == [
            [3, 100.5 * factor, 45, 0.005],
            [4, 200 * factor, 0, 0.008],
        ]
        assert set(table.frame.get("currency", [None])) == {currency}
        assert ("scale_applied" in by_code(table.warnings)) == (factor > 1)


@pytest.mark.parametrize("unit", ["M$", "(lucas)"])
def test_a_unit_that_is_not_understood_is_named(unit):
    problem = refused(f"{HEADER}\n;{unit};días;%;\n{BODY}")["unit_row"]
    assert (problem.rows, unit in english(problem)) == ((2,), True)


def test_a_row_of_dashes_has_no_units():
    table = read("id,Saldo,Días de mora\n,-,-\nA,5,0")
    assert (list(table.frame.row), by_code(table.warnings)["joined_headings"].rows) == ([3], (1, 2))


@pytest.mark.parametrize("zero", ["S/ -", "-"])
def test_a_first_loan_with_no_balance_is_no_row_of_units(zero):
    assert list(read(f"Agencia;Saldo\nSur;{zero}\nSur;S/ 5").frame.exposure) == [0, 5]


def test_a_mapping_that_names_the_joined_header_keeps_its_scale():
    table = read("id;Saldo\n;miles\nA;5", map={"exposure": "Saldo miles"})
    assert (list(table.frame.exposure), "scaled_amounts" in by_code(table.warnings)) == ([5], True)


def test_each_column_has_its_own_scale():
    text = "Emisor;Capitalización;Deuda;Volatilidad\n;millones;miles;%\nA;2;500;30"
    frame = load(text, FIRMS).frame
    assert frame[["equity", "debt", "equity_vol"]].values.tolist() == [[2e6, 5e5, 0.3]]
