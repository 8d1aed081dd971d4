"""The expected weights are typed from Basel's tables, in percent."""

import numpy as np
import pytest

from engines.basel import BASEL2, BASEL3, Adjustment, NationalChoices, Rating, standardised_capital
from engines.basel.ratings import Scale, read_rating
from tests.engines.basel.books import JUST, RATINGS, exposures, percent

BOTH = pytest.mark.parametrize("regime", [BASEL2, BASEL3], ids=lambda regime: regime.name)
HOME, SHOP = {"asset_class": "residential_mortgage"}, {"collateral_type": "commercial_property"}


def work(regime=BASEL3, choices=None, **given):
    return standardised_capital(exposures(**given), regime, NationalChoices(**choices or {}))


def weights(regime=BASEL3, choices=None, **given):
    return percent(work(regime, choices, **given).risk_weight)


@pytest.mark.parametrize(
    ("band", "spellings"),
    [
        (Rating.AA, "AAA, AA+, AA, AA-, Aaa, Aa1, Aa3, aa−"),
        (Rating.A, "A+, A, A-, A1, A3, A- *-, A+/Stable, Aa2/A+, AAA/A/BB"),
        (Rating.BBB, "BBB+, BBB-, Baa1, Baa3, (P)Baa2, BBB-u, BBB (estable), mxAAA / BBB"),
        (Rating.BB, "BB+, BB-, Ba1, Ba3, BBB-;Ba1, NR/BB"),
        (Rating.B, "B+, B-, B1, B3"),
        (Rating.BELOW_B, "CCC+, CCC-, Caa1, Caa3, CC, Ca, C, SD, RD, D"),
    ],
)
def test_each_agencys_notches_fall_in_their_band(band, spellings):
    assert {read_rating(each) for each in spellings.split(", ")} == {(band, Scale.GLOBAL)}


@pytest.mark.parametrize(
    ("scale", "spellings"),
    [
        (
            Scale.NATIONAL,
            "mxAAA, brAA+, raBBB, AAA(mex), AA+ (col), Aaa.mx, AA-.pe, HR AAA, AAApe, clA",
        ),
        (Scale.UNKNOWN, "AAA/M, A-1, F1+, Normal, BBB++, 1, E"),
        (Scale.NONE, "NR, WR, Sin calificación"),
    ],
)
def test_no_other_scale_passes_for_the_global_one(scale, spellings):
    assert {read_rating(each) for each in spellings.split(", ")} == {(Rating.UNRATED, scale)}


@pytest.mark.parametrize(
    ("regime", "given", "expected"),
    [
        (BASEL2, {"asset_class": "sovereign"}, [0, 20, 50, 100, 100, 150, 100]),
        (BASEL3, {"asset_class": "sovereign"}, [0, 20, 50, 100, 100, 150, 100]),
        (
            BASEL2,
            {"asset_class": "bank", "original_maturity": 0.25 + JUST},
            [20, 50, 50, 100, 100, 150, 50],
        ),
        (BASEL2, {"asset_class": "bank", "original_maturity": 0.25}, [20, 20, 20, 50, 50, 150, 20]),
        (
            BASEL3,
            {"asset_class": "bank", "original_maturity": 0.25 + JUST},
            [20, 30, 50, 100, 100, 150, 150],
        ),
        (
            BASEL3,
            {"asset_class": "bank", "original_maturity": 0.25},
            [20, 20, 20, 50, 50, 150, 150],
        ),
        (BASEL2, {"sales": 10}, [20, 50, 100, 100, 150, 150, 100]),
        (BASEL3, {"sales": 50 + JUST}, [20, 50, 75, 100, 150, 150, 100]),
        (BASEL3, {"sales": 50}, [20, 50, 75, 100, 150, 150, 85]),
        (BASEL3, {"specialised_lending": "project_construction"}, [130] * 7),
        (
            BASEL3,
            {"specialised_lending": "project_construction", "issue_rated": True},
            [20, 50, 75, 100, 150, 150, 130],
        ),
        (BASEL2, {"counterparty_type": "public_sector"}, [20, 50, 50, 100, 100, 150, 50]),
        (BASEL3, {"counterparty_type": "public_sector"}, [20, 50, 50, 100, 100, 150, 50]),
        (BASEL2, {"counterparty_type": "development_bank"}, [20, 50, 50, 100, 100, 150, 50]),
        (BASEL3, {"counterparty_type": "development_bank"}, [20, 30, 50, 100, 100, 150, 50]),
        (BASEL3, {"counterparty_type": "listed_development_bank"}, [0] * 7),
        (BASEL2, {"subordinated": True}, [20, 50, 100, 100, 150, 150, 100]),
        (BASEL3, {"subordinated": True}, [150] * 7),
    ],
)
def test_weights_by_rating(regime, given, expected):
    assert weights(regime, rating=RATINGS, **given) == expected


