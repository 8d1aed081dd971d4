"""What a file allows, what it lacks, and how its columns reach the engine."""

import pytest

from tests.analysing import analyse, refusal, warnings

PLAIN = (
    "id,asset_class,exposure,days_past_due\n"
    "A,other_retail,1000,0\nB,other_retail,200,91\nC,corporate,500,0\n"
)
NO_LGD = "id,asset_class,exposure,pd\nA,other_retail,1000,\nB,corporate,100,0.01\n"


def standardised(book, **parameters):
    return analyse("capital", book, approach="standardised", **parameters)


def compared(result, key="rwa"):
    return {(row["regime"], row["approach"]): row[key] for row in result.tables["comparison"]}


def lacking(result, regime, approach, effect="unavailable"):
    wanted = regime, approach, effect
    gaps = result.tables["gaps"]
    return {
        g["field"]: g["rows"] for g in gaps if (g["regime"], g["approach"], g["effect"]) == wanted
    }


def test_a_file_with_no_pd_or_lgd_has_standardised_capital_and_says_what_irb_lacks():
    result = standardised(PLAIN)
    assert (result.summary["rwa"], result.summary["expected_loss"]) == (750 + 300 + 500, None)
    assert {key: rwa for key, rwa in compared(result).items() if rwa} == {
        ("basel1", "flat"): 1700,
        ("basel2", "standardised"): 1550,
        ("basel3", "standardised"): 1550,
    }
    assert warnings(result)["defaults_unprovisioned"].rows == (3,)
    assert lacking(result, "basel3", "foundation") == {"pd": [4]}
    assert lacking(result, "basel2", "advanced") == {"pd": [2, 4], "lgd": [2, 3, 4]}
    assert [(each.code, each.field, each.rows) for each in refusal("capital", PLAIN)] == [
        ("missing_column", "pd", (2, 4)),
        ("missing_column", "lgd", ()),
        ("approach_unavailable", "approach", ()),
    ]


def test_foundation_needs_no_lgd_and_says_what_retail_took():
    result = analyse("capital", NO_LGD, approach="foundation")
    assert result.workings.treatment.tolist() == ["standardised", "foundation"]
    assert result.workings.rwa.tolist() == pytest.approx([750, 82.06], abs=0.01)
    assert result.summary["expected_loss"] == pytest.approx(0.4)
    assert warnings(result)["retail_standardised"].rows == (2,)
    assert warnings(result)["seniority_assumed"].rows == (3,)
    assert compared(result, "standardised_exposure")["basel3", "foundation"] == 1000


def test_a_blank_among_a_retail_classs_lgds_is_refused_and_not_made_standardised():
    book = "exposure,pd,lgd\n100,0.01,0.5\n100,0.01,\n"
    (problem,) = refusal("capital", book, approach="foundation", asset_class="qrre")
    assert (problem.field, problem.rows) == ("lgd", (3,))
    first, *_ = refusal("capital", "exposure\n100\n", approach="foundation", asset_class="qrre")
    assert first.field == "pd"


def test_a_bank_under_basel3_takes_the_foundation_approach_and_needs_no_lgd():
    book = "asset_class,exposure,pd,lgd,maturity\nbank,100,0.01,0.1,1\nbank,100,0.01,,1\n"
    result = analyse("capital", book)
    assert result.workings.rwa.tolist() == pytest.approx([92.32] * 2, abs=0.01)
    assert warnings(result)["approach_not_allowed"].rows == (2, 3)
    assert lacking(result, "basel2", "advanced") == {"lgd": [3]}


def test_what_the_standardised_approach_does_without_is_named_with_its_rows():
    book = (
        "asset_class,exposure,pd,lgd,undrawn,currency\n"
        "residential_mortgage,1,0.01,0.2,0,PEN\nbank,1,0.01,0.5,5,PEN\nqrre,1,0.01,0.5,0,USD\n"
    )
    given = {"currency": "PEN", "exchange_rates": "USD=4"}
    expected = {
        "ltv": [2],
        "bank_grade": [3],
        "undrawn_type": [3],
        "currency_mismatch": [4],
        "retail_limit": [4],
        "granularity_limit": [4],
    }
    said = {each.field: list(each.rows) for each in warnings(standardised(book, **given)).values()}
    assert said == {**expected, "currency": [4], "id": []}
    assert (
        lacking(analyse("capital", book, **given), "basel3", "standardised", "assumed") == expected
    )


