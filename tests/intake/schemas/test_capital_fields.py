import pytest

from engines import basel
from riskportal.intake import POSITIONS, VALUE_NAMES
from riskportal.intake.cleaning.cash_flows import payments_of
from tests.intake.reading import by_code, one_column, read, refused


def test_a_spanish_file():
    table = read(
        "Saldo;Provisión específica;Tipo de contraparte;Tipo de colateral;Valor de la garantía;"
        "LTV (%);Descalce cambiario;Plazo original (años);Flujos de caja;Categoría supervisora\n"
        "1.000,50;20,5;Pyme;Inmueble comercial;2.000,00;112,5;Sí;0,25;0,5:100,25|1:900;Sólido\n"
    )
    assert table.frame.drop(columns=["row", "id"]).iloc[0].to_dict() == {
        "exposure": 1000.5,
        "provisions": 20.5,
        "counterparty_type": "sme",
        "collateral_type": "commercial_property",
        "collateral_value": 2000,
        "ltv": 1.125,
        "currency_mismatch": 1,
        "original_maturity": 0.25,
        "cash_flows": "0,5:100,25|1:900",
        "slot": "strong",
    }


@pytest.mark.parametrize(
    ("field", "codes"),
    [
        ("counterparty_type", basel.Counterparty),
        ("bank_grade", basel.BankGrade),
        ("undrawn_type", basel.Undrawn),
        ("collateral_type", basel.Collateral),
        ("specialised_lending", basel.Specialised),
        ("slot", basel.Slot),
        ("guarantor_type", basel.Guarantor),
        ("guarantor_type_2", basel.Guarantor),
        ("collateral_type_2", basel.Collateral),
    ],
)
def test_the_reader_and_the_engine_have_the_same_codes(field, codes):
    names = [each.name.lower() for each in codes]
    assert list(VALUE_NAMES[field]) == POSITIONS.field(field).cleaning.codes == names


def test_guarantees_and_a_second_cover_in_spanish():
    table = read(
        "Saldo;PD;Tipo de garante;% garantizado;PD del garante;Tipo de aval 2;Monto avalado 2;"
        "Valor de la garantía 1;Tipo de colateral 2;Valor de la garantía 2;Aval;Garante\n"
        "1000;2%;Reactiva Perú;90;0,5%;FOGAPI;50;10;Efectivo;20;Ana Soto Paz;Estado\n"
    )
    assert table.frame.drop(columns=["row", "id"]).iloc[0].to_dict() == {
        "exposure": 1000,
        "pd": 0.02,
        "guarantor_type": "sovereign",
        "guaranteed_share": 0.9,
        "guarantor_pd": 0.005,
        "guarantor_type_2": "guarantee_fund",
        "guaranteed_amount_2": 50,
        "collateral_value": 10,
        "collateral_type_2": "cash",
        "collateral_value_2": 20,
    }


def test_no_collateral_may_be_written_as_a_word():
    frame = read(one_column("collateral_type", ["none", "Sin garantía", "cash"])).frame
    assert frame.collateral_type.tolist()[1:] == ["unsecured", "cash"]


@pytest.mark.parametrize("header", ["Provisiones 37/", "Tipo de garantía"])
def test_a_header_whose_meaning_varies_is_read_only_on_request(header):
    table = read(one_column(header, ["12"]))
    assert "doubtful_column" in by_code(table.warnings)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [("1.1 1.2 0.9", [1.1, 1.2, 0.9]), ("80 120 2", [0.8, 1.2, 0.02]), ("80% 120%", [0.8, 1.2])],
)
def test_an_ltv_may_pass_one(cells, expected):
    assert read(one_column("ltv", cells.split())).frame.ltv.tolist() == expected


def test_an_ltv_in_two_units_is_a_question():
    assert "ambiguous_unit" in refused(one_column("ltv", ["80", "75", "0.8"]))


def test_collateral_in_another_currency_than_its_row_is_bad():
    for header in ("Valor de la garantía", "Monto avalado", "collateral_value_2"):
        assert "currency_mismatch" in refused(f"saldo,moneda,{header} (USD)\n100,PEN,50\n")


def test_cash_flows_in_years_or_dates():
    rows = [
        {"exposure": 1, "cash_flows": each} for each in ("0.5 = 10; 1=20,5;", None, "2030-06-30:7")
    ]
    found = payments_of(read(rows).frame.cash_flows)
    assert (found.loan.tolist(), found.amounts.tolist()) == ([0, 0, 2], [10, 20.5, 7])
    assert (found.years[:2].tolist(), str(found.dates[2])) == ([0.5, 1], "2030-06-30")


@pytest.mark.parametrize(
    "cell",
    [
        "1:1.000",
        "1:1,000.50",
        "1:-5",
        "1:0",
        "360:5",
        "2030-02-30:5",
        "30/06/2030:5",
        "1:5|2",
        "٣:5",
    ],
)
def test_a_doubtful_cash_flow_is_a_bad_row(cell):
    assert refused(one_column("cash_flows", ["1:5", cell]))["invalid_cash_flows"].rows == (3,)
