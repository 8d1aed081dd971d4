"""The bootstrap beside QuantLib, under the same schedule, day count, discounting and recovery."""

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from benchmarks import cds_bootstrap as peer
from engines.market import ZeroCurves, bootstrap_hazards
from tests.data import third_party

AGREEMENT = 0.005


def pds(tenors, spreads, recovery, rates, accrual=1.0):
    discount = ZeroCurves(tenors, rates)
    curves = bootstrap_hazards(tenors, spreads, recovery, discount, accrual=accrual)
    return curves.cumulative_pd(tenors)


def test_unicredit():
    path = third_party("unicredit_cds_curve.csv")
    tenors, rates, spreads = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    market = tenors, spreads[None], 0.4, rates
    assert_allclose(pds(*market), peer.quantlib_pds(*market), rtol=AGREEMENT)


@pytest.mark.parametrize(("recovery", "rate_shift"), [(0.4, 0), (0.25, 0.08), (0.5, -0.03)])
def test_generated_curves(recovery, rate_shift):
    market = peer.TENORS, peer.generated_spreads(100, seed=1), recovery, peer.RATES + rate_shift
    assert_allclose(pds(*market), peer.quantlib_pds(*market), rtol=AGREEMENT)


def test_actual_360_quotes():
    market = peer.TENORS, peer.generated_spreads(50, seed=2), 0.4, peer.RATES
    expected = peer.quantlib_pds(
        *market, clock=ql.Actual365Fixed(), premium_day_count=ql.Actual360()
    )
    assert_allclose(pds(*market, accrual=365 / 360), expected, rtol=AGREEMENT)


@pytest.mark.parametrize("spreads", [[0.9, 0.9], [0.3, 0.2], [0.693768, 0.6]])
def test_distressed_curves_reprice_day_by_day(spreads):
    """QuantLib's bootstrap puts defaults at mid-quarter, too coarse here; this engine does not."""
    tenors, rates, clock = [1, 5], [0.02, 0.04], peer.EVEN_QUARTERS
    (hazards,) = bootstrap_hazards(tenors, [spreads], 0.4, ZeroCurves(tenors, rates)).hazards
    discount = peer.quantlib_discount(tenors, rates, clock)
    curve = ql.HazardRateCurve(
        [peer.TODAY, *map(peer.date_after, tenors)], [hazards[0], *hazards], clock
    )
    engine = ql.IntegralCdsEngine(
        ql.Period(1, ql.Days), ql.DefaultProbabilityTermStructureHandle(curve), 0.4, discount
    )
    for tenor, spread in zip(tenors, spreads, strict=True):
        dates = ql.Schedule([peer.date_after(quarter / 4) for quarter in range(4 * tenor + 1)])
        terms = ql.Protection.Buyer, 1, spread, dates, ql.Unadjusted, clock, True, True, peer.TODAY
        contract = ql.CreditDefaultSwap(*terms, ql.FaceValueClaim(), clock, False)
        contract.setPricingEngine(engine)
        assert contract.fairSpread() == pytest.approx(spread, rel=AGREEMENT)
