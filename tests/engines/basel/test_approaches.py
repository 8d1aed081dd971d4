import math

import numpy as np
import pytest

from engines.basel import (
    BASEL2,
    BASEL3,
    NationalChoices,
    Rule,
    Treatment,
    effective_maturity,
    output_floor,
    regulatory_capital,
    standardised_capital,
)
from tests.engines.basel.books import JUST, exposures, percent

FOUNDATION, ADVANCED = Treatment.FOUNDATION, Treatment.ADVANCED
TABLE_TOLERANCE = 0.01  # percentage points: the published tables have two decimals
PHYSICAL = ["receivables", "residential_property", "commercial_property", "other_physical"]


def work(approach, regime=BASEL3, choices=None, floors=True, **given):
    loans = exposures(**{"pd": 0.01, "lgd": 0.45, **given})
    return regulatory_capital(
        loans, regime, approach, NationalChoices(**choices or {}), floors=floors
    )


def test_the_bulletins_cases_of_equal_capital():
    found = work(ADVANCED, BASEL2, pd=[0.02, 0.0893, 0.06], lgd=[0.35, 0.2, 0.3173], maturity=1)
    assert found.k[0] == pytest.approx(0.05959, abs=5e-6)
    assert found.k[1:] == pytest.approx([0.05959, 0.08], abs=2e-5)  # their inputs have four digits


def test_effective_maturity_weights_time_by_cash_flow():
    found = effective_maturity(
        np.array([0, 0, 0, 2]), np.array([1, 2, 3, 4.0]), np.array([10, 10, 110, 5.0]), 3
    )
    np.testing.assert_allclose(found, [360 / 130, np.nan, 4])


def test_foundation_reproduces_the_published_weights_with_no_lgd_or_maturity():
    given = {"lgd": np.nan, "maturity": 5}
    assert work(FOUNDATION, BASEL2, **given).rwa == pytest.approx(
        [92.32 * 1.06], abs=TABLE_TOLERANCE
    )
    assert work(FOUNDATION, BASEL3, **given).rwa == pytest.approx([82.06], abs=TABLE_TOLERANCE)
    assert work(FOUNDATION, choices={"foundation_own_maturity": True}, **given).maturity == [5]


@pytest.mark.parametrize(("regime", "corporate"), [(BASEL2, 45), (BASEL3, 40)])
def test_supervisory_lgds(regime, corporate):
    found = work(
        FOUNDATION,
        regime,
        asset_class=["corporate", "corporate", "sovereign", "bank", "bank"],
        counterparty_type=[None, "financial", None, None, None],
        subordinated=[False] * 4 + [True],
    )
    assert percent(found.lgd) == [corporate, 45, 45, 45, 75]


@pytest.mark.parametrize(("regime", "lgd"), [(BASEL2, 40.714), (BASEL3, 32.8)])
def test_the_worked_example_of_secured_lgd(regime, lgd):
    for value in {"collateral_value": 60}, {"ltv": 100 / 60}:
        found = work(FOUNDATION, regime, collateral_type="commercial_property", **value)
        assert percent(found.lgd) == pytest.approx([lgd], abs=5e-4)
        assert found.ead == [100]


def test_basel2_collateral_at_its_two_thresholds():
    def lgds(value, **given):
        return percent(
            work(FOUNDATION, BASEL2, collateral_type=PHYSICAL, collateral_value=value, **given).lgd
        )

    assert lgds([125, 140, 140, 140]) == lgds(900) == [35, 35, 35, 40]
    assert lgds(30) == pytest.approx(
        [45 - 300 / 125, 45 - 300 / 140, 45 - 300 / 140, 45 - 150 / 140]
    )
    assert lgds(30 - JUST)[1:] == [45] * 3
    assert lgds(900, subordinated=True) == [75] * 4


def test_basel3_collateral_lowers_the_supervisors_lgd_or_the_floor_of_ones_own():
    full = {"collateral_type": [*PHYSICAL, "cash"], "collateral_value": 200}
    assert percent(work(FOUNDATION, **full).lgd) == [20, 20, 20, 25, 0]
    assert percent(work(FOUNDATION, income_producing=True, **full).lgd) == [20, 40, 40, 25, 0]
    assert percent(work(ADVANCED, lgd=0, **full).lgd) == [10, 10, 10, 15, 0]
    classes = ["corporate", "other_retail", "qrre", "residential_mortgage", "sovereign"]
    half = work(ADVANCED, asset_class=classes, lgd=0, collateral_type="cash", collateral_value=50)
    assert percent(half.lgd) == [12.5, 15, 50, 5, 0]
    assert percent(work(ADVANCED, **full).lgd) == [45] * 5
    gold = work(FOUNDATION, collateral_type="gold", collateral_value=100, subordinated=True)
    assert gold.lgd == pytest.approx([0.75 * 0.2 * math.sqrt(2)])


