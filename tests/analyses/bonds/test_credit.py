"""Expected loss along a bond's life, and PDs from bonds' own prices."""

import math

import pytest

from tests.analyses.bonds.books import CONVENTIONS, DATE, FLAT_CURVE, holdings, valued
from tests.analysing import analyse, refusal, warnings

HEAD = "id,issuer,currency,exposure,coupon,maturity_date,price,lgd"
KEYS = "expected_loss", "expected_loss_12m", "expected_loss_lifetime"
QUOTES = "issuer,date,tenor,spread_bp\n" + "".join(
    f"A,{DATE},{tenor},{spread}\n" for tenor, spread in ((1, 70), (3, 140), (5, 220), (10, 320))
)
# A year from maturity, 300 bp over the flat curve.
ZERO = f"USD,1000,0,2026-06-30,{100 * math.exp(-0.07)},0.6"


def risk(book, further=None, **parameters):
    return analyse("issuer-risk", book, further=further, scenarios=2000, **CONVENTIONS | parameters)


@pytest.mark.parametrize("run", [valued, risk])
def test_56_days_and_24_years_differ_and_a_whole_years_loss_does_not(run):
    book = f"{HEAD},pd\n" + "".join(
        f"{name},A,USD,1000,5%,{maturity},100,0.6,0.02\n"
        for name, maturity in (
            ("Short", "2025-08-25"),
            ("Long", "2049-06-24"),
            ("Old", "2024-10-31"),
        )
    )
    result = run(book)
    short, whole = 600 * (1 - 0.98 ** (56 / 365)), 600 * (1 - 0.98**24)
    wanted = {"Short": [12, short, short], "Long": [12, 12, whole], "Old": [12, 0, 0]}
    for name, row in holdings(result).items():
        assert [row[key] for key in KEYS] == pytest.approx(wanted[name])
    assert [result.summary[key] for key in KEYS] == pytest.approx([36, 12 + short, short + whole])
    assert warnings(result)["matured"].rows == (4,)


@pytest.mark.parametrize("run", [valued, risk])
def test_amortisation_lowers_the_loss_and_a_default_takes_it_all(run):
    book = (
        f"{HEAD},pd,repayment\nA,A,USD,1000,5%,2027-06-30,100,0.5,0.1,linear\n"
        "B,B,USD,1000,5%,2024-06-30,30,0.5,1,\n"
    )
    found = holdings(run(book, coupon_frequency=1), "expected_loss_lifetime")
    assert found == pytest.approx({"A": 500 * (0.1 + 0.9 * 0.1 / 2), "B": 500})


@pytest.mark.parametrize("run", [valued, risk])
@pytest.mark.parametrize("method", ["bootstrap", "isda"])
def test_loss_to_maturity_follows_the_cds_curve(run, method):
    inputs = {"quotes": QUOTES, "rates": FLAT_CURVE}
    curve = analyse("market-pd", QUOTES, further={"rates": FLAT_CURVE}, method=method).tables["pd"]
    (five,) = (row for row in curve if row["tenor"] == 5)
    result = run(
        f"{HEAD}\nA,A,USD,1000,5%,{five['maturity'] or '2030-06-29'},100,1\n", inputs, method=method
    )
    year, first, life = (result.summary[key] for key in KEYS)
    assert (first, life) == pytest.approx((year, 1000 * five["cumulative_pd"]), rel=1e-3)
    assert life > 10 * year  # a flat PD would give under five times
    assert result.parameters["method"] == method


def test_issuer_risk_needs_only_a_maturity_and_says_which_rows_lack_one():
    book = "id,issuer,exposure,pd,lgd,maturity\nA,A,100,0.1,1,2\nB,A,100,0.1,1,\n"
    result = risk(book, day_count=None, coupon_frequency=None)
    assert holdings(result, "expected_loss_lifetime") == {"A": pytest.approx(19), "B": None}
    assert (result.summary["expected_loss_lifetime"], warnings(result)["no_maturity"].rows) == (
        None,
        (3,),
    )
    assert "no_maturity" not in warnings(risk("id,issuer,exposure,pd,lgd\nA,A,100,0.1,1\n"))


@pytest.mark.parametrize("run", [valued, risk])
def test_a_price_gives_the_pd_of_an_issuer_with_no_other(run):
    book = f"{HEAD},pd\nA,A,{ZERO},\nB,B,{ZERO},0.01\nC,a,USD,500,5%,2024-06-30,,0.6,\n"
    found, implied = holdings(run(book, {"rates": FLAT_CURVE})), -math.expm1(-0.03 / 0.6)
    sources = {name: (row["source"], row["pd"]) for name, row in found.items()}
    from_price = "price", pytest.approx(implied)
    assert sources == {"A": from_price, "B": ("file", 0.01), "C": from_price}
    assert found["B"]["price_pd"] == pytest.approx(implied)
    sooner = run(book, {"rates": FLAT_CURVE}, bond_prices="after_quotes")
    assert holdings(sooner)["B"]["source"] == "price"
    assert "market_implied" in warnings(sooner)


def test_quotes_come_before_a_price_and_the_history_ends_at_todays_loss():
    book = f"{HEAD}\nA,A,{ZERO}\nB,B,{ZERO}\n"
    result = risk(book, {"rates": FLAT_CURVE, "quotes": QUOTES}, bond_prices="after_quotes")
    assert holdings(result, "source") == {"A": "cds", "B": "price"}
    assert result.tables["history"][-1]["expected_loss"] == pytest.approx(
        result.summary["expected_loss"]
    )


def test_a_price_above_the_curve_is_still_not_riskless():
    result = risk(f"{HEAD}\nA,A,USD,1000,0,2026-06-30,99,0.5\n", {"rates": FLAT_CURVE})
    assert result.summary["pd"] == pytest.approx(-math.expm1(-0.0005 / 0.5))
    assert "spread_floored" in warnings(result)


def test_what_keeps_a_price_from_giving_a_pd_is_said():
    book = f"{HEAD}\nA,A,{ZERO}\n"
    codes = [each.code for each in refusal("issuer-risk", book, **CONVENTIONS)]
    assert codes == ["no_pd", "no_risk_free_curve"]
    fields = [each.field for each in refusal("issuer-risk", book, as_of=DATE)]
    assert fields == ["pd", "day_count"]


def test_a_loss_is_whole_or_unknown():
    result = valued(f"{HEAD},pd\nA,A,{ZERO},0.01\nB,B,{ZERO},\n")
    assert [result.summary[key] for key in KEYS] == [None] * 3
    assert warnings(result)["no_pd"].rows == (3,)


def test_capital_at_market_pds_takes_a_price_too():
    book = f"{HEAD},day_count\nA,A,{ZERO},30/360\n"
    given = {"as_of": DATE, "pd_source": "market", "asset_class": "corporate"}
    result = analyse("capital", book, further={"rates": FLAT_CURVE}, **given)
    assert list(result.workings["source"]) == ["price"]
    assert result.summary["expected_loss"] == pytest.approx(-600 * math.expm1(-0.05))
