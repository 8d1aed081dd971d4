import re

import pytest

from riskportal.intake import POSITIONS, RISK_FREE_RATES
from tests.data import third_party
from tests.intake.market import BP, lines, load, refusal
from tests.intake.reading import by_code, english

ONE = {"issuer": "A", "date": "2025-06-30", "tenor": "5Y"}


def test_a_spanish_file_of_spreads_and_yields():
    table = load(
        "Emisor;Fecha;Plazo;Spread (pb);TIR (%)\n"
        "A;30/06/2025;6M;85,5;\nA;30/06/2025;5 años;;-0,25\nB;30/06/2025;1,5;;140\n"
        "C;30/06/2025;1Y;#N/A N/A;"
    )
    assert lines(table, "row tenor instrument") == [
        (2, 0.5, "cds"),
        (3, 5, "bond"),
        (4, 1.5, "bond"),
    ]
    assert table.frame.spread_bp.dropna().tolist() == [85.5]
    assert table.frame["yield"].dropna().tolist() == [-0.0025, 1.4]
    assert by_code(table.warnings)["gaps"].rows == (5,)


@pytest.mark.parametrize(
    ("header", "cell", "unit"),
    [
        ("spread_bp", "113.69", {}),
        ("Spread (%)", "1.1369", {}),
        ("spread", "1.1369%", {}),
        ("spread", "113.69 pb", {}),
        ("spread", "0.011369", {"spread": "fraction"}),
    ],
)
def test_a_spread_comes_out_in_basis_points(header, cell, unit):
    assert load(f"{header}\n{cell}", constant=ONE, unit=unit).frame.spread_bp[0] == 113.69


@pytest.mark.parametrize(
    "source",
    [
        "spread\n120",
        "yield\n0.05",
        "tenor,tir\n1,5%\n2,6",
        [{"spread": 0.01}],
        "Spread (pb o %)\n1",
    ],
)
def test_a_unit_is_never_taken_from_the_size(source):
    constant = {name: text for name, text in ONE.items() if name not in source}
    mapped = {"spread_bp": "Spread (pb o %)"} if "pb o" in source else {}
    assert "ambiguous_unit" in refusal(source, constant=constant, map=mapped)


def test_a_bare_json_yield_is_a_fraction_and_an_odd_one_warns():
    assert load([ONE | {"yield": 0.07}]).frame["yield"][0] == 0.07
    assert "unusual_size" in by_code(load([ONE | {"yield": 7}]).warnings)


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"spread_bp": 0}, "out_of_range"),
        ({"tenor": 0}, "out_of_range"),
        ({"tenor": "101Y"}, "out_of_range"),
        ({"tenor": "5X"}, "invalid_tenor"),
        ({"yield": 0.05}, "spread_and_yield"),
        ({"spread_bp": None, "yield": 0.05, "instrument": "cds"}, "cds_with_yield"),
    ],
)
def test_bad_quotes(change, code):
    rows = [ONE | {"spread_bp": -5, "instrument": "bono"}, ONE | {"spread_bp": 90} | change]
    table = load(rows, skip_bad_rows=True)
    assert table.rejected[["row", "code"]].values.tolist() == [[2, code]]


def test_a_header_gives_the_period_of_bare_tenors():
    table = load("Plazo (meses),spread_bp\n6,1\n2Y,2", constant={"issuer": "A", "date": "20250630"})
    assert table.frame.tenor.tolist() == [0.5, 2]


def test_repeats_count_once_and_disagreements_are_bad():
    text = "issuer,tenor,spread_bp\nPerú,1Y,50\nPERU,12M,50\nB,1,60\nb,1,61\nB,1,60"
    table = load(text, constant={"date": "2025-06-30"}, skip_bad_rows=True)
    assert lines(table, "row issuer") == [(2, "Perú")]
    assert table.rejected.row.tolist() == [4, 5, 6]
    assert by_code(table.warnings)["repeated_rows"].rows == (3,)


def test_constants():
    missing = refusal("issuer,date,spread_bp\nA,2025-06-30,1")["missing_column"]
    assert "the option constant tenor=5Y" in english(missing)
    assert "constant_and_column" in refusal("tenor,spread_bp\n1,1", constant=ONE)
    assert load("tenor,spread_bp\n1,1", constant=ONE, map={"tenor": ""}).frame.tenor[0] == 5
    assert "invalid_date" in refusal("spread_bp\n1", constant=ONE | {"date": "ayer"})
    assert "unknown_field" in refusal("spread_bp\n1", constant=ONE | {"colour": "red"})
    book = load("saldo\n10\n20", POSITIONS, constant={"lgd": "45%", "currency": "Soles"})
    assert lines(book, "exposure lgd currency") == [(10, 0.45, "PEN"), (20, 0.45, "PEN")]


def test_a_constant_does_not_settle_the_decimal_separator():
    assert "ambiguous_decimal" in refusal("saldo\n1.000", POSITIONS, constant={"lgd": "0.45"})


def test_the_unicredit_curve_is_both_quotes_and_rates():
    data = third_party("unicredit_cds_curve.csv").read_bytes()
    day = {"date": "2017-01-23", "currency": "EUR"}
    quotes = load(data, constant=day | {"issuer": "UniCredit"}, unit={"spread": "fraction"})
    rates = load(data, RISK_FREE_RATES, constant=day, unit={"rate": "fraction"})
    assert lines(quotes, "tenor spread_bp")[::9] == [(0.5, 63), (30, 209)]
    assert lines(rates, "tenor rate")[::9] == [(0.5, -0.0028), (30, 0.0146)]
    assert quotes.rows_in == rates.rows_in == 10


def test_the_sovereign_history_loads_with_only_its_unit():
    data = third_party("sovereign_cds.csv").read_bytes()
    assert re.search("option unit .*spread_bp=bp", english(refusal(data)["ambiguous_unit"]))
    found = set(lines(load(data, unit=BP), "issuer date tenor currency spread_bp"))
    assert ("COLOM", "2020-03-06", 5, "USD", 113.69) in found
    assert ("COLOM", "2020-03-09", 5, "USD", 174.82) in found
    assert max(each[-1] for each in found) == 6937.68


def test_upfronts_coupons_and_compounding():
    head = "Emisor,Fecha,Plazo,Spread (pb),Upfront (%),Cupón,TIR (%),Capitalización\n"
    rows = ["A,2025-06-30,5,,-2.1,100.0,,", "B,2025-06-30,5,90,1,100,,", "C,2025-06-30,3,,,,12,TEA"]
    table = load(head + "\n".join(rows))
    assert table.frame["upfront"].fillna(9).tolist() == [-0.021, 9, 9]
    assert lines(table, "instrument compounding")[2] == ("bond", "annual")
    assert [(each.code, each.rows) for each in table.warnings] == [("spread_and_upfront", (3,))]
    bad = ["D,2025-06-30,5,,3,,,", "E,2025-06-30,5,,120,500,,", "F,2025-06-30,5,,3,100,7,"]
    found = refusal(head + "\n".join([*rows, *bad]))
    assert {code: each.rows for code, each in found.items()} == {
        "upfront_without_coupon": (5,),
        "bad_rows": (),
        "out_of_range": (6,),
        "bond_with_upfront": (7,),
    }
