import json
import math
from statistics import NormalDist

import numpy as np
import pytest

from riskportal.intake import QUOTES, ReadOptions, read_file
from tests.analysing import analyse, refusal, warnings
from tests.data import third_party
from tests.quotes import HEADER, annual_pd, daily

BOOK = "id,issuer,exposure,seniority\n"
SENIOR_LGD = 1 - 0.3669
ALIASES = "issuer,aliases\nColombia,COLOM\nArgentina,ARGENT\n"


def one_bond(issuer="A"):
    return f"{BOOK}1,{issuer},10000000,senior_unsecured\n"


def value(book, quotes, further=None, **parameters):
    inputs = {"quotes": quotes, **(further or {})}
    return analyse("issuer-risk", book, further=inputs, **{"scenarios": 2000, **parameters})


@pytest.fixture(scope="module")
def sovereigns():
    file = third_party("sovereign_cds.csv").read_bytes()
    return read_file(file, QUOTES, ReadOptions(unit={"spread_bp": "bp"}))


@pytest.mark.parametrize(("as_of", "loss"), [("2020-03-06", 121_166), ("2020-03-09", 187_403)])
def test_colombia_in_march_2020(sovereigns, as_of, loss):
    result = value(one_bond("Colombia"), sovereigns, {"issuers": ALIASES}, as_of=as_of)
    assert round(result.summary["expected_loss"]) == loss


@pytest.mark.parametrize(
    ("as_of", "flags"), [("2015-05-20", (True, False)), ("2020-03-09", (False, True))]
)
def test_argentina_is_distressed_and_later_stale(sovereigns, as_of, flags):
    result = value(one_bond("Argentina"), sovereigns, {"issuers": ALIASES}, as_of=as_of)
    (row,) = result.tables["by_issuer"]
    assert (row["distressed"], row["stale"]) == flags
    assert tuple(code in warnings(result) for code in ("distressed", "stale_quote")) == flags


def test_a_vendors_whole_header_names_the_issuer_too(sovereigns):
    result = value(one_bond("COLOM CDS USD SR 5Y D14 Corp  (R2)"), sovereigns, as_of="2020-03-06")
    assert round(result.summary["expected_loss"]) == 121_166


def test_seniority_sets_lgd_and_leaves_the_issuers_pd_alone():
    book = BOOK + "1,A,100,senior no garantizada\n2,A,100,Subordinada\n"
    senior, junior = value(book, daily("A", [200])).workings.itertuples()
    assert senior.pd == junior.pd == pytest.approx(annual_pd(200))
    assert (senior.lgd, junior.lgd) == pytest.approx((SENIOR_LGD, 1 - 0.3119))
    assert junior.expected_loss > senior.expected_loss


def test_the_recovery_in_force_is_the_issuers_own_before_the_general_one():
    rates = "issuer,seniority,recovery,date\n,subordinated,0.2,\nA,subordinated,0.1,2020-01-02\n"
    book, quotes = BOOK + "1,A,100,subordinated\n", daily("A", [200, 200])
    for as_of, lgd in ("2020-01-01", 0.8), ("2020-01-02", 0.9):
        assert value(book, quotes, {"recovery_rates": rates}, as_of=as_of).summary["lgd"] == lgd


@pytest.mark.parametrize("method", ["spread", "bootstrap"])
def test_expected_loss_never_falls_as_the_spread_widens(method):
    result = value(one_bond(), daily("A", np.geomspace(1, 20_000, 300)), method=method)
    losses = [row["expected_loss"] for row in result.tables["history"]]
    assert len(losses) == 300
    assert losses == sorted(losses)


