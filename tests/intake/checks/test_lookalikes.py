"""Loans that look like totals, totals that look like loans, and rows that look like one cell."""

import pytest

from tests.intake.reading import read, refused

BALANCES = [1013 + 371 * each + each * each for each in range(20)]
SUM = sum(BALANCES)
BOOK = "Agencia;Nº Crédito;Saldo Capital\n" + "".join(
    f"Lima;{70001 + at};{balance}\n" for at, balance in enumerate(BALANCES)
)


@pytest.mark.parametrize("place", [0, 7, 20])
@pytest.mark.parametrize(
    ("header", "other", "pair"),
    [
        ("id;Saldo;Producto;Garantía", "C{};{};Consumo;Parcial", "C90;1000;;Total"),
        ("id;Saldo;Producto;Garantía", "C{};{};Consumo;Parcial", "C90;50000;;Total"),
        ("Zona;Saldo;Días de mora;Nota", "Sur{};{};0;ok", "Norte;1000;;pago total"),
        ("id;Saldo;Garantía", "7{}3;{};Parcial", "1;1000;Total"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_loan_that_says_total_beside_an_equal_one_stays(header, other, pair, place, order):
    rows = [other.format(*each) for each in enumerate(BALANCES)]
    rows[place:place] = [other.format(89, 1000), pair][::order]
    frame = read("\n".join([header, *rows])).frame
    assert frame.exposure.sum() == SUM + 1000 + int(pair.split(";")[1])


@pytest.mark.parametrize("cell", ["GENERAL", "20 ops.", "N=20", "Cant: 20", "***", "0"])
def test_a_total_with_anything_for_an_identifier_is_never_a_loan(cell):
    assert read(f"{BOOK}TOTAL;{cell};{SUM}").frame.exposure.sum() == SUM
    for gap in 2, 350:
        assert refused(f"{BOOK}TOTAL;{cell};{SUM + gap}")["total_mismatch"].rows == (22,)


@pytest.mark.parametrize("label", ["Promedio", "Saldo promedio", "Average", "MEDIA"])
@pytest.mark.parametrize("count", ["20", ""])
def test_an_average_under_the_total_is_left_out_and_named(label, count):
    file = f"{BOOK}TOTAL;20;{SUM}\n{label};{count};{SUM / 20:.2f}"
    assert read(file).frame.exposure.sum() == SUM
    assert {each.code: each.rows for each in read(file).warnings}["skipped_rows"] == (23,)


@pytest.mark.parametrize("sign", ["S/ ", "US$ ", "$", "PEN ", "Bs. ", "€"])
def test_stray_quotes_swallow_no_loans_with_currency_signs(sign):
    rows = ['A1;"LA TIENDA;{}9000', "A2;x;{}1000", 'A3;TV 32";{}500', "A4;ok;{}10"]
    file = "\n".join(["id;Nota;Saldo", *(each.format(sign) for each in rows)])
    assert refused(file)["unclosed_quote"].rows == (2,)


@pytest.mark.parametrize("gap", ["", "-", "n/a", "N/D", "#N/A", "NULL", "s/d", "S/ -", "#REF!"])
def test_stray_quotes_swallow_no_loans_with_missing_values(gap):
    file = f'id,Saldo,Días de mora,Nota\n1,9000,0,"\n2,1000,{gap},x\n3,500,0,"\n4,10,0,ok'
    assert refused(file)["unclosed_quote"].rows == (2,)


def test_an_address_on_two_lines_is_one_cell():
    file = 'id,Saldo,Nota\n1,9000,ok\n2,1000,"Av. Sol\n12, 300, Lima"\n3,500,ok'
    assert read(file).frame.exposure.tolist() == [9000, 1000, 500]