def test_option_one_goes_by_the_countrys_rating():
    given = {"choices": {"by_sovereign_rating": True}, "sovereign_rating": RATINGS, "rating": "aa"}
    expected = [20, 50, 100, 100, 100, 150, 100]
    assert weights(BASEL2, asset_class="bank", original_maturity=0.1, **given) == expected
    for regime in BASEL2, BASEL3:
        assert weights(regime, counterparty_type="public_sector", **given) == expected
    assert weights(BASEL3, asset_class="bank", **given) == [20] * 7


def test_an_unrated_bank_goes_by_its_grade():
    given = {"asset_class": "bank", "bank_grade": ["a_strong", "a", "b", "c", None]}
    assert weights(**given) == [30, 40, 75, 150, 150]
    assert weights(original_maturity=0.25, **given) == [20, 20, 50, 150, 150]
    assert work(**given).applied(Adjustment.GRADE_ASSUMED).tolist() == [False] * 4 + [True]


def test_the_unrated_weigh_no_less_than_their_sovereign():
    bank = {"asset_class": "bank", "bank_grade": "a", "sovereign_rating": RATINGS}
    assert weights(BASEL2, **bank) == [50, 50, 50, 100, 100, 150, 50]
    assert weights(BASEL2, sovereign_rating=["b", "below_b"]) == [100, 150]
    assert weights(BASEL2, sovereign_rating="below_b", rating="a") == [50]
    assert weights(BASEL3, **bank) == [40] * 7
    assert weights(BASEL3, domestic=False, **bank) == [40, 40, 50, 100, 100, 150, 40]


@BOTH
def test_only_the_own_sovereign_in_local_currency_takes_the_national_weight(regime):
    given = {
        "asset_class": "sovereign",
        "rating": ["bb", "bb", "aa"],
        "domestic": [True, False, True],
    }
    assert weights(regime, {"local_sovereign_weight": 0.1}, **given) == [10, 100, 0]


def test_unrated_specialised_lending_and_development():
    kinds = [
        "project",
        "project_high_quality",
        "object",
        "commodities",
        "land_development",
        "residential_development",
    ]
    assert weights(specialised_lending=kinds, sales=1) == [100, 80, 100, 100, 150, 100]
    assert weights(BASEL2, specialised_lending=kinds) == [100] * 6


@pytest.mark.parametrize(
    ("regime", "expected"), [(BASEL2, [75, 75, 100, 100, 100]), (BASEL3, [75, 45, 100, 100, 85])]
)
def test_the_retail_limit_is_for_each_obligor_and_inclusive(regime, expected):
    found = weights(
        regime,
        {"retail_limit": 0.3},
        asset_class="qrre",
        obligor=[0, 0, 1, 1, -1],
        exposure=[0.1, 0.2, 0.1, 0.2 + JUST, 0.4],
        transactor=[False, True, False, True, False],
        counterparty_type=[None] * 4 + ["sme"],
    )
    assert found == expected