def test_each_holding_takes_its_first_source():
    firms = "".join(f"{name},2020-01-01,3,0.8,10\n" for name in "ABC")
    further = {
        "rates": "date,currency,tenor,rate (%)\n2020-01-01,USD,1,5\n",
        "firms": "issuer,date,equity,equity_vol,debt\n" + firms,
        "issuers": "issuer,proxy,proxy_spread_bp,rating\nA,,,BB\n"
        + "".join(f"{name},A,50,BB\n" for name in "BCD")
        + "E,,,BB\nF,,,BB\n",
        "ratings": "rating,pd\nBB,0.006\n",
    }
    quotes = "issuer,date,tenor,spread_bp,yield (%)\nA,2020-01-03,5,200,\nA,2020-01-03,1,90,\n"
    quotes += "A,2020-01-02,1,,9\nB,2020-01-02,1,,8\n"
    book = "id,issuer,exposure,seniority,pd\n"
    book += "".join(f"{n},{n},100,subordinated,{'' if n == 'F' else 0.03}\n" for n in "ABCDEF")
    rows = value(book, quotes, further, as_of="2020-01-05").workings
    assert list(rows.source) == ["cds", "bond", "merton", "proxy", "file", "rating"]
    expected = [annual_pd(200), annual_pd(300, tenor=1), 0.12697124, annual_pd(250), 0.03, 0.006]
    assert list(rows.pd) == pytest.approx(expected)
    assert list(rows.age_days) == pytest.approx([2, 3, 4, 2, np.nan, np.nan], nan_ok=True)


def test_a_source_gives_way_only_after_ninety_silent_days_and_then_with_its_basis():
    quotes = "issuer,date,tenor,instrument,spread_bp\nA,2020-01-01,1,cds,150\n"
    quotes += "A,2020-01-01,1,bond,100\nA,2020-03-30,1,bond,300\n"
    for as_of, source, spread in ("2020-03-31", "cds", 150), ("2020-04-01", "bond", 350):
        (row,) = value(one_bond(), quotes, as_of=as_of).tables["by_holding"]
        assert (row["source"], row["pd"]) == (source, pytest.approx(annual_pd(spread, tenor=1)))


def test_local_debt_can_take_its_own_currencys_spread():
    quotes = "issuer,date,tenor,instrument,currency,spread_bp\nA,2020-01-01,1,cds,USD,150\n"
    quotes += "A,2020-01-01,1,bond,USD,100\nA,2020-01-01,1,bond,CRC,30\n"
    book = "issuer,exposure,seniority,currency\nA,1,subordinated,USD\nA,500,subordinated,CRC\n"
    result = value(book, quotes, local_debt="bond", currency="USD", exchange_rates={"CRC": 0.002})
    assert list(result.workings.spread_bp) == pytest.approx([150, 80])
    by_currency = [
        (r["currency"], r["exposure_input"], r["exposure"]) for r in result.tables["by_currency"]
    ]
    assert by_currency == [("CRC", 500, 1), ("USD", 1, 1)]


def test_one_day_without_the_five_year_quote_does_not_change_the_tenor():
    quotes = daily("A", [200]) + daily("A", [50, 50], tenor=1, header="")
    assert value(one_bond(), quotes).summary["pd"] == pytest.approx(annual_pd(200))


def test_trouble_in_another_tenor_is_not_held_back():
    quotes = daily("A", [100]) + daily("A", [50, 6000], tenor=1, header="")
    assert value(one_bond(), quotes).summary["pd"] == pytest.approx(annual_pd(6000, tenor=1))


def test_a_curve_that_fails_in_its_first_year_leaves_no_calm_pd():
    quotes = daily("A", [100]) + "A,2020-01-02,0.5,9000\nA,2020-01-02,1,3000\n"
    result = value(one_bond(), quotes, method="bootstrap")
    assert result.summary["pd"] == pytest.approx(1 - math.exp(-1.5))
    assert "impossible_curve" in warnings(result)


def test_a_firm_that_repaid_its_debt_does_not_keep_its_old_pd():
    firms = "issuer,date,equity,equity_vol,debt\nA,2020-01-01,3,0.8,10\nA,2020-01-02,30,0.1,0.5\n"
    assert 0 < analyse("issuer-risk", one_bond(), further={"firms": firms}).summary["pd"] < 1e-9


@pytest.mark.parametrize(
    ("issuers", "code"), [("A,X\nB,X\n", "ambiguous_alias"), ("A,X\n", "conflicting_quotes")]
)
def test_names_that_contradict_each_other_are_refused(issuers, code):
    quotes = daily("A", [100]) + daily("X", [900], header="")
    further = {"quotes": quotes, "issuers": "issuer,aliases\n" + issuers}
    assert refusal("issuer-risk", one_bond(), further=further)[0].code == code


