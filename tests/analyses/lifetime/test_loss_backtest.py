"""The backtest of IFRS 9 losses, by hand and on a lender whose every payment is known."""

from dataclasses import replace

import pytest

from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.analyses.tables.pd_curves import PD_CURVE_SETS
from tests.analysing import analyse, by, refusal, warnings
from tests.workouts import Book, Process

HEAD = "id,exposure,days_past_due,written_off_amount,recovered,pd,lgd\n"
TERMS = {"interest_rate": 1.01**12 - 1, "remaining_months": 24, "repayment": "bullet"}
LOANS = {
    "sound": ["1000,0,0,0"] * 14,
    # The second file is the one tested. This loan misses three months later, and defaults in six.
    "later": [*["1000,0,0,0"] * 4, *(f"1000,{d},0,0" for d in (20, 50, 80, 110)), "0,140,600,400"],
    "already": ["500,80,0,0", "500,110,0,0", "500,140,0,0", "0,170,400,100"],
    "undated": ["700,400,0,0"] * 14,
}
MONTHS = [
    HEAD + "".join(f"{name},{rows[m]},0.05,0.5\n" for name, rows in LOANS.items() if m < len(rows))
    for m in range(14)
]


def test_each_loss_is_what_was_owed_less_the_cash_discounted_to_the_date_tested():
    result = analyse("ecl_backtest", MONTHS, **TERMS)
    losses = result.workings.set_index("id")["loss"].to_dict()
    wanted = {"sound": 0, "later": 1000 / 1.01**2 - 400 / 1.01**7, "already": 500 - 100 / 1.01**2}
    assert (losses, result.summary["start"]) == (pytest.approx(wanted), "2024-02-29")
    third = by("stage", result.tables["stages"])[3]
    assert (third["expected"], third["chance_high"]) == pytest.approx((250, 250 + 1.959964 * 250))
    assert "350.00" in warnings(result)["untested"].message


def test_a_history_too_short_names_the_month_that_it_needs():
    [said] = refusal("ecl_backtest", MONTHS[:12], **TERMS)
    assert (said.code, "December 2023" in said.message) == ("too_few_months", True)


@pytest.mark.parametrize(("hazard", "verdict"), [(0.015, "within"), (0.007, "above")])
def test_true_parameters_pass_and_half_the_pd_does_not(hazard, verdict):
    book = Book(Process(6, 30, 400, 0.015))
    late = [(1, 30, 0.35), (31, 60, 0.78), (61, 90, 1)]
    rows = [{"days_from": low, "days_to": high, "delay_pd": pd} for low, high, pd in late]
    curves = PD_CURVE_SETS.of_rows("Own", [{"monthly_pd": hazard, "prepayment": 0.015}, *rows])
    lgds = replace(
        PARAMETER_SETS.of_rows("Own", [{"days_to": 90, "lgd": 0.6}, {"days_from": 91, "lgd": 0.8}]),
        basis={"recoveries_run": {"last_date": "2026-06-30"}},
    )
    result = analyse("ecl_backtest", book.tables, pd_curves=curves, parameter_set=lgds)
    # Every six-month loan of fifteen months ago has ended, so its whole loss is in the test.
    assert result.summary["loss"] == pytest.approx(book.losses_after(14), rel=0.01)
    assert by("stage", result.tables["stages"], "verdict")[1] == verdict
    said = warnings(result)
    assert ("in_sample" in said, "losses_above" in said or verdict == "within") == (True, True)