def test_the_retail_limit_counts_undrawn_amounts_but_not_the_home_loan_or_provisions():
    given = {
        "asset_class": ["qrre", "residential_mortgage"],
        "obligor": 0,
        "ltv": [np.nan, 0.5],
        "provisions": 50,
    }
    assert weights(BASEL3, {"retail_limit": 140}, undrawn=[100, 0], **given) == [75, 20]
    assert weights(BASEL3, {"retail_limit": 140}, undrawn=[101, 0], **given) == [100, 20]


def test_granularity_changes_a_weight_only_when_it_is_chosen():
    limit = {"granularity_limit": 0.002}
    assert set(weights(BASEL3, limit, asset_class="qrre", exposure=[1] * 500)) == {75}
    lumpy = {"asset_class": "qrre", "exposure": [1.01] + [1] * 499}
    assert weights(BASEL3, limit, **lumpy)[:2] == [100, 75]
    assert set(weights(**lumpy)) == {75}
    assert work(**lumpy).applied(Adjustment.OVER_GRANULARITY_GUIDE).sum() == 1
    defaulted = [False] * 499 + [True]  # and so no part of the pool
    assert weights(BASEL3, limit, asset_class="qrre", defaulted=defaulted)[0] == 100


@pytest.mark.parametrize(
    ("given", "bands"),
    [
        (HOME, [20, 25, 30, 40, 50, 70]),
        (HOME | {"income_producing": True}, [30, 35, 45, 60, 75, 105]),
        (SHOP, [60, 60, 100, 100, 100, 100]),
        (SHOP | {"rating": "a"}, [50] * 6),
        (SHOP | {"sales": 5}, [60, 60, 85, 85, 85, 85]),
        (SHOP | {"asset_class": "other_retail"}, [60, 60, 75, 75, 75, 75]),
        (SHOP | {"income_producing": True}, [70, 70, 90, 110, 110, 110]),
    ],
)
def test_each_ltv_band_includes_its_upper_bound(given, bands):
    bounds = [0.5, 0.6, 0.8, 0.9, 1.0]
    assert weights(ltv=bounds, **given) == bands[:-1]
    assert weights(ltv=[each + JUST for each in bounds], **given) == bands[1:]


def test_ltv_counts_the_undrawn_amount_and_survives_binary_division():
    assert 0.56 / 0.7 > 0.8
    assert weights(exposure=0.56, collateral_value=0.7, **HOME) == [30]
    assert weights(exposure=50, undrawn=[0, 1], provisions=10, collateral_value=100, **HOME) == [
        20,
        25,
    ]


def test_the_published_example_of_loan_splitting():
    given = {"choices": {"loan_splitting": True}, "collateral_value": 100_000}
    assert work(exposure=[70_000, 55_000], **given, **HOME).rwa == pytest.approx([22_250, 11_000])
    assert work(exposure=70_000, **given, **SHOP).rwa == pytest.approx([55_000 * 0.6 + 15_000])
    assert weights(exposure=70_000, income_producing=True, **given, **HOME) == [45]


def test_property_that_does_not_qualify_or_has_no_value():
    given = {"counterparty_type": [None, "sme", None], "income_producing": [False, False, True]}
    assert weights(ltv=0.5, property_eligible=False, **given, **HOME) == [75, 85, 150]
    assert weights(**given, **HOME) == weights(ltv=0, **given, **HOME) == [75, 85, 150]
    assert work(**HOME).applied(Adjustment.LTV_UNKNOWN)[0]
    assert weights(BASEL2, ltv=[np.nan, 1, 1 + JUST], **HOME) == [35, 35, 75]
    assert weights(BASEL2, collateral_type="unsecured", **HOME) == [75]
    assert weights(BASEL2, ltv=0.5, asset_class="other_retail", **SHOP) == [75]  # ¶113
    assert weights(BASEL2, ltv=0.5, rating=["aa", "b"], **SHOP) == [20, 100]


