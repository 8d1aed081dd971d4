import pandas as pd
import pytest

from tests.analysing import analyse, refusal, warnings
from tests.data import MICROFINANCE, REFERENCE, third_party

TABLE_TOLERANCE = 0.01  # percentage points: the published tables have two decimals
CENT = 0.005


@pytest.mark.parametrize(
    ("regime", "name", "cells"),
    [
        ("basel2", "basel2_annex5_irb_risk_weights.csv", 152),
        ("basel3", "basel3_cre99_irb_risk_weights.csv", 144),
    ],
)
def test_every_cell_of_the_published_table(regime, name, cells):
    table = pd.read_csv(REFERENCE / name)
    book = table.rename(columns={"maturity_years": "maturity", "sales_eur_m": "sales"})
    book = book[["asset_class", "pd", "lgd", "maturity", "sales"]].assign(exposure=100)
    result = analyse(
        "capital", book.to_csv(index=False), regime=regime, floors="false", scaling="1"
    )
    assert len(result.workings) == cells
    assert (result.workings.rwa - table.published_rw_pct).abs().max() < TABLE_TOLERANCE


def test_the_microfinance_book():
    summary = analyse("capital", MICROFINANCE.read_bytes(), regime="basel2", scaling=1).summary
    assert summary["exposure"] == 172_500
    assert summary["expected_loss"] == pytest.approx(4580.93, abs=CENT)
    assert summary["capital"] == pytest.approx(8398.84, abs=CENT)
    assert summary["rwa"] == pytest.approx(12.5 * summary["capital"])


def test_the_colombian_firms_with_and_without_floors():
    book = (REFERENCE / "colombia_25.csv").read_bytes()
    bare = analyse("capital", book, regime="basel2", floors=False, scaling=1)
    assert bare.summary["rwa"] == pytest.approx(118.96, abs=CENT)
    assert {"floors_off", "scaling_changed"} == set(warnings(bare))
    regulated = analyse("capital", book)
    assert regulated.summary["capital"] == pytest.approx(2421, abs=0.5)
    assert {"pd_floored", "lgd_floored"} <= set(warnings(regulated))


def test_the_gcpm_book_has_three_floored_pds():
    book = third_party("gcpm_portfolio.csv").read_bytes()
    result = analyse("capital", book, regime="basel2", asset_class="corporate")
    assert result.summary["expected_loss"] == pytest.approx(130_689_385.40, abs=CENT)
    assert warnings(result)["pd_floored"].row_count == 3


def test_a_floor_is_reported_with_its_rows_and_kept_in_the_workings():
    book = "id,exposure,pd,lgd,maturity\nA,100,0.01,0.45,2.5\nB,100,0,0.45,2.5\n"
    result = analyse("capital", book, asset_class="corporate")
    (note,) = warnings(result).values()
    assert (note.code, note.field, note.rows) == ("pd_floored", "pd", (3,))
    assert note.message == "The PD of 1 loan was raised to the regulatory floor (0.05%). Row 3."
    floored = result.workings.iloc[1]
    assert (floored.pd_input, floored.pd, floored.rules) == (0, 0.0005, "pd_floor")
    assert floored.rwa == pytest.approx(19.65, abs=TABLE_TOLERANCE)


def test_each_sign_of_default_counts():
    book = (
        "id,exposure,pd,lgd,defaulted,days_past_due,el_best_estimate\n"
        "pd,100,1,0.5,0,0,0.4\nflag,100,,0.5,1,0,0.4\nlate,100,0.02,0.5,0,91,\n"
        "ninety,100,0.02,0.5,0,90,\n"
    )
    result = analyse("capital", book, asset_class="other_retail")
    assert result.workings.expected_loss.tolist() == pytest.approx([40, 40, 50, 1])
    assert result.workings.capital[:3].tolist() == pytest.approx([10, 10, 0])
    assert result.summary["defaulted_exposure"] == 300
    assert warnings(result)["defaulted_by_days"].rows == (4,)
    assert warnings(result)["best_estimate_assumed"].rows == (4,)
    strict = analyse("capital", book, asset_class="other_retail", default_days=30)
    assert strict.summary["defaulted_loans"] == 4


def test_maturity_comes_from_years_then_date_then_the_default():
    book = (
        "id,exposure,pd,lgd,maturity,maturity_date\n"
        "years,1,0.01,0.45,3,2040-01-01\ndate,1,0.01,0.45,,2029-01-01\n"
        "blank,1,0.01,0.45,,\npast,1,0.01,0.45,,2020-01-01\nlong,1,0.01,0.45,9,\n"
    )
    result = analyse("capital", book, asset_class="corporate", as_of="2025-01-01")
    assert result.workings.maturity.tolist() == [3, 4, 2.5, 1, 5]
    assert {code: each.rows for code, each in warnings(result).items()} == {
        "maturity_assumed": (4,),
        "maturity_passed": (5,),
        "default_suspected": (5,),
        "maturity_limited": (5, 6),
    }
    assert refusal("capital", book, asset_class="corporate")[0].code == "missing_as_of"


def test_a_pd_band_includes_its_lower_bound():
    pds = [0.0014999, 0.0015, 0.0025, 0.005, 0.0075, 0.025, 0.1, 1]
    book = "exposure,pd,lgd\n" + "".join(f"{2**n},{p},0.5\n" for n, p in enumerate(pds))
    bands = analyse("capital", book, asset_class="other_retail").tables["by_pd_band"]
    assert [band["exposure"] for band in bands] == [2**n for n in range(8)]
    assert [band["pd_from"] for band in bands] == [0, *pds[1:]]


@pytest.mark.parametrize(
    ("columns", "values", "asset_class", "code"),
    [
        ("undrawn", "50", "qrre", "ccf_assumed"),
        ("sales", "25000000", "corporate", "sales_implausible"),
        ("sales", "0", "corporate", "sales_zero"),
        ("days_past_due", "", "qrre", "status_blank"),
        ("sales", "501", "corporate", "approach_not_allowed"),
        ("maturity", "2", "bank", "approach_not_allowed"),
    ],
)
def test_what_the_figure_does_not_cover_is_said(columns, values, asset_class, code):
    book = f"id,exposure,pd,lgd,{columns}\nA,100,0.01,0.5,{values}\n"
    assert code in warnings(analyse("capital", book, asset_class=asset_class))


def test_a_defaulted_loan_under_the_lgd_floor_is_all_expected_loss():
    result = analyse("capital", "exposure,pd,lgd\n1000,1,0.2\n", asset_class="other_retail")
    assert (result.summary["expected_loss"], result.summary["capital"]) == (300, 0)


def test_a_performing_loan_of_a_defaulted_obligor_is_pointed_out():
    book = "id,obligor,exposure,pd,lgd\nA,X,1,1,0.5\nB,X,9,0.1,0.5\nC,Y,9,0.1,0.5\n"
    book += "D,,1,1,0.5\nE,,1,0.1,0.5\n"
    assert warnings(analyse("capital", book, asset_class="qrre"))["obligor_in_default"].rows == (3,)


def test_a_tiny_sovereign_pd_is_guarded_and_says_so():
    book = "id,exposure,pd,lgd,maturity\nA,100,0.0000029,0.45,2.5\n"
    result = analyse("capital", book, asset_class="sovereign", output_floor_year=2022)
    assert 0 < result.summary["rwa"] < 2.81  # the weight at PD 0.001%; unguarded it is -118
    assert set(warnings(result)) == {"tiny_pd_guard"}
