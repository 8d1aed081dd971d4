import pytest
from django.utils import translation

from riskportal.common.problems import Refusal
from riskportal.intake import POSITIONS, ReadOptions, read_file, read_records
from riskportal.intake.schemas.bond_terms import BOND_FIELDS
from riskportal.intake.table import Trace


def read(header, cells, **options):
    lines = [f"Emisor;Saldo;{header}", *(f"A;100;{each}" for each in cells)]
    constant = {"price" if header.startswith("Cup") else "coupon": "5%"}
    options, trace = ReadOptions(constant=constant, **options), Trace(asks_about_bonds=True)
    return read_file("\n".join(lines).encode(), POSITIONS, options, trace=trace)


def asked(header, cells, **options):
    with pytest.raises(Refusal) as refused:
        read(header, cells, **options)
    return refused.value.problems[0]


def test_a_loan_file_keeps_its_own_meanings_of_these_headers():
    file = "id,saldo,Precio,TIR,Base,Frecuencia,Fecha de emisión\n1,900,15000,32,x,Semanal,?!\n"
    table = read_file(file.encode(), POSITIONS)
    assert (list(table.frame), [e.code for e in table.warnings]) == (
        ["row", "id", "exposure"],
        ["unread_columns"],
    )
    assert "coupon" not in read_file(b"id,saldo,Cupon\n1,900,17\n", POSITIONS).frame


@pytest.mark.parametrize("language", ["en", "es"])
def test_each_fields_label_is_a_header_of_it(language):
    cells = "5%;99;5%;2;30/360;fixed;80bp;182;2020-01-31;2030-01-31:100;BB;5%"
    with translation.override(language):
        headers = ";".join(each.usual_header for each in BOND_FIELDS)
    table = read_file(f"exposure;{headers}\n1;{cells}\n".encode(), POSITIONS)
    assert {each.name for each in BOND_FIELDS} <= set(table.frame)


@pytest.mark.parametrize(
    ("header", "cells", "row"),
    [
        ("Precio", ["101.5", "0.98", "99"], 3),
        ("Precio", ["101.5", "985.0", "99"], 3),
        ("Precio", ["1.0150", "0.98"], 2),
        ("Cupón", ["7.3750", "0.07375", "5"], 3),
        ("Cupón", ["0.05", "0.07375", "7.3750"], 4),
        ("Cupón", ["7.3750%", "0.07375"], 3),
        ("Cupón (%)", ["7.3750", "0.07375"], 3),
        ("Cupón", ["0.5", "0.75"], 2),
        ("TIR", ["-0.2", "-0.45"], 2),
    ],
)
def test_a_unit_in_doubt_is_asked_about(header, cells, row):
    problem = asked(header, cells, skip_bad_rows=True)
    assert (problem.code, problem.rows[0]) == ("ambiguous_unit", row)
    assert header in problem.message
    assert f"{problem.field}=percent" in problem.message


@pytest.mark.parametrize(
    ("header", "cells", "unit", "wanted"),
    [
        ("Precio", ["101.5", "$99.00", "12.5%"], {}, [101.5, 99, 12.5]),
        ("Precio", ["101.5", "0.98"], {"price": "percent"}, [101.5, 0.98]),
        ("Precio", ["1.0150", "0.98"], {"price": "fraction"}, [101.5, 98]),
        ("Cupón", ["7.3750", "0.875", "0"], {}, [0.07375, 0.00875, 0]),
        ("Cupón", ["0.07375", "0"], {}, [0.07375, 0]),
        ("Cupón", ["7.3750", "0.125"], {"coupon": "percent"}, [0.07375, 0.00125]),
        ("TIR", ["4.5", "-0.35", "3"], {}, [0.045, -0.0035, 0.03]),
        ("Periodicidad", ["Semestral", "4", "12,0", "Al vencimiento"], {}, [2, 4, 12, 0]),
    ],
)
def test_figures_as_treasurers_write_them(header, cells, unit, wanted):
    table = read(header, cells, unit=unit)
    (field,) = (name for name, own in table.columns.items() if own == header)
    assert list(table.frame[field]) == pytest.approx(wanted)


def test_a_saved_answer_cannot_make_a_price_of_thousands():
    problem = asked("Precio", ["0.98", "101.5"], unit={"price": "fraction"})
    assert (problem.code, problem.rows) == ("out_of_range", (3,))


def test_day_counts_and_frequencies_that_are_not_certain_are_refused():
    names = ["30/360", "30E/360", "Actual/360", "real/real", "A/365F", "365/365"]
    wanted = ["30/360", "30E/360", "ACT/360", "ACT/ACT", "ACT/365", "NL/365"]
    assert list(read("Base", names).frame["day_count"]) == wanted
    assert asked("Base", ["30/360", "360", "BUS/252", "1"]).rows == (3, 4, 5)
    assert asked("Periodicidad", ["2", "180", "1.2", "-1"]).rows == (3, 4, 5)


def test_in_json_a_coupon_is_a_fraction_and_a_price_is_per_100():
    bond = {"exposure": 1, "coupon": 0.07375, "price": 98.5}
    assert read_records([bond], POSITIONS).frame[["coupon", "price"]].values.tolist() == [
        [0.07375, 98.5]
    ]
    for slip in {"coupon": 7.375}, {"price": 0.985}:
        with pytest.raises(Refusal) as refused:
            read_records([bond, bond | slip], POSITIONS, trace=Trace(asks_about_bonds=True))
        assert [(e.code, e.field) for e in refused.value.problems] == [("ambiguous_unit", *slip)]
