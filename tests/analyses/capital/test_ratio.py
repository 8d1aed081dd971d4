"""Slotted loans make the sums easy: a weak one weighs 250% with an expected loss of 8%."""

import pytest

from tests.analysing import analyse, refusal, warnings


def weak(provisions, **parameters):
    book = f"exposure,slot,provisions\n4000,weak,{provisions}\n"
    return analyse("capital", book, asset_class="corporate", scaling=1, **parameters)


def funds(result):
    return {row["item"]: (row["cet1"], row["tier2"]) for row in result.tables["own_funds"]}


def test_the_published_output_floor_is_on_the_total_of_all_risks():
    """76 modelled and 140 standardised, as in RBC20.13."""
    book = "exposure,slot\n100,strong\n"
    given = {
        "asset_class": "corporate",
        "market_rwa": 2,
        "market_rwa_standardised": 36,
        "operational_rwa": 4,
    }
    result = analyse("capital", book, **given)
    assert (result.summary["rwa"], result.summary["standardised_rwa"]) == pytest.approx((70, 140))
    assert result.summary["total_rwa"] == pytest.approx(101.5)
    capped = analyse("capital", book, output_floor_cap=True, **given)
    assert capped.summary["total_rwa"] == pytest.approx(95)
    assert "floor_cap_expired" in warnings(capped)
    for more, total in (
        ({"as_of": "2025-12-31"}, 84),
        ({"as_of": "2030-01-01", "output_floor_year": 2024}, 77),
    ):
        assert analyse("capital", book, **more, **given).summary["total_rwa"] == pytest.approx(
            total
        )
    assert analyse("capital", book, regime="basel2", **given).summary["total_rwa"] == pytest.approx(
        80.2
    )


def test_a_total_that_rests_on_the_floor_warns_of_what_the_standardised_weights_assumed():
    book, given = "id,exposure,pd,lgd\nA,100,0.001,0.1\n", {"asset_class": "residential_mortgage"}
    assert "ltv_missing" not in warnings(analyse("capital", book, output_floor_year=2022, **given))
    assert "ltv_missing" in warnings(analyse("capital", book, **given))
    said = set(warnings(analyse("capital", book, cet1=10, **given)))
    assert said == {"ltv_missing", "operational_rwa_missing", "provisions_missing"}


def test_ratios_buffers_and_headroom():
    given = {
        "cet1": 1000,
        "additional_tier1": 100,
        "tier2": 900,
        "operational_rwa": 2000,
        "other_rwa": 500,
    }
    result = weak(320, minimum_ratio=0.1, systemic_buffer=0.01, **given)
    rows = result.tables["capital_ratios"]
    assert [row["ratio"] for row in rows] == pytest.approx([0.08, 0.088, 0.16])
    assert [row["headroom"] for row in rows] == pytest.approx([0, -87.5, 312.5])
    assert (result.summary["headroom"], result.summary["required_capital"]) == pytest.approx(
        (-87.5, 1250)
    )
    older = weak(320, regime="basel2", **given).tables["capital_ratios"]
    assert {row["tier"]: row["required"] for row in older} == pytest.approx(
        {"tier1": 500, "total": 1000}
    )
    assert refusal("capital", "exposure\n1\n", tier2=5)[0].field == "cet1"


@pytest.mark.parametrize(
    ("regime", "provisions", "tier2", "total"),
    [
        ("basel3", 120, 500, (800, 500)),
        ("basel2", 120, 500, (900, 400)),
        ("basel2", 120, 30, (830, 0)),  # Tier 1 bears what Tier 2 cannot
        ("basel3", 370, 500, (1000, 550)),
        ("basel3", 400, 500, (1000, 560)),  # 0.6% of 10,000
        ("basel2", 320, 1500, (1000, 1000)),
        ("basel3", 320, 1500, (1000, 1500)),
    ],
)
def test_expected_loss_of_320_against_provisions(regime, provisions, tier2, total):
    assert funds(weak(provisions, regime=regime, cet1=1000, tier2=tier2))["total"] == pytest.approx(
        total
    )


@pytest.mark.parametrize(
    ("regime", "general", "counted"), [("basel3", 10, 10), ("basel3", 99, 12.5), ("basel2", 99, 25)]
)
def test_general_provisions_count_up_to_their_limit(regime, general, counted):
    given = {
        "approach": "standardised",
        "asset_class": "corporate",
        "cet1": 100,
        "operational_rwa": 1000,
    }
    result = analyse(
        "capital", "exposure\n1000\n", regime=regime, general_provisions=general, **given
    )
    assert result.summary["own_funds"] == pytest.approx(100 + counted)


def test_general_provisions_are_shared_between_approaches_by_rwa():
    book = "asset_class,exposure,slot\ncorporate,900,weak\nqrre,1000,\n"  # RWA of 2,250 and 750
    result = analyse("capital", book, approach="foundation", cet1=500, general_provisions=20)
    against = {row["item"]: row["amount"] for row in result.tables["provisions"]}
    assert against == pytest.approx(
        {"expected_loss": 72, "specific": 0, "general": 15, "shortfall": 57}
    )
    assert funds(result)["total"] == pytest.approx((443, 5))


def test_other_assets_are_credit_risk_for_the_limit_on_general_provisions():
    given = {"approach": "standardised", "asset_class": "corporate", "cet1": 100}
    result = analyse("capital", "exposure\n1000\n", other_rwa=400, general_provisions=30, **given)
    assert funds(result)["total"] == pytest.approx((100, 17.5))  # 1.25% of 1,400


def test_other_assets_take_their_share_of_general_provisions_and_not_of_the_irb_limit():
    """Of 200, a fifth is theirs and counts up to 1.25% of 2,500. The IRB limit stays at 60."""
    lines = funds(weak(320, cet1=1000, other_rwa=2500, general_provisions=200))
    assert lines["general_provisions"] == pytest.approx((0, 31.25))
    assert lines["excess_provisions"] == pytest.approx((0, 60))


def test_other_assets_are_on_both_sides_of_the_output_floor():
    book = "exposure,slot\n1000,strong\n"  # 700 slotted, and 1,000 standardised
    totals = [
        analyse("capital", book, asset_class="corporate", other_rwa=other).summary["total_rwa"]
        for other in (40, 400)
    ]
    assert totals == pytest.approx([0.725 * 1040, 1100])
