"""Which class, rating and status a loan takes when several fields bear on it."""

import pytest

from tests.analyses.capital.test_mitigation import AT_1, IRB, rows_of, run, rwa


@pytest.mark.parametrize("asset_class", ["corporate", "sovereign"])
@pytest.mark.parametrize("kind", ["public_sector", "development_bank"])
def test_public_bodies_and_development_banks_are_banks_under_irb(asset_class, kind):
    row = {"asset_class": asset_class, "counterparty_type": kind, "lgd": "25%", "sales": 5}
    result = run(row | {"exposure": 1_000_000}, approach="advanced")
    assert result.summary["rwa"] == pytest.approx(923_168, abs=1)
    assert rows_of(result, "class_by_counterparty") == rows_of(result, "approach_not_allowed")
    assert rwa(row, regime="basel2", **IRB) == [1060 * AT_1]


def test_a_listed_development_bank_is_a_sovereign_under_irb():
    row = {"asset_class": "bank", "counterparty_type": "listed_development_bank"}
    used = run(row | {"pd": "0.01%", "lgd": "10%"}, approach="advanced").workings
    assert (used.pd[0], used.lgd[0]) == pytest.approx((0.0001, 0.1))


def test_specialised_lending_goes_by_the_rating_of_the_issue():
    rows = [{"specialised_lending": "object", name: "BBB"} for name in ("rating", "issue_rating")]
    result = run(*rows, {"rating": "BBB", "issue_rating": "A"})
    assert result.workings.rwa.tolist() == [1000, 750, 500]
    assert rows_of(result, "issuer_rating_unused") == (2,)


@pytest.mark.parametrize("regime", ["basel2", "basel3"])
def test_default_is_the_obligors_except_in_retail(regime):
    rows = [
        {"obligor": "X", "rating": "A", "exposure": 100, "days_past_due": 120},
        {"obligor": "X", "rating": "A", "exposure": 900, "days_past_due": 0},
        {"obligor": "X", "asset_class": "other_retail", "days_past_due": 0},
        {"obligor": "Y", "rating": "A", "days_past_due": 0},
    ]
    result = run(*rows, regime=regime)
    assert result.workings.rwa.tolist() == [150, 1350, 750, 500]
    assert result.summary["defaulted_exposure"] == 1000
    under_irb = run(*rows, regime=regime, approach="advanced")
    assert under_irb.workings.pd.tolist() == [1, 1, 0.01, 0.01]
    for each in result, under_irb:
        assert [note.rows for note in each.warnings if note.code == "defaulted_by_obligor"] == [
            (3,)
        ]
        assert rows_of(each, "obligor_in_default") == (4,)


def test_no_sovereign_floor_in_a_banks_own_currency_or_on_a_short_trade_letter():
    bank = {"asset_class": "bank", "bank_grade": "a", "foreign": 1, "sovereign_rating": "BB"}
    letter = {"exposure": 0, "undrawn": 1000, "undrawn_type": "trade_letter", "maturity": 0.9}
    result = run(bank | {"own_currency": 1}, bank | {"own_currency": 0}, bank, bank | letter)
    assert result.workings.rwa.tolist() == pytest.approx([400, 1000, 1000, 80])
    assert rows_of(result, "currency_abroad_assumed") == (4,)


@pytest.mark.parametrize("regime", ["basel2", "basel3"])
@pytest.mark.parametrize("approach", ["standardised", "foundation", "advanced"])
def test_only_a_short_trade_letter_converts_at_20_percent(regime, approach):
    letter = {"exposure": 0, "undrawn": 1000, "undrawn_type": "trade_letter"}
    terms = {"original_maturity": 3}, {"maturity": 3}, {"original_maturity": 0.5}
    result = run(*(letter | each for each in terms), regime=regime, approach=approach)
    assert result.workings.ead.tolist() == [500, 500, 200]
    assert rows_of(result, "trade_letter_long") == (2, 3)


def test_in_basel2_a_retail_sme_keeps_its_weight_on_commercial_property():
    sme = {"asset_class": "other_retail", "counterparty_type": "sme"}
    rows = [
        sme | {"collateral_type": "commercial_property", "ltv": each} for each in ("50%", "111%")
    ]
    assert rwa(*rows, regime="basel2") == [750, 750]
