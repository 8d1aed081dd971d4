import pytest

from riskportal.intake import (
    CORRELATIONS,
    EXCHANGE_RATES,
    FIRMS,
    ISSUERS,
    RATING_PDS,
    RECOVERY_RATES,
)
from tests.data import third_party
from tests.intake.market import lines, load, refusal
from tests.intake.reading import by_code


def firms(*volatilities):
    rows = [f"F{index},10,20,{each}" for index, each in enumerate(volatilities)]
    return "\n".join(["issuer,equity,debt,volatilidad", *rows])


def test_the_unit_of_a_volatility():
    assert load(firms(0.4, 2.5), FIRMS).frame.equity_vol.tolist() == [0.4, 2.5]
    assert load(firms(6, 120), FIRMS).frame.equity_vol.tolist() == [0.06, 1.2]
    assert "ambiguous_unit" in refusal(firms(0.4, 45), FIRMS)
    assert "ambiguous_unit" in refusal(firms(4), FIRMS)


def test_equity_from_price_and_shares():
    table = load("Empresa,Precio,Acciones,Deuda\nA,2.5,40,9\nB,3,,9", FIRMS, skip_bad_rows=True)
    assert list(table.frame) == ["row", "issuer", "equity", "debt"]
    assert (table.frame.equity.tolist(), table.rejected.code.tolist()) == ([100], ["blank_value"])
    assert "missing_column" in refusal("issuer,price,debt\nA,2,9", FIRMS)
    assert "equity_mismatch" in refusal("issuer,equity,price,shares,debt\nA,5,2,40,9", FIRMS)


def test_equity_and_debt_must_be_in_the_same_money():
    assert "currency_mismatch" in refusal("issuer,equity (USD),debt (COP)\nA,1,2", FIRMS)
    text = "issuer,equity,Deuda (millones)\nA,1,2"
    assert "wrong_unit" in refusal(text, FIRMS, map={"debt": "Deuda (millones)"})


def test_a_long_name_in_the_last_row_is_an_issuer_and_no_note():
    table = load("Nombre,País\nA,CO\nBanco del Sur Andino,\n\nFuente: tesorería,", ISSUERS)
    assert table.frame.issuer.tolist() == ["A", "Banco del Sur Andino"]


def test_aliases_and_the_added_spread():
    table = load("name,aliases,proxy,Spread adicional (%)\nA,X|Y,B,0.5\nC,,B,0", ISSUERS)
    assert (table.frame.aliases[0], table.frame.proxy_spread_bp.tolist()) == ("X|Y", [50, 0])
    assert "negative_value" in refusal("name,proxy_spread_bp\nA,-1", ISSUERS)


def test_recoveries_ratings_and_exchange_rates():
    table = load(
        "Prelación;Recuperación;Emisor\nSubordinada;32,7;\nSubordinada;20;A", RECOVERY_RATES
    )
    assert lines(table, "seniority recovery") == [("subordinated", 0.327), ("subordinated", 0.2)]
    assert "conflicting_rows" in refusal("rating,pd\nBB,1%\nBB,2%", RATING_PDS)
    day = {"date": "2025-06-30", "base": "USD"}
    table = load("Moneda;Tipo de cambio\nSoles;0,28", EXCHANGE_RATES, constant=day)
    assert lines(table, "currency base rate") == [("PEN", "USD", 0.28)]
    for row in ("PEN,0", "USD,2"):
        assert "out_of_range" in refusal(f"currency,rate\n{row}", EXCHANGE_RATES, constant=day)


@pytest.mark.parametrize(
    "text",
    [
        "issuer,other,correlation\nA,A,1\nA,B,0.5\nb,a,0.5\nA,C,-0.2\nC,B,1",
        ",A,B,C\nA,1,0.5,-0.2\nB,0.5,1,1\nC,-0.2,1,1",
        "A,B,C\nA,1,0.5,-0.2\nB,0.5,1,1\nC,-0.2,1,1",
        "Correlaciones\n\nEmisor;A;B;C\nA;1;0,5;-0,2\nB;;1;1\nC;;;1\nFuente: propia",
        ",A,B,C\nA,1\nB,0.5,1\nC,-0.2,1,1",
        ",C,A,B\nA,-20%,100%,50%\nB,100%,50%,100%\nC,100%,-20%,100%",
    ],
)
def test_each_pair_comes_once(text):
    found = lines(load(text, CORRELATIONS), "issuer other correlation")
    pairs = sorted(("".join(sorted(one + other)), value) for one, other, value in found)
    assert pairs == [("AB", 0.5), ("AC", -0.2), ("BC", 1)]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (",A,B\nA,1,0.5\nB,0.4,1", "asymmetric_matrix"),
        (",A,B\nA,0.04,0.01\nB,0.01,0.09", "wrong_diagonal"),
        (",A,B\nA,1,0.5\nX,0.5,1", "matrix_names"),
        ("1,0.2,-0.5\n0.2,1,0.1\n-0.5,0.1,1", "missing_column"),
        (",A,B\nA,1,1.5\nB,1.5,1", "out_of_range"),
        ("issuer,other,correlation\nA,B,0.5\nB,A,0.4", "conflicting_rows"),
    ],
)
def test_wrong_correlations_cannot_be_skipped_into_right_ones(text, code):
    assert code in refusal(text, CORRELATIONS, skip_bad_rows=True)


def test_the_bond_issuers_and_their_matrix_load_unchanged():
    issuers = load(third_party("bond_issuers.csv").read_bytes(), ISSUERS)
    assert list(issuers.frame) == ["row", "issuer", "sector", "rating"]
    pairs = load(third_party("bond_correlation.csv").read_bytes(), CORRELATIONS)
    assert (issuers.rows_in, pairs.rows_in) == (25, 25 * 24 // 2)
    assert {*pairs.frame.issuer, *pairs.frame.other} == set(issuers.frame.issuer)
    assert not by_code(pairs.warnings).keys() - {"read_as_fraction"}
