"""The figures are those of Moctezuma's bulletin, recomputed: its table of stressed PDs is wrong."""

import numpy as np
import pytest

from engines.basel import AssetClass
from engines.basel.exploring import class_correlation, decompose, indifference_lgd, indifference_pd

CORPORATE = AssetClass.CORPORATE


@pytest.mark.parametrize(("correlation", "expected"), [(0.15, 0.11026), (0.20, 0.14553)])
def test_the_stressed_pd_of_one_percent(correlation, expected):
    assert decompose(0.01, 0.45, correlation).stressed_pd == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize(
    ("pd", "b", "factor"), [(0.001, 0.247, 4.5), (0.01, 0.137, 2.6), (0.1, 0.060, 1.6)]
)
def test_the_maturity_factor_at_ten_years(pd, b, factor):
    steps = decompose(pd, 0.45, 0.15, maturity=10)
    assert steps.b == pytest.approx(b, abs=5e-4)
    assert steps.maturity_factor == pytest.approx(factor, abs=0.05)


def test_the_steps_of_a_corporate_loan():
    steps = decompose(0.02, 0.35, class_correlation(CORPORATE, 0.02))
    assert steps.k == steps.unexpected_loss == pytest.approx(0.05959, abs=5e-6)
    assert steps.expected_loss == pytest.approx(0.007)
    assert steps.var == pytest.approx(0.05959 + 0.007, abs=5e-6)


def test_a_lower_lgd_reaches_the_same_capital_at_a_higher_pd():
    k = decompose(0.02, 0.35, class_correlation(CORPORATE, 0.02)).k
    assert indifference_pd(CORPORATE, k, 0.20) == pytest.approx(0.0893, abs=5e-5)


def test_the_lgd_that_gives_eight_percent():
    assert indifference_lgd(CORPORATE, 0.08, 0.06) == pytest.approx(0.3173, abs=5e-5)


@pytest.mark.parametrize(
    ("asset_class", "sales", "weight"),
    [(CORPORATE, None, 0.9232), (CORPORATE, 5, 0.7240), (AssetClass.OTHER_RETAIL, 5, 0.4577)],
)
def test_the_curves_pass_through_the_weights_of_annex_5(asset_class, sales, weight):
    terms = {"maturity": 2.5, "sales": sales}
    k = weight * 0.08
    assert indifference_lgd(asset_class, k, 0.01, **terms) == pytest.approx(0.45, abs=1e-4)
    assert indifference_pd(asset_class, k, 0.45, **terms) == pytest.approx(0.01, abs=1e-5)


def test_a_capital_out_of_reach_has_no_point():
    assert np.isnan(indifference_lgd(CORPORATE, 0.08, np.array([0, 1e-4, 1]))).all()
    assert np.isnan(indifference_pd(CORPORATE, 0.08, 0.05))


def test_capital_is_zero_at_both_ends_and_never_negative():
    pds = np.concatenate([[0], np.geomspace(1e-9, 1, 200)])
    for maturity in 0, 0.25, 1, 25:
        k = decompose(pds, 0.45, 0.15, maturity, confidence=0.9).k
        assert (k[0], k[-1], k.min()) == (0, 0, 0)
        assert 0 < k.max() < 0.45


@pytest.mark.parametrize(
    "wrong",
    [{"pd": 2}, {"lgd": np.nan}, {"correlation": 1}, {"maturity": -1}, {"confidence": 99.9}],
    ids=lambda wrong: next(iter(wrong)),
)
def test_an_impossible_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        decompose(**{"pd": 0.01, "lgd": 0.45, "correlation": 0.15, **wrong})