@pytest.mark.parametrize(
    ("regime", "standardised", "foundation"),
    [
        (BASEL2, [0, 20, 50, 20, 50, 50, 100], [0, 75, 75, 20, 75, 50, 100]),
        (BASEL3, [10, 40, 40, 20, 50, 50, 100], [10, 40, 40, 20, 50, 50, 100]),
    ],
)
def test_conversion_factors(regime, standardised, foundation):
    kinds = [
        "cancellable",
        "commitment",
        "commitment",
        "trade_letter",
        "note_issuance",
        "performance_bond",
        "credit_substitute",
    ]
    given = {
        "exposure": 0,
        "undrawn": 100,
        "undrawn_type": kinds,
        "ccf": 0.01,
        "original_maturity": [1, 1, 1 + JUST, 1 - JUST, 1, 1, 1],
    }
    assert standardised_capital(exposures(**given), regime).ead == pytest.approx(standardised)
    assert work(FOUNDATION, regime, **given).ead == pytest.approx(foundation)


def test_an_own_conversion_factor_is_limited():
    given = {
        "asset_class": ["qrre", "qrre", "corporate", "sovereign", "qrre", "qrre"],
        "undrawn": 100,
        "ccf": [0.2, 0.19, 0.1, 0.1, 0.3, np.nan],
        "revolving": [False, False, False, True, False, False],
        "undrawn_type": ["commitment"] * 4 + ["credit_substitute", "commitment"],
        "provisions": 30,
    }
    found = work(ADVANCED, **given)
    assert found.ead == pytest.approx([120, 120, 140, 110, 200, 140])
    assert found.applied(Rule.CCF_FLOOR).nonzero()[0].tolist() == [1]
    assert found.applied(Rule.CCF_NOT_ALLOWED).nonzero()[0].tolist() == [2, 4]
    assert work(ADVANCED, BASEL2, **given).ead == pytest.approx([120, 119, 110, 110, 200, 175])


def test_correlations_of_financial_institutions_and_hvcre():
    w = (1 - math.exp(-0.5)) / (1 - math.exp(-50))
    plain = 0.12 * w + 0.24 * (1 - w)
    given = {"counterparty_type": ["financial", "large_financial", "unregulated_financial"]}
    assert work(FOUNDATION, **given).correlation == pytest.approx(
        [plain, 1.25 * plain, 1.25 * plain]
    )
    small = work(FOUNDATION, counterparty_type="unregulated_financial", sales=5)
    assert small.correlation == pytest.approx([1.25 * plain])
    assert work(FOUNDATION, BASEL2, **given).correlation == pytest.approx([plain] * 3)
    assert work(ADVANCED, hvcre=True, sales=5).correlation == pytest.approx(
        [0.12 * w + 0.3 * (1 - w)]
    )


def test_who_may_use_the_advanced_approach():
    given = {
        "asset_class": ["corporate"] * 4 + ["bank", "sovereign"],
        "sales": [500, 500 + JUST, 900, 1, np.nan, 900],
        "specialised_lending": [None, None, "project", None, None, None],
        "counterparty_type": [None, None, None, "financial", None, None],
    }
    assert work(ADVANCED, **given).applied(Rule.FOUNDATION_REQUIRED).nonzero()[0].tolist() == [
        1,
        3,
        4,
    ]
    assert set(work(ADVANCED, BASEL2, **given).treatment) == {ADVANCED}
    assert set(work(ADVANCED, floors=False, **given).treatment) == {ADVANCED}
    with pytest.raises(ValueError, match="lgd"):
        work(ADVANCED, lgd=np.nan)


@pytest.mark.parametrize(
    ("hvcre", "years", "weights", "losses"),
    [
        (False, 2.5, [70, 90, 115, 250, 0], [0.4, 0.8, 2.8, 8, 50]),
        (False, 2.5 - JUST, [50, 70, 115, 250, 0], [0, 0.4, 2.8, 8, 50]),
        (True, 2.5, [95, 120, 140, 250, 0], [0.4, 0.4, 2.8, 8, 50]),
        (True, 2.5 - JUST, [70, 95, 140, 250, 0], [0.4, 0.4, 2.8, 8, 50]),
    ],
)
def test_slotting(hvcre, years, weights, losses):
    slots = ["strong", "good", "satisfactory", "weak", "default"]
    given = {
        "slot": slots,
        "hvcre": hvcre,
        "remaining_maturity": years,
        "pd": np.nan,
        "lgd": np.nan,
    }
    for regime, scaling in (BASEL3, 1), (BASEL2, 1.06):
        found = work(ADVANCED, regime, {"preferential_slotting": True}, **given)
        assert found.rwa / scaling == pytest.approx(weights)
        assert found.expected_loss == pytest.approx(losses)
    assert not work(ADVANCED, **given).applied(Rule.PREFERENTIAL_SLOT).any()


def test_a_defaulted_loan_under_foundation_is_all_expected_loss():
    found = work(FOUNDATION, defaulted=True, pd=np.nan, el_best_estimate=0.1)
    assert (found.rwa[0], found.expected_loss[0]) == (0, 40)


def test_the_published_example_of_the_output_floor():
    assert output_floor(76, 140).rwa == pytest.approx(101.5)
    assert output_floor(76, 140, capped=True).rwa == pytest.approx(95)
    assert output_floor(110, 140).adjustment == 0


def test_the_output_floor_is_phased_in():
    floors = [output_floor(0, 100, year).rwa for year in range(2022, 2030)]
    assert floors == pytest.approx([0, 50, 55, 60, 65, 70, 72.5, 72.5])
