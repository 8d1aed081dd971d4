import math
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from engines.basel import (
    BASEL2,
    BASEL3,
    AssetClass,
    IrbLoans,
    Rule,
    irb_capital,
    maturity_coefficient,
    maturity_factor,
    stressed_pd,
)
from tests.data import REFERENCE

TABLE_TOLERANCE = 0.01  # percentage points: the published tables have two decimals


def one_loan(asset_class="corporate", regime=BASEL2, floors=True, scaling=1, **values):
    arrays = {k: np.array([v]) for k, v in {"exposure": 100.0, "lgd": 0.45, **values}.items()}
    loans = IrbLoans(asset_class=np.array([AssetClass[asset_class.upper()]]), **arrays)
    return irb_capital(loans, regime, floors=floors, scaling=scaling)


def textbook_rw(asset_class, pd_, lgd, maturity, sales):
    """The formulas again, one loan at a time, with the standard library alone."""
    normal = NormalDist()
    if asset_class in (AssetClass.RESIDENTIAL_MORTGAGE, AssetClass.QRRE):
        r = 0.04 if asset_class == AssetClass.QRRE else 0.15
    else:
        low, high, k = (0.03, 0.16, 35) if asset_class == 5 else (0.12, 0.24, 50)
        w = (1 - math.exp(-k * pd_)) / (1 - math.exp(-k))
        r = low * w + high * (1 - w)
    if asset_class == AssetClass.CORPORATE and sales < 50:
        r -= 0.04 * (1 - (max(sales, 5) - 5) / 45)
    shifted = normal.inv_cdf(pd_) + math.sqrt(r) * normal.inv_cdf(0.999)
    k = lgd * (normal.cdf(shifted / math.sqrt(1 - r)) - pd_)
    if asset_class <= AssetClass.BANK:
        b = (0.11852 - 0.05478 * math.log(pd_)) ** 2
        k *= (1 + (min(max(maturity, 1), 5) - 2.5) * b) / (1 - 1.5 * b)
    return 12.5 * k


def test_a_mixed_book_of_several_blocks_agrees_with_the_textbook_loan_by_loan():
    rng, count = np.random.default_rng(3), 20_000
    book = {
        "asset_class": rng.integers(0, 6, count),
        "pd": np.exp(rng.uniform(np.log(0.001), np.log(0.9), count)),
        "lgd": rng.uniform(0.5, 1, count),
        "maturity": rng.uniform(0, 8, count),
        "sales": rng.uniform(0, 90, count),
    }
    expected = [textbook_rw(*loan) for loan in zip(*book.values(), strict=True)]
    result = irb_capital(IrbLoans(exposure=np.ones(count), **book), BASEL3)
    np.testing.assert_allclose(result.rwa, expected, rtol=1e-9)


def test_edge_cases_at_or_above_the_guard_follow_the_raw_formula():
    cases = pd.read_csv(REFERENCE / "computed_irb_edge_cases.csv")
    cases = cases[(cases.function == "corporate") & (cases.pd >= 1e-5)]
    assert len(cases) == 18
    for case in cases.itertuples():
        loan = one_loan(
            pd=case.pd, maturity=case.maturity_years, sales=case.sales_eur_m, floors=False
        )
        assert loan.rwa[0] == pytest.approx(case.raw_rw_pct, abs=1e-7)
        assert loan.correlation[0] == pytest.approx(case.correlation, abs=1e-9)


@pytest.mark.parametrize(("correlation", "expected"), [(0.15, 0.11026), (0.20, 0.14553)])
def test_stressed_pd_takes_a_correlation_and_not_a_loading(correlation, expected):
    assert stressed_pd(0.01, correlation) == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize(
    ("pd_", "b", "factor"), [(0.001, 0.247, 4.5), (0.01, 0.137, 2.6), (0.1, 0.060, 1.6)]
)
def test_maturity_adjustment_at_ten_years(pd_, b, factor):
    assert maturity_coefficient(pd_) == pytest.approx(b, abs=5e-4)
    assert maturity_factor(maturity_coefficient(pd_), 10) == pytest.approx(factor, abs=0.05)


