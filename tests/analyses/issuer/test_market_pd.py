"""`market-pd` and `merton`."""

import json
import math

import numpy as np
import pandas as pd
import pytest

from riskportal.intake import ReadOptions
from tests.analysing import analyse, refusal, warnings
from tests.data import third_party
from tests.quotes import HEADER, annual_pd, daily

BONDS = "issuer,date,tenor,currency,spread_bp,yield (%)\n"
RATES = "date,currency,tenor,rate (%)\n2020-01-01,USD,1,2\n2020-01-01,CRC,1,6\n2020-01-01,CRC,3,8\n"


def curve(issuer, **spreads):
    return "".join(f"{issuer},2020-01-01,{tenor[1:]}Y,{bp}\n" for tenor, bp in spreads.items())


def test_the_costa_rica_and_peru_table():
    quotes = HEADER + curve("Costa Rica", y1=156.3, y5=262.5) + curve("Peru", y1=55.8, y5=144.5)
    rows = analyse("market-pd", quotes, quote_recovery=0.5).tables["pd"]
    printed = [(round(100 * r["cumulative_pd"], 2), round(100 * r["annual_pd"], 2)) for r in rows]
    assert printed == [(3.10, 3.10), (24.60, 5.49), (1.11, 1.11), (13.94, 2.96)]
    assert (rows[0]["issuer"], rows[0]["date"], rows[0]["tenor"]) == ("Costa Rica", "2020-01-01", 1)


def test_distressed_inverted_impossible_and_unsorted_curves_in_one_file():
    quotes = (
        HEADER + curve("A", y1=9000) + curve("B", y1=3000, y5=2000) + curve("C", y1=3000, y5=500)
    )
    quotes += curve("D", y10=300, y1=100, y5=200) + curve("E", y1=100, y5=200, y10=300)
    result = analyse("market-pd", quotes, method="bootstrap")
    hazards = pd.DataFrame(result.tables["pd"]).groupby("issuer")["hazard"].apply(list)
    assert hazards["A"] == pytest.approx([1.5])
    assert hazards["B"] == pytest.approx([0.50, 0.25], abs=0.01)
    assert hazards["C"] == pytest.approx([0.50, np.nan], nan_ok=True)
    assert hazards["D"] == hazards["E"]
    assert "C 2020-01-01 5Y" in warnings(result)["impossible_curve"].message
    assert "NaN" not in json.dumps(result.to_json())


def test_a_capped_pd_is_marked_and_shown_beside_the_bootstraps():
    result = analyse("market-pd", HEADER + curve("A", y5=1832) + curve("B", y5=1833))
    below, above = result.tables["pd"]
    assert (below["distressed"], above["distressed"], above["annual_pd"]) == (False, True, 1)
    assert above["bootstrap_pd"] == pytest.approx(1 - math.exp(-0.1833 / 0.6))
    assert above["highest_recovery"] == pytest.approx(0.4, abs=1e-3)
    assert result.summary["distressed_issuers"] == 1


def test_discounting_raises_the_later_hazard_of_a_rising_curve_and_its_absence_is_said():
    quotes = HEADER + curve("A", y1=100, y5=400)
    bare = analyse("market-pd", quotes, method="bootstrap")
    discounted = analyse("market-pd", quotes, method="bootstrap", further={"rates": RATES})
    assert discounted.tables["pd"][1]["hazard"] > bare.tables["pd"][1]["hazard"]
    assert set(warnings(bare)) - set(warnings(discounted)) == {"undiscounted"}


def test_the_basis_of_dollar_bonds_is_added_to_local_currency_spreads_too():
    # At one year both take the same formula, so the basis is simply 150 less 100.
    quotes = BONDS + "CR,2020-01-02,1,USD,150,\nCR,2020-01-02,1,USD,,3\nCR,2020-01-02,2,CRC,,7.8\n"
    result = analyse("market-pd", quotes, further={"rates": RATES})
    assert result.tables["basis"][0]["basis_bp"] == pytest.approx(50)
    (local,) = (row for row in result.tables["pd"] if row["currency"] == "CRC")
    assert local["spread_bp"] == pytest.approx(80)  # over the 7% between the curve's two points
    assert local["annual_pd"] == pytest.approx(annual_pd(130, tenor=2))


def test_a_sovereign_on_its_own_risk_free_curve_is_not_riskless():
    result = analyse("market-pd", BONDS + "CR,2020-01-02,1,CRC,,6\n", further={"rates": RATES})
    assert result.tables["pd"][0]["annual_pd"] == pytest.approx(annual_pd(5, tenor=1))
    assert "spread_floored" in warnings(result)


def test_a_yield_with_no_curve_has_no_pd():
    result = analyse("market-pd", BONDS + "CR,2020-01-02,1,MXN,,9\n", further={"rates": RATES})
    assert (result.tables["pd"][0]["annual_pd"], result.summary["highest_annual_pd"]) == (
        None,
        None,
    )
    assert "MXN" in warnings(result)["no_risk_free_curve"].message


def test_the_period_limits_the_quotes():
    quotes = daily("A", [100, 110, 120, 130])
    assert analyse("market-pd", quotes).to_json()["as_of"] == "2020-01-04"
    rows = analyse("market-pd", quotes, since="2020-01-02", as_of="2020-01-03").tables["pd"]
    assert [row["spread_bp"] for row in rows] == [110, 120]
    assert refusal("market-pd", quotes, as_of="2019-01-01")[0].code == "no_quotes"


def test_the_unicredit_curve_loads_and_bootstraps():
    file = third_party("unicredit_cds_curve.csv").read_bytes()
    options = ReadOptions(
        map={"tenor": "Maturity", "spread_bp": "Par.spread"},
        unit={"spread_bp": "fraction"},
        constant={"issuer": "UniCredit", "date": "2017-01-23"},
    )
    rows = analyse("market-pd", file, options=options, method="bootstrap").tables["pd"]
    assert len(rows) == 10
    assert rows[0]["hazard"] == pytest.approx(0.0063 / 0.6)


FIRMS = "issuer,equity,equity_vol,debt\n"


def test_hulls_example():
    (row,) = analyse("merton", FIRMS + "Hull,3,0.8,10\n", rate=0.05).tables["pd"]
    assert row["asset_value"] == pytest.approx(12.40, abs=0.005)
    assert (row["asset_vol"], row["recovery"]) == pytest.approx((0.2123, 0.9032), abs=5e-5)
    assert row["pd"] == pytest.approx(0.12697, abs=5e-6)


def test_merton_does_not_depend_on_the_currency_unit_and_one_bad_firm_harms_no_other():
    firms = FIRMS + "A,85.2937,0.68691,120\nB,85293700000,0.68691,120000000000\nC,10,,5\n"
    result = analyse("merton", firms, rate=0.04)
    assert [row["pd"] for row in result.tables["pd"]] == [pytest.approx(0.04589, abs=5e-6)] * 2 + [
        None
    ]
    assert "C" in warnings(result)["not_solved"].message


@pytest.mark.parametrize("volatility", ["equity", "assets"])
def test_a_price_series_of_a_firm_with_almost_no_debt_gives_its_own_volatility(volatility):
    prices = 100 * np.exp(np.random.default_rng(5).normal(0, 0.02, 500).cumsum())
    firm = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=500), "equity": prices})
    file = firm.assign(issuer="A", debt=0.00001).to_csv(index=False)
    (row,) = analyse("merton", file, rate=0, volatility=volatility).tables["pd"]
    last_year = np.diff(np.log(prices[-366:])).std(ddof=1) * math.sqrt(365)
    assert row["asset_vol"] == pytest.approx(last_year, rel=1e-5)
