"""The ISDA method, upfronts, quote recoveries and compounding, through the analyses."""

import math

import numpy as np
import pandas as pd
import pytest

from riskportal.analyses.market import holdings
from riskportal.analyses.market.latin_america import is_latin_american
from riskportal.analyses.market.pricing import Pricing
from riskportal.analyses.market.reference import Reference, day_of
from riskportal.analyses.market.sources import Market
from tests.analysing import analyse, by, warnings
from tests.data import REFERENCE
from tests.intake.market import load
from tests.isda import quantlib_curve
from tests.quotes import HEADER, annual_pd

DAY = "2025-06-30"
RATES = f"date,currency,tenor,rate (%),compounding\n{DAY},USD,1,4,continuous\n"
CURVES = {"Low": {5: 220}, "High": {5: 1000}, "Steep": {1: 70, 3: 140, 5: 220, 10: 320}}
BOOK = "issuer,exposure,lgd,asset_class\n" + "".join(f"{n},100,60%,corporate\n" for n in CURVES)


def quotes_of(curves, day=DAY):
    rows = ((name, *each) for name, curve in curves.items() for each in curve.items())
    return HEADER + "".join(f"{name},{day},{tenor},{bp}\n" for name, tenor, bp in rows)


def pds(model="issuer-risk", further=None, **parameters):
    """A year's PD of the three curves, in percent."""
    further = {"quotes": quotes_of(CURVES), "rates": RATES, **(further or {})}
    return list(100 * analyse(model, BOOK, further=further, **parameters).workings["pd"])


def by_quantlib(name, recovery, years=1.0, days_late=0):
    tenors, spreads = list(CURVES[name]), [each / 1e4 for each in CURVES[name].values()]
    curve = quantlib_curve(DAY, tenors, spreads, recovery, [40], [0.04], days_late)
    return 100 * curve.defaultProbability(years, True)


def printed(figures):
    """To the digits of the table below."""
    return [round(each, 2 if each > 10 else 3) for each in figures]


def test_the_one_year_pd_by_each_method():
    assert printed(pds(scenarios=2000)) == [3.742, 19.21, 3.742]
    assert printed(pds(scenarios=2000, method="bootstrap")) == [3.583, 15.28, 1.154]
    for recovery, a_day_late in (0.4, [3.629, 15.47, 1.201]), (0.25, [2.914, 12.58, 0.962]):
        found = pds(scenarios=2000, method="isda", quote_recovery=recovery)
        assert found == pytest.approx([by_quantlib(name, recovery) for name in CURVES], rel=1e-6)
        # With one settlement day, QuantLib's helper refunds a day's premium more than Markit does.
        assert printed(by_quantlib(name, recovery, days_late=1) for name in CURVES) == a_day_late
        assert found == pytest.approx(a_day_late, abs=0.01)


def test_markits_twenty_upfronts_and_the_spreads_that_they_give_back():
    markit = pd.read_csv(REFERENCE / "cds_isda_upfronts.csv")
    curve = pd.read_csv(REFERENCE / "cds_isda_usd_curve_2009_05_21.csv")
    years = (pd.to_datetime(curve["computed_node_date"]) - pd.Timestamp("2009-05-21")).dt.days / 365
    zero = -np.log(curve["computed_discount_factor"]) / years
    names = [f"Name {row:02}" for row in markit.index]
    tables = {
        "rates": {"date": "2009-05-21", "currency": "USD", "tenor": years, "rate (fraction)": zero},
        "issuers": {"issuer": names, "quote_recovery": markit["recovery"]},
    }
    further = {name: pd.DataFrame(each).to_csv(index=False) for name, each in tables.items()}
    tenors = markit["maturity"].str[:4].astype(int) - 2009
    terms = pd.DataFrame({"issuer": names, "date": "2009-05-21", "tenor": tenors, "coupon_bp": 100})

    def table(**quoted):
        text = terms.assign(**quoted).to_csv(index=False)
        return pd.DataFrame(analyse("market-pd", text, further=further, method="isda").tables["pd"])

    spreads = table(spread_bp=1e4 * markit["quoted_spread"])
    assert list(spreads["maturity"]) == list(markit["maturity"])
    assert len(markit) == 20
    assert (abs(spreads["upfront"] * markit["notional"] - markit["published_upfront"]) < 0.01).all()
    upfronts = table(**{"upfront (%)": 100 * markit["published_upfront"] / markit["notional"]})
    assert list(upfronts["spread_bp"]) == pytest.approx(list(spreads["spread_bp"]), abs=1e-5)
    assert list(upfronts["annual_pd"]) == pytest.approx(list(spreads["annual_pd"]), rel=1e-6)