@pytest.mark.parametrize("pd_", [0.0, 0.0000029])
@pytest.mark.parametrize(("regime", "weight"), [(BASEL2, 14.44), (BASEL3, 19.65)])
def test_a_corporate_pd_near_zero_takes_the_floor(pd_, regime, weight):
    loan = one_loan(pd=pd_, maturity=2.5, regime=regime)
    assert loan.rwa[0] == pytest.approx(weight, abs=TABLE_TOLERANCE)
    assert loan.rules[0] == Rule.PD_FLOOR


@pytest.mark.parametrize(
    ("asset_class", "basel2", "basel3"),
    [
        ("corporate", (0.0003, 0), (0.0005, 0.25)),
        ("sovereign", (0, 0), (0, 0)),
        ("bank", (0.0003, 0), (0.0005, 0)),
        ("residential_mortgage", (0.0003, 0.10), (0.0005, 0.05)),
        ("qrre", (0.0003, 0), (0.001, 0.50)),
        ("other_retail", (0.0003, 0), (0.0005, 0.30)),
    ],
)
def test_each_class_has_its_regimes_floors(asset_class, basel2, basel3):
    for regime, floors in (BASEL2, basel2), (BASEL3, basel3):
        loan = one_loan(asset_class, regime, pd=0.0, lgd=0.0)
        assert (loan.pd[0], loan.lgd[0]) == floors
        at_the_floor = one_loan(asset_class, regime, pd=float(floors[0]), lgd=float(floors[1]))
        assert not at_the_floor.applied(Rule.PD_FLOOR | Rule.LGD_FLOOR)[0]


def test_a_transactor_has_the_lower_qrre_floor():
    assert one_loan("qrre", BASEL3, pd=0.0, transactor=True).pd[0] == 0.0005
    assert one_loan("sovereign", BASEL3, pd=0.0, transactor=True).pd[0] == 0


def test_sovereign_weight_rises_steadily_through_the_formulas_pole():
    pds = [0.0, 1e-9, 1e-6, 2.9e-6, 2.927244e-6, 2.93e-6, 5e-6, 1e-5]
    loans = [one_loan("sovereign", pd=each, maturity=2.5) for each in pds]
    weights = [loan.rwa[0] for loan in loans]
    assert weights[0] == 0
    assert weights == sorted(weights)
    assert weights[-1] == pytest.approx(2.81359667)
    assert [loan.applied(Rule.TINY_PD_GUARD)[0] for loan in loans] == [True] * 7 + [False]


def test_a_negative_charge_is_set_to_zero_and_marked():
    loan = one_loan("sovereign", pd=2e-5, maturity=0.25, floors=False)
    assert loan.rwa[0] == 0
    assert loan.rules[0] == Rule.NEGATIVE_CAPITAL


@pytest.mark.parametrize(
    ("best_estimate", "k", "expected_loss"), [(0.35, 0.10, 35), (0.60, 0, 60), (np.nan, 0, 45)]
)
def test_a_defaulted_loan_needs_lgd_less_the_best_estimate(best_estimate, k, expected_loss):
    loan = one_loan(pd=1.0, el_best_estimate=best_estimate)
    assert (loan.k[0], loan.expected_loss[0]) == pytest.approx((k, expected_loss))
    assert loan.applied(Rule.DEFAULTED)[0]
    assert loan.applied(Rule.BEST_ESTIMATE_ASSUMED)[0] == math.isnan(best_estimate)
    assert not loan.applied(Rule.MATURITY_ASSUMED)[0]


def test_basel2_scales_rwa_by_default():
    assert one_loan(pd=0.01, scaling=None).rwa[0] == pytest.approx(92.32 * 1.06, abs=0.01)


@pytest.mark.parametrize(
    "bad", [{"pd": 7.0}, {"pd": np.nan}, {"lgd": -0.1}, {"exposure": np.inf}, {"maturity": -1.0}]
)
def test_impossible_input_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        one_loan(**{"pd": 0.01, **bad})


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.sampled_from([each.name for each in AssetClass]),
    st.floats(0, 1),
    st.floats(0, 1),
    st.floats(0, 30),
    st.sampled_from([BASEL2, BASEL3]),
)
def test_regulatory_capital_is_a_share_of_the_loan(asset_class, pd_, lgd, maturity, regime):
    assert 0 <= one_loan(asset_class, regime, pd=pd_, lgd=lgd, maturity=maturity).k[0] <= 1
