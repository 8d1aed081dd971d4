"""Chile's pack. The expected figures are worked by hand from the tables of chapter B-1."""

import pytest

from tests.analyses.provisions.packs.providing import column, notes, provide, refused

# Each side of each limit, with its column in the tables.
DAYS = {0: 0, 1: 1, 29: 1, 30: 2, 59: 2, 60: 3, 89: 3, 90: 4}


def loan(product="consumer", days=0, exposure=100, **more):
    return {"product": product, "exposure": exposure, "days_past_due": days, **more}


def owed(*loans):
    return [each | {"obligor": "A"} for each in loans]


def step(name, loans, scale=1, tolerance=1e-9):
    found = column(provide("cl", loans), name)
    return pytest.approx([each * scale for each in found], abs=tolerance)


def test_the_worked_cases():
    loans = [loan("mortgage", 40, 100e6, ltv="85%"), loan("consumer", 10, 5e6)]
    assert step("required", loans, tolerance=0.005) == [11_525_500, 865_980]


def test_a_mortgages_loss_is_its_pd_times_its_lgd_to_four_decimals():
    tables = {
        (1, 40): ([1.0916, 21.3407, 46.0536, 75.1614], [0.0225, 0.0441, 0.0482, 0.0482, 0.0537]),
        (40.01, 80): (
            [1.9158, 27.4332, 52.0824, 78.9511],
            [2.1955, 2.8233, 2.9192, 2.9192, 3.0413],
        ),
        (80.01, 90): ([2.515, 27.93, 52.58, 79.6952], [21.5527, 21.66, 21.92, 22.1331, 22.231]),
        (90.01, 120): ([2.74, 28.43, 53.08, 80.3677], [27.2, 29.03, 29.59, 30.1558, 30.2436]),
    }
    cases = [(owing, days) for band in tables for owing in band for days in DAYS]
    loans = [loan("mortgage", days, owing, collateral_value=100) for owing, days in cases]
    assert step("loss_rate", loans, 100) == [
        round([*pds, 100][at] * lgds[at] / 100, 4)
        for band, (pds, lgds) in tables.items()
        for _owing in band
        for at in DAYS.values()
    ]


def test_a_consumers_pd_goes_by_days_mortgage_and_the_system():
    pds = {
        (1, 0): [3.3, 20.4, 50.2, 62.6, 100],
        (1, 1): [14.6, 41.6, 63, 81.7, 100],
        (0, 0): [6.6, 30.6, 65.1, 72.3, 100],
        (0, 1): [19.8, 48.5, 66.3, 86.9, 100],
    }
    days = {7: 0, 8: 1, 30: 1, 31: 2, 60: 2, 61: 3, 89: 3, 90: 4}
    loans = [loan(days=d, system_mortgage=m, system_arrears=late) for m, late in pds for d in days]
    assert step("pd", loans, 100) == [own[at] for own in pds.values() for at in days.values()]
    loans = [loan(e, system_mortgage=m) for m in (1, 0) for e in ("auto", "consumer", "revolving")]
    assert step("lgd", loans, 100) == [33.2, 47.7, 49.5, 33.2, 56.6, 60.3]


def test_a_consumer_takes_its_worst_consumer_days_and_the_mortgage_on_file():
    loans = owed(loan(), loan("revolving", 8), loan("mortgage", 60, ltv="50%"))
    assert step("pd", loans, 100) == [20.4, 20.4, 0]
    assert {"system_mortgage", "system_arrears"} <= {
        *notes(provide("cl", [loan()]), "rule_skipped")
    }


def test_a_default_spreads_to_the_debtors_loans_and_counts_its_lines_in_full():
    loans = owed(loan(defaulted=1), loan("revolving", undrawn=100), loan("mortgage", ltv="85%"))
    assert step("required", loans) == [47.7, 99, 22.231]
    kinds = {
        "trade_letter": 20,
        "cancellable": 35,
        "performance_bond": 50,
        "credit_substitute": 100,
    }
    lines = [loan("revolving", 0, 0, undrawn=100, undrawn_type=each) for each in (*kinds, None)]
    assert step("base", lines) == [*kinds.values(), 35]


def test_an_individual_debtor_goes_by_its_category_or_in_default_by_its_loss():
    losses = {"A1": 0.036, "A2": 0.0825, "A3": 0.21875, "A4": 1.75, "A5": 4.275, "A6": 9}
    losses |= {"B1": 13.875, "B2": 20.35, "B3": 32.175, "B4": 43.875, "C1": 2, "C6": 90}
    loans = [loan("commercial", own_category=each) for each in losses]
    assert step("required", loans) == list(losses.values())
    limits = [each + more for each in (3, 20, 30, 50, 80) for more in (0, 0.01)]
    loans = [loan("commercial", 90, own_category="A1", el_best_estimate=f"{e}%") for e in limits]
    assert step("required", loans) == [2, 10, 10, 25, 25, 40, 40, 65, 65, 90]
    pair = owed(loan("commercial", own_category="A4"), loan("commercial"))
    assert step("required", pair) == [1.75, 1.75]


def test_group_commercial_loans_go_by_days_and_the_debt_over_the_collateral():
    pds = {
        "100%": [1.86, 11.6, 25.33, 41.31, 100],
        "100.01%": [2.68, 13.45, 26.92, 41.31, 100],
        None: [4.91, 22.93, 45.3, 61.63, 100],
    }
    loans = [loan("group", days, ltv=ratio) for ratio in pds for days in DAYS]
    assert step("pd", loans, 100) == [own[at] for own in pds.values() for at in DAYS.values()]
    ratios = [*(f"{each + more}%" for each in (60, 75, 90) for more in (0, 0.01)), None]
    assert step("lgd", [loan(e, ltv=r) for e in ("group", "factoring") for r in ratios], 100) == [
        *(5, 20.3, 20.3, 32.2, 32.2, 43, 56.9),
        *(3.2, 12.8, 12.8, 20.3, 20.3, 27.1, 35.9),
    ]
    shared = owed(loan("group", collateral_value=250), loan("group"))
    assert step("loan_to_value", shared) == [0.8, 0.8]


def test_leasing_goes_by_days_and_the_assets_value():
    pds = {
        "property_leasing": [0.79, 7.94, 28.76, 58.76, 100],
        "other_leasing": [1.61, 12.02, 40.88, 69.38, 100],
    }
    loans = [loan(product, days, ltv="50%") for product in pds for days in DAYS]
    assert step("pd", loans, 100) == [own[at] for own in pds.values() for at in DAYS.values()]
    ratios = [f"{each + more}%" for each in (40, 50, 80, 90) for more in (0, 0.01)]
    assert step("lgd", [loan(product, ltv=each) for product in pds for each in ratios], 100) == [
        *(0.05, 0.05, 0.05, 5.1, 5.1, 23.2, 23.2, 36.2),
        *(18.2, 57, 57, 68.4, 68.4, 75.1, 75.1, 78.9),
    ]


@pytest.mark.parametrize(
    ("bad", "field"),
    [
        (loan("mortgage"), "collateral_value"),
        (loan("commercial"), "own_category"),
        (loan("commercial", 90, own_category="B4"), "el_best_estimate"),
    ],
)
def test_a_missing_variable_names_its_row(bad, field):
    (problem,) = refused("cl", [loan(), bad])
    assert (problem.field, problem.rows) == (field, (3,))