@pytest.mark.parametrize(
    ("ratings", "scale", "weights", "codes"),
    [
        ("A1 mxAAA", None, [50, 100], {"ratings_global", "national_rating"}),
        ("A1 Normal", "global", [50, 100], {"rating_unknown"}),
        ("A1 AAA", "local", [100, 100], set()),
        ("A1 C2 BBB", None, [100, 100, 75], {"ratings_local", "ratings_global"}),
        ("A E", "global", [50, 100], {"rating_unknown"}),
    ],
)
def test_only_a_global_rating_sets_a_weight(ratings, scale, weights, codes):
    book = "id,exposure,rating\n" + "".join(f"L{each},100,{each}\n" for each in ratings.split())
    result = standardised(book, asset_class="corporate", rating_scale=scale)
    assert (result.workings.rwa.tolist(), set(warnings(result))) == (weights, codes)


def test_letters_that_consumers_have_too_are_no_agency_ratings():
    book = "asset_class,exposure,calificación\ncorporate,100,A\nother_retail,100,A\n"
    assert standardised(book).workings.rwa.tolist() == [100, 75]


def test_every_amount_is_converted_and_thresholds_are_in_local_currency():
    book = (
        "asset_class,currency,exposure,undrawn,provisions,collateral_type,collateral_value,sales_local\n"
        "corporate,USD,100,50,10,cash,30,200000000\n"
        "corporate,PEN,100,0,0,,,200000001\n"
        "other_retail,USD,1000000,0,0,,,\n"
        "other_retail,PEN,4000001,0,0,,,\n"
    )
    in_soles = [(100 - 10 + 20 - 30) * 4 * 0.85, 100, 3_000_000, 4_000_001]
    result = standardised(book, currency="PEN", exchange_rates="USD=4", euro_rate=4)
    assert result.workings.rwa.tolist() == pytest.approx(in_soles)
    given = {
        "currency": "USD",
        "exchange_rates": "PEN=0.25",
        "local_currency": "PEN",
        "euro_rate": 4,
    }
    assert (4 * standardised(book, **given).workings.rwa).tolist() == pytest.approx(in_soles)
    assert "euro_rate_missing" in warnings(
        standardised(book, currency="PEN", exchange_rates="USD=4")
    )


def test_a_retail_limit_in_another_currency_needs_its_rate():
    book, given = (
        "id,exposure,currency\nA,30,USD\n",
        {"asset_class": "qrre", "local_currency": "PEN"},
    )
    result = standardised(book, retail_limit=100, **given)
    assert warnings(result)["retail_limit_missing"].field == "exchange_rates"
    result = standardised(book, retail_limit=100, exchange_rates="PEN=0.25", **given)
    assert result.summary["rwa"] == 30
    assert set(warnings(result)) == {"over_retail_limit", "mismatch_unknown", "obligor_missing"}


def test_a_state_with_no_rating_of_its_own_has_its_countrys():
    book = (
        "exposure,rating,sovereign_rating,foreign,counterparty_type\n"
        "100,,,,\n100,,CCC,1,\n100,A,,1,\n100,,,1,\n100,,,,public_sector\n"
    )
    result = standardised(book, asset_class="sovereign", sovereign_rating="AA")
    assert result.workings.rwa.tolist() == [0, 150, 20, 100, 50]
    assert warnings(result)["sovereign_rating_used"].rows == (2, 3)


def test_local_borrowers_rated_far_above_their_country_are_on_a_national_scale():
    book = "exposure,rating,foreign\n100,AAA,\n100,A,\n100,AAA,1\n"
    given = {"asset_class": "corporate", "sovereign_rating": "BBB+"}
    result = standardised(book, **given)
    assert result.workings.rwa.tolist() == [100, 100, 20]
    assert warnings(result)["ratings_above_country"].rows == (2, 3)
    assert warnings(result)["ratings_global"].rows == (4,)
    assert standardised(book, rating_scale="global", **given).summary["rwa"] == 20 + 50 + 20
    assert standardised("exposure,rating\n100,A\n", **given).summary["rwa"] == 50


def test_the_scale_of_the_ratings_holds_for_collateral_too():
    book = (
        "exposure,pd,collateral_type,collateral_value,collateral_rating\n"
        "100,0.01,other_debt,100,AAA\n"
    )
    local = standardised(book, asset_class="corporate", rating_scale="local")
    assert (local.summary["rwa"], "financial_collateral_ignored" in warnings(local)) == (100, True)
    unstated = standardised(book, asset_class="corporate")
    assert unstated.summary["rwa"] == pytest.approx(12 * 2**0.5)
    assert warnings(unstated)["ratings_global"].field == "collateral_rating"
    under_irb = analyse("capital", book, asset_class="corporate", approach="foundation")
    assert [each.rows for each in under_irb.warnings if each.code == "ratings_global"] == [(2,)]