@BOTH
def test_a_defaulted_loan_is_weighted_net_and_by_its_provisions(regime):
    given = {"defaulted": True, "provisions": [0, 20 - JUST, 20, 50 - JUST, 50, 120]}
    assert weights(regime, **given) == [150, 150, 100, 100, 100, 100]
    assert weights(regime, {"provisioned_half_weight": True}, **given) == [
        150,
        150,
        100,
        100,
        50,
        50,
    ]
    assert work(regime, **given).rwa == pytest.approx([150, 120, 80, 50, 50, 0])
    assert weights(regime, defaulted=True, ltv=0.7, **HOME) == [100]


def test_a_defaulted_home_that_repays_its_loan_has_no_preference():
    assert weights(defaulted=True, income_producing=True, **HOME) == [150]


def test_currency_mismatch_raises_only_retail_and_home_loans_to_individuals():
    mismatch = {"currency_mismatch": True}
    assert weights(asset_class="qrre", transactor=[False, True], **mismatch) == [112.5, 67.5]
    assert weights(ltv=[0.7, 1.2], income_producing=[False, True], **mismatch, **HOME) == [45, 150]
    split = work(
        choices={"loan_splitting": True}, exposure=70, collateral_value=100, **mismatch, **HOME
    )
    assert split.rwa == pytest.approx([1.5 * 22.25])
    assert weights(
        asset_class=["other_retail", "corporate"], counterparty_type="sme", **mismatch
    ) == [75, 85]
    assert weights(defaulted=True, **mismatch, **HOME) == [100]
    assert weights(BASEL2, asset_class="qrre", **mismatch) == [75]


@pytest.mark.parametrize(
    ("regime", "years", "sovereign", "other", "rest"),
    [
        (
            BASEL2,
            [1, 5],
            [[0.5, 2, 4], [1, 3, 6], [15] * 3],
            [[1, 4, 8], [2, 6, 12]],
            [0, 15, 15, 25],
        ),
        (
            BASEL3,
            [1, 3, 5, 10],
            [[0.5, 2, 2, 4, 4], [1, 3, 3, 6, 6], [15] * 5],
            [[1, 3, 4, 6, 12], [2, 4, 6, 12, 20]],
            [0, 20, 20, 30],
        ),
    ],
)
def test_haircuts_at_the_edges_of_their_bands(regime, years, sovereign, other, rest):
    def ten_day(**given):  # the tables are for 10 days, and a loan is held for 20
        return percent(work(regime, collateral_value=50, **given).haircut / np.sqrt(2))

    assert ten_day(collateral_type=["cash", "gold", "index_shares", "listed_shares"]) == rest
    assert ten_day(collateral_type="cash", collateral_mismatch=True) == [8]
    for kind, rows in ("sovereign_debt", sovereign), ("other_debt", other):
        by_rating = dict(zip(RATINGS, [rows[0], rows[1], *rows[1:]], strict=False))
        for rating in RATINGS:
            given = {"collateral_type": kind, "collateral_rating": rating}
            if expected := by_rating.get(rating):
                assert ten_day(collateral_maturity=[*years, np.nan], **given) == expected
                assert (
                    ten_day(collateral_maturity=[each + JUST for each in years], **given)
                    == expected[1:]
                )
            else:
                ignored = work(regime, collateral_value=50, **given)
                assert (ignored.ead[0], ignored.rules[0] & Adjustment.COLLATERAL_IGNORED > 0) == (
                    100,
                    True,
                )


def test_financial_collateral_comes_off_the_drawn_amount_first():
    found = work(
        choices={"revaluation_days": 21},  # √((21 + 20 − 1) / 10) doubles gold's 20%
        provisions=10,
        undrawn=50,
        collateral_type="gold",
        collateral_value=[100, 175, 500],
    )
    assert found.on_balance == pytest.approx([30, 0, 0])
    assert found.ead == pytest.approx([50, 5, 0])


@pytest.mark.parametrize(
    "bad", [{"exposure": np.nan}, {"undrawn": -1}, {"ccf": 1.5}, {"ltv": np.inf}]
)
def test_impossible_input_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        exposures(**bad)
