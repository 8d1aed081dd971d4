import io

import pandas as pd
import pytest

from riskportal.intake import ASSET_CLASSES
from riskportal.intake.formats.exports import write_csv, write_xlsx
from tests.intake.reading import by_code, one_column, read, refused

IDS = ["00123", "0123", "123", "12E3", "12345678901234567"]


def test_identifiers_stay_text_and_survive_an_export():
    table = read("id,saldo\n" + "".join(f"{each},1\n" for each in IDS))
    assert list(table.frame.id) == IDS
    assert not table.warnings
    for exported in (write_csv(table.frame), write_xlsx({"a": table.frame})):
        assert list(read(exported).frame.id) == IDS


def test_identifiers_that_a_spreadsheet_damaged_are_reported():
    table = read("id,saldo\n3.45E+71,1\n12345678901234500,5\n7,2")
    assert by_code(table.warnings)["damaged_ids"].rows == (2, 3)


def test_every_copy_of_a_duplicate_is_bad():
    assert refused("id,saldo\nA,1\nB,1\n A ,2")["duplicate_id"].rows == (2, 4)


def test_names_that_look_the_same_are_the_same():
    frame = read(one_column("emisor", ["Río Sur", "Ri\u0301o\xa0Sur"])).frame
    assert list(frame.issuer) == ["Río Sur"] * 2


def test_rows_without_ids_go_by_their_numbers():
    table = read("saldo\n5\n\n6")
    assert list(table.frame.id) == ["2", "4"]
    assert "ids_from_rows" in by_code(table.warnings)


@pytest.mark.parametrize(
    "cell",
    [
        "2027-03-25",
        "2027/3/25",
        "25/03/2027",
        "3/25/2027 12:00:00 AM",
        "2027-03-25T10:00:00Z",
        "25.03.27",
        "20270325",
        "46471",
        "25-mar-2027",
        "25MAR2027",
        "25 de marzo de 2027",
        "March 25, 2027",
    ],
)
def test_ways_to_write_a_date(cell):
    frame = read(one_column("vencimiento", [cell])).frame
    assert frame.maturity_date[0] == pd.Timestamp("2027-03-25")


@pytest.mark.parametrize("cell", ["31/02/2027", "360", "9999-12-31", "soon", "Mar-27"])
def test_what_is_not_a_date(cell):
    assert "invalid_date" in refused(one_column("vencimiento", [cell]))


def test_year_first_dates_mix_with_the_order_of_their_column():
    frame = read(one_column("vencimiento", ["3/1/2027", "2027/01/23", "6/15/2027"])).frame
    assert list(frame.maturity_date.dt.month) == [3, 1, 6]


def test_two_date_orders_in_a_column_are_a_question():
    assert "ambiguous_date_order" in refused(one_column("vencimiento", ["13/1/2027", "1/13/2027"]))


def test_names_of_classes_seniorities_currencies_and_flags():
    frame = read(
        "saldo;Clase de activo;Prelación;Moneda;Incumplido\n"
        "1;Corporativo;Senior no garantizada;usd;Sí\n"
        "1;Residential Mortgage;SUBORDINADA;Soles;FALSO\n"
        "1;;;;"
    ).frame
    assert list(frame.asset_class.cat.categories) == list(ASSET_CLASSES)
    assert frame.iloc[:2, 3:].values.tolist() == [
        ["USD", "senior_unsecured", "corporate", 1.0],
        ["PEN", "subordinated", "residential_mortgage", 0.0],
    ]
    assert frame.iloc[2, 3:].isna().all()


@pytest.mark.parametrize(
    ("header", "cell", "code"),
    [
        ("asset_class", "consumo", "unknown_value"),
        ("asset_class", "retail", "unknown_value"),
        ("seniority", "senior", "unknown_value"),
        ("defaulted", "2", "unknown_value"),
        ("defaulted", "-1", "unknown_value"),
        ("moneda", "$", "invalid_currency"),
        ("moneda", "pesos", "invalid_currency"),
        ("sector", "#¡REF!", "cell_error"),
        ("maturity", "360", "out_of_range"),
    ],
)
def test_a_doubtful_value_is_not_guessed(header, cell, code):
    assert refused(one_column(header, [cell]))[code].rows == (2,)


@pytest.mark.parametrize("values", ["x,pen,bank,subordinated,2030-01-01,1,0.1", ",,,,,,"])
def test_the_frame_round_trips_through_parquet(values):
    header = "id,saldo,sector,currency,asset_class,seniority,maturity_date,defaulted,pd"
    text = f"{header}\nA,1,{values}\nB,2,,,,,,,\nC,-1,y,usd,qrre,,,,"
    frame = read(text, skip_bad_rows=True).frame
    pd.testing.assert_frame_equal(pd.read_parquet(io.BytesIO(frame.to_parquet())), frame)
    assert (frame.row.dtype, frame.sector.dtype, frame.defaulted.dtype) == (
        "int64",
        "str",
        "float64",
    )
