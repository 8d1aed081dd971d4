"""Brazil's pack. The expected figures are worked by hand from Resolution BCB 352."""

import datetime

import pytest

from tests.analyses.provisions.packs.providing import column, figures, notes, provide, refused

PORTFOLIOS = ["C1", "C2", "C3", "C4", "C5"]
FIRST_MONTH, MONTHLY = [5.5, 30, 45, 35, 50], [4.5, 3.4, 3.7, 4.5, 3.4]


def loan(product="C5", days=0, exposure=100, **more):
    return {"product": product, "exposure": exposure, "days_past_due": days, **more}


def required(loans, **parameters):
    return pytest.approx(column(provide("br", loans, **parameters), "required"))


def test_the_worked_cases():
    result = provide("br", [loan("C5", 45, 10_000), loan("C2", 190, 10_000)])
    assert column(result, "required") == pytest.approx([1500, 4360])
    parts = {"total_incurred": 4020, "total_additional": 1840, "total_excess": 0}
    assert figures(result) == pytest.approx(parts)


def test_the_rate_changes_the_day_after_each_limit():
    rates = {
        (0, 14): [1.4, 1.4, 1.9, 1.9, 1.9],
        (15, 30): [3.5, 3.5, 3.5, 3.5, 7.5],
        (31, 60): [4.5, 6, 13, 13, 15],
        (61, 90): [5, 17, 32, 32, 38],
        (91,): [10, 33.4, 48.7, 39.5, 53.4],
    }
    result = provide("br", [loan(e, days) for band in rates for days in band for e in PORTFOLIOS])
    expected = [each for band, own in rates.items() for _days in band for each in own]
    assert column(result, "required") == pytest.approx(expected)
    assert "".join(column(result, "stage")[::5]) == "111122223"


@pytest.mark.parametrize(("method", "added"), [("full", 0), ("simplified", 1)])
def test_each_month_in_default_adds_its_step_up_to_the_whole(method, added):
    loans = [loan(e, 91, months_since_default=months) for months in range(23) for e in PORTFOLIOS]
    assert required(loans, loss_method=method) == [
        min(first + (months + added) * step, 100)
        for months in range(23)
        for first, step in zip(FIRST_MONTH, MONTHLY, strict=True)
    ]


def test_months_count_from_the_month_of_default():
    defaults = [(6, 1), (5, 31), (4, 1), (3, 31)]
    days = [91 + (datetime.date(2026, 6, 30) - datetime.date(2026, *e)).days for e in defaults]
    assert column(provide("br", [loan(days=each) for each in days]), "months") == [0, 1, 2, 3]
    undated = provide("br", [loan(days=120), loan(days=121)], as_of=None)
    assert column(undated, "months") == [0, 1]
    assert "as_of" in notes(undated, "months_of_30_days")


def test_a_problem_asset_spreads_to_its_debtor_but_a_default_does_not():
    assert required([loan(e, problem_asset=1) for e in PORTFOLIOS]) == [10, 33.4, 48.7, 39.5, 53.4]
    owed = [loan("C5", 190), loan("C1"), loan("C1", much_lower_risk=1)]
    assert required([each | {"obligor": "A"} for each in owed]) == [63.6, 10, 1.4]
    assert required([loan(obligor="A", bankrupt=1), loan("C1", obligor="A")]) == [100, 100]


def test_a_rescheduled_loan_is_a_problem_asset_unless_the_file_says_not():
    result = provide("br", [loan(rescheduled=1), loan(rescheduled=1, problem_asset=0)])
    assert column(result, "required") == pytest.approx([53.4, 1.9])
    assert notes(result, "rescheduled_as_problem") == {"problem_asset": (2,)}


def test_payroll_loans_crisis_programmes_and_the_full_method_have_less_or_no_addition():
    payroll = [loan(days=days, payroll_deduction=1) for days in (14, 15)]
    assert required([*payroll, loan(payroll_deduction=1, problem_asset=1)]) == [0.5, 7.5, 53.4]
    assert required([loan(days=days, crisis_programme=1) for days in (90, 91)]) == [0, 50]
    assert required([loan(days=90)], loss_method="full") == [0]


def test_the_lenders_own_loss_counts_where_higher_on_the_gross_amount():
    loans = [loan(days=45, accrued_interest=100, el_best_estimate=e) for e in ("14%", "16%")]
    assert required(loans) == [30, 32]


def test_an_unknown_portfolio_names_its_row():
    (problem,) = refused("br", [loan(), loan("C6")])
    assert (problem.code, problem.rows) == ("unknown_loan_type", (3,))