def test_sales_win_over_the_label_sme_and_irb_says_when_it_lacks_them():
    book = "exposure,pd,counterparty_type,sales\n100,0.01,sme,50\n100,0.01,sme,51\n100,0.01,sme,\n"
    result = analyse("capital", book, asset_class="corporate", approach="foundation")
    assert result.workings.sa_rwa.tolist() == [85, 100, 85]
    assert warnings(result)["sme_too_large"].rows == (3,)
    assert warnings(result)["sales_missing"].rows == (4,)
    assert lacking(result, "basel2", "foundation", "assumed")["sales"] == [4]


def test_a_bank_of_unknown_size_is_named_where_size_counts():
    book = "exposure,pd,lgd,counterparty_type\n100,0.01,0.45,\n100,0.01,0.45,financial\n"
    assert warnings(analyse("capital", book, asset_class="bank"))["bank_size_assumed"].rows == (2,)
    earlier = analyse("capital", book, asset_class="bank", regime="basel2")
    assert "bank_size_assumed" not in warnings(earlier)


def test_a_retail_loan_to_neither_a_person_nor_an_sme_is_pointed_out():
    book = "exposure,counterparty_type,sales\n1,individual,\n1,company,2\n1,company,\n1,,51\n"
    assert warnings(standardised(book, asset_class="other_retail"))["not_retail"].rows == (4, 5)


def test_an_sme_over_the_retail_limit_is_pointed_out_under_irb():
    book = "exposure,pd,lgd,counterparty_type\n100,0.1,1,sme\n101,0.1,1,sme\n101,0.1,1,individual\n"
    result = analyse("capital", book, asset_class="other_retail", retail_limit=100)
    assert warnings(result)["sme_over_retail_limit"].rows == (3,)


def test_a_mortgage_on_commercial_property_is_no_home_loan():
    book = "exposure,collateral_type,collateral_value\n100,commercial_property,400\n100,,400\n"
    assert standardised(book, asset_class="residential_mortgage").workings.rwa.tolist() == [60, 20]


def test_the_home_country_stands_only_for_counterparties_that_are_not_abroad():
    book = (
        "asset_class,currency,exposure,foreign\n"
        "sovereign,PEN,100,\nsovereign,USD,25,\nsovereign,PEN,100,1\nbank,PEN,100,\nbank,PEN,100,1\n"
    )
    given = {"currency": "PEN", "exchange_rates": "USD=4", "regime": "basel2"}
    result = standardised(book, local_sovereign_weight=0, sovereign_rating="BB+", **given)
    assert result.workings.rwa.tolist() == [0, 100, 100, 100, 50]
    assert warnings(result)["sovereign_unrated"].rows == (4,)
    assert warnings(result)["own_sovereign_assumed"].rows == (2,)
    assert warnings(result)["sovereign_rating_missing"].rows == (6,)


def test_cash_flows_give_the_effective_maturity():
    book = (
        "id,exposure,pd,lgd,maturity,cash_flows\n"
        "years,1,0.01,0.45,5,1:10|2:10|3:110\n"
        "dates,1,0.01,0.45,5,2025-01-01:500|2029-01-01:100\n"
        "paid,1,0.01,0.45,2,2024-01-01:500\nblank,1,0.01,0.45,3,\n"
    )
    result = analyse("capital", book, asset_class="corporate", as_of="2025-01-01")
    assert result.workings.maturity.tolist() == pytest.approx([360 / 130, 4, 2, 3])
    assert warnings(result)["cash_flows_passed"].rows == (3, 4)
    assert refusal("capital", book, asset_class="corporate")[0].rows == (3, 4)
    assert lacking(standardised(book, asset_class="corporate"), "basel3", "advanced") == {
        "as_of": [3, 4]
    }


def test_a_revolving_line_runs_to_its_last_date_whatever_its_cash_flows():
    book = "exposure,pd,lgd,revolving,maturity,cash_flows\n1,0.01,0.45,1,4,1:90|2:10\n"
    assert analyse("capital", book, asset_class="corporate").workings.maturity.tolist() == [4]


def test_a_column_that_cannot_be_used_says_so():
    book = "asset_class,exposure,slot,collateral_value,provisions\nqrre,100,strong,80,\n"
    assert {"field_unused", "collateral_untyped", "amount_blank"} <= set(
        warnings(standardised(book))
    )