def test_distressed_and_impossible_curves():
    curves = {
        "Wide": {1: 9000},
        "Inverted": {1: 3000, 5: 2000},
        "Impossible": {1: 3000, 5: 500},
        "Shuffled": {10: 300, 1: 100, 5: 200},
        "Sorted": {1: 100, 5: 200, 10: 300},
    }
    result = analyse("market-pd", quotes_of(curves), method="isda")
    hazards = result.workings.groupby("issuer")["hazard"].agg(list)
    assert hazards["Wide"] == pytest.approx([0.9 / 0.6 * 365 / 360], rel=0.005)
    assert hazards["Inverted"] == pytest.approx([0.5, 0.25], abs=0.01)
    assert hazards["Impossible"] == pytest.approx([hazards["Inverted"][0], np.nan], nan_ok=True)
    assert hazards["Shuffled"] == hazards["Sorted"]
    assert f"Impossible {DAY} 5Y." in warnings(result)["impossible_curve"].message


def test_an_impossible_upfront_and_an_odd_tenor_are_named():
    quotes = f"issuer,date,tenor,upfront (%),coupon_bp\nA,{DAY},5,70,500\nB,{DAY},4.9,10,500\n"
    result = analyse("market-pd", quotes)
    assert f"A {DAY} 5Y" in warnings(result)["impossible_upfront"].message
    assert f"B {DAY} 4.9Y" in warnings(result)["tenor_rounded"].message
    assert "undiscounted" in warnings(result)
    assert [row["annual_pd"] is None for row in result.tables["pd"]] == [True, False]


def test_capital_takes_the_method_and_an_issuers_recovery_but_not_as_its_lgd():
    issuers = {"issuers": "issuer,quote_recovery\nSteep,25%\n"}
    wanted = [by_quantlib("Low", 0.4), by_quantlib("High", 0.4), by_quantlib("Steep", 0.25)]
    further = {"quotes": quotes_of(CURVES), "rates": RATES, **issuers}
    workings = analyse(
        "capital", BOOK, further=further, pd_source="market", cds_method="isda"
    ).workings
    assert list(100 * workings["pd"]) == pytest.approx(wanted, rel=1e-6)
    assert set(workings["lgd"]) == {0.6}
    assert printed(pds("capital", pd_source="market")) == [3.583, 15.28, 1.154]


def test_a_recovery_is_dated_and_latin_americas_is_only_proposed():
    quotes = "".join(
        f"{name},2025-06-{day},5,220\n" for name in ("Perú", "COLOM") for day in (27, 30)
    )
    issuers = f"issuer,date,quote_recovery\nPerú,{DAY},25%\n"
    result = analyse("market-pd", HEADER + quotes, further={"issuers": issuers})
    wanted = [annual_pd(220, recovery=each) for each in (0.4, 0.4, 0.4, 0.25)]
    assert [row["annual_pd"] for row in result.tables["pd"]] == pytest.approx(wanted)
    notes = {each.code: each.message for each in result.warnings}
    assert "40% was used for COLOM." in notes["latin_recovery_proposed"]
    assert "Perú (25%)" in notes["own_quote_recovery"]


def test_who_is_latin_american():
    assert all(is_latin_american(each, ["Acme"]) for each in ("PE", "MEX", "Brasil", "El Salvador"))
    assert is_latin_american("", ["X", "República del Perú"])
    assert not is_latin_american("", ["Banco de Chile", "PA", "COLOM SUB"])
    assert not is_latin_american("ES", ["Perú"])


@pytest.mark.parametrize(
    ("of_yield", "of_rate", "spread", "assumed"),
    [
        ("annual", "annual", math.log(1.12 / 1.09), set()),
        ("semiannual", "simple", 2 * math.log(1.06) - math.log(1.18) / 2, set()),
        ("annual", "", math.log(1.12) - 0.09, {"rates_as_continuous"}),
        ("", "", 0.03, {"rates_as_continuous", "yields_as_continuous"}),
    ],
)
def test_a_yields_spread_follows_the_compounding(of_yield, of_rate, spread, assumed):
    quotes = f"issuer,date,tenor,yield (%),compounding\nA,{DAY},2,12,{of_yield}\n"
    rates = f"date,currency,tenor,rate (%),compounding\n{DAY},USD,2,9,{of_rate}\n"
    result = analyse("market-pd", quotes, further={"rates": rates})
    assert by("issuer", result.tables["pd"], "spread_bp")["A"] == pytest.approx(1e4 * spread)
    assert {code for code in warnings(result) if code.endswith("continuous")} == assumed


def test_the_pd_at_any_horizon_follows_the_curve():
    frames = {"quotes": load(quotes_of(CURVES)).frame}
    rates = {"date": [pd.Timestamp(DAY)], "currency": "USD", "tenor": 1.0, "rate": 0.04}
    reference = Reference(frames | {"rates": pd.DataFrame(rates)})
    market = Market(reference, Pricing("isda"), np.array([day_of(pd.Timestamp(DAY))]))
    book = pd.DataFrame({"issuer": ["Steep", "Other"], "exposure": 1.0, "pd": 0.1, "lgd": 0.5})
    lines, observed = holdings.price(holdings.lines_of(book, np.zeros(2, bool), "USD"), market)
    years = [0.5, 7.0, 20.0]
    steep, other = holdings.cumulative_pd(lines, observed, market, np.array([years, years]))
    assert 100 * steep == pytest.approx([by_quantlib("Steep", 0.4, t) for t in years], rel=1e-6)
    assert other == pytest.approx([1 - 0.9**t for t in years])