def test_an_issuer_with_no_pd_or_lgd_is_an_error():
    problems = refusal("issuer-risk", one_bond() + "2,Z,5,\n", further={"quotes": daily("A", [90])})
    assert [(each.code, each.rows) for each in problems] == [("no_pd", (3,)), ("no_lgd", (3,))]
    assert "Z" in problems[0].message


def test_the_percentile_and_the_stress_against_their_closed_forms():
    random = np.random.default_rng(2)
    spreads = 300 + random.multivariate_normal([0, 0], [[400, -150], [-150, 225]], 200)
    quotes = daily("A", spreads[:, 0]) + daily("B", spreads[:, 1], header="")
    book = "issuer,exposure,lgd,pd\nA,1000,0.5,\nB,3000,0.5,\nFixed,100,1,0.1\n"
    result = value(book, quotes, scenarios=200_000)
    pds, weights, z = np.vectorize(annual_pd)(spreads), [500, 1500], NormalDist().inv_cdf(0.99)
    today, summary = pds[-1] @ weights + 10, result.summary
    assert summary["expected_loss"] == pytest.approx(today)
    rise = z * (pds @ weights).std(ddof=1)
    assert summary["expected_loss_var"] - today == pytest.approx(rise, rel=0.02)
    stressed = today + z * pds.std(axis=0, ddof=1) @ weights
    assert summary["stressed_expected_loss"] == pytest.approx(stressed)
    assert (
        summary["random_centre_low"] < summary["expected_loss_var"] < summary["random_centre_high"]
    )
    assert "Fixed" in warnings(result)["short_history"].message
    for table in "by_issuer", "by_holding":
        assert sum(row["expected_loss"] for row in result.tables[table]) == pytest.approx(today)


def test_more_issuers_than_dates_with_gaps():
    random, names = np.random.default_rng(3), [f"I{number}" for number in range(40)]
    quotes = HEADER
    for name in names:
        spreads = [None if random.random() < 0.3 else random.uniform(150, 250) for _ in range(7)]
        quotes += daily(name, [200, *spreads], header="")
    book = "issuer,exposure,lgd\n" + "".join(f"{name},100,0.6\n" for name in names)
    summary = value(book, quotes).summary
    assert (
        summary["expected_loss"] < summary["expected_loss_var"] < summary["stressed_expected_loss"]
    )


def test_with_one_date_the_percentile_is_unknown():
    result = value(one_bond(), daily("A", [200]))
    assert (result.summary["expected_loss_var"], "no_history" in warnings(result)) == (None, True)
    assert "NaN" not in json.dumps(result.to_json())


@pytest.mark.parametrize(
    ("pairs", "var"), [((0, 0, 0), 100), ((1, 1, 1), 300), ((0.9, 0.9, -0.9), None)]
)
def test_the_older_model_takes_ratings_and_the_issuers_correlations(pairs, var):
    further = {
        "ratings": "rating,pd\nB,0.03\n",
        "correlations": "issuer,other,correlation\nA,B,{}\nA,C,{}\nB,C,{}\n".format(*pairs),
    }
    book = "issuer,exposure,lgd,rating\n" + "".join(f"{name},100,1,B\n" for name in "ABC")
    result = value(book, daily("A", [200]), further, scenarios=50_000)
    assert result.tables["models"][0] == {"model": "rating", "expected_loss": 9, "var": var}
    assert ("impossible_correlations" in warnings(result)) == (var is None)


@pytest.mark.parametrize("model", ["capital", "loss"])
def test_a_distressed_issuer_feeds_the_credit_models_and_is_no_default(model):
    further = {"quotes": daily("A", [6937.68])}
    result = analyse(
        model, one_bond(), further=further, pd_source="market", asset_class="sovereign"
    )
    pd_ = 1 - math.exp(-0.693768 / 0.6)
    assert result.summary["expected_loss"] == pytest.approx(1e7 * SENIOR_LGD * pd_)
    assert result.summary["capital" if model == "capital" else "economic_capital"] > 1e6
    assert {"market_implied", "distressed"} <= set(warnings(result))
    assert list(result.workings.source) == ["cds"]
