"""The pack of Colombia's cooperatives. The expected figures are worked here from its sources."""

import math

import pytest

from tests.analyses.provisions.packs.providing import column, notes, provide, refused

COMMERCIAL = "commercial_individual"
TYPES = ("payroll", "no_payroll", COMMERCIAL)
PDS = {  # for A to E, of each type
    "savings_credit": ".5 .6 4.41 4.48 22.73, 1.5 5.95 13.82 32.77 41.71, "
    "1.11 4.99 16.59 41.43 52.81",
    "multi_savings": ".4 2.17 4.06 10.27 22.63, 1.86 7.89 20.29 40.52 44.51, "
    "1.51 4.42 17.65 27.87 60.5",
    "multi_no_savings": "1.16 2.09 4.07 7.37 20.13, 3.54 8.19 16.5 36.3 42.27, "
    "2.11 7.06 23.44 39.33 60.27",
    "employees_fund": ".2 1.7 4.4 9.35 20.44, 1.95 10.88 23.13 35.89 50.14, "
    "1.73 6.08 19.58 36.04 51.85",
    "specialised_no_savings": "2.29 2.54 3.37 4.12 32.81, 4.03 8.43 9.59 28.12 39.86, "
    "4.19 13.04 25.64 51 60.82",
    "integral_no_savings": ".67 1.99 4.62 6.24 25.66, , 3.9 13.65 18.7 39.85 61",
    "mutual_association": ".67 1.99 4.62 6.24 25.66, .32 1.56 2.94 9.81 41.92, "
    "1.83 3.53 12.58 19.19 44.64",
    "workers": ".95 2.16 10.61 25.26 38.11, 1.72 16 26.57 35.82 46.46, ",
}


def loan(product="no_payroll", days=0, **more):
    usual = {"exposure": 10_000_000, "active_member": "sí"}
    return {"product": product, "days_past_due": days, **usual, **more}


def run(loans, **parameters):
    return provide("co-solidaria", loans, **{"entity_type": "savings_credit", **parameters})


def steps(name, loans, **parameters):
    return column(run(loans, **parameters), name)


def test_the_worked_cases():
    loans = [loan(COMMERCIAL), loan(days=130), loan(days=45), loan(worst_days_12=45)]
    result = run([*loans, loan(worst_days_12=61)])
    assert column(result, "required")[:4] == pytest.approx([55_500, 8_500_000, 446_250, 297_500])
    assert column(result, "z")[:4:2] == pytest.approx([-4.119, -1.379])
    assert column(result, "model_rating")[2:] == ["B", "B", "C"]
    assert column(result, "category") == ["A", "D", "B", "A", "B"]
    fund = run([loan("payroll")], entity_type="Fondo de empleados")
    assert [*column(fund, "z"), *column(fund, "required")] == pytest.approx([-5.095, 9000])
    assert notes(fund, "secondary_sources")
    assert not notes(result, "expected_loss_unknown") | notes(result, "defaulted_by_days")


def by_hand(product, active, arrears):
    """Z and the rating in a cooperative, from the days of each month, the latest first."""
    w3, w12, w24, w36 = (max(arrears[:months]) for months in (3, 12, 24, 36))
    late, later, clean = 31 <= w12 <= 60, w12 > 60, w36 <= 30
    before = 31 <= w24 <= 60 and not late
    if product == "payroll":
        z = -1.523 - 2.081 * active + 2.495 * late + 3.062 * later - 0.575 * clean
        z += 0.319 * before + 1.615 * (w36 > 60 >= w24)
        limits = (0.1648, 0.2481, 0.3677, 0.523)
    elif product == "no_payroll":
        z = -2.189 - 1.189 * active + 1.999 * late + 2.906 * later - 0.35 * clean
        z += 0.18 * before + 0.624 * (16 <= w3 <= 30)
        limits = (0.0732, 0.2017, 0.3849, 0.5931)
    else:
        z = -3.133 - 0.752 * active + 2.347 * late + 3.722 * later - 0.234 * clean
        z += 0.881 * before + 0.449 * any(31 <= each <= 60 for each in arrears[:3])
        limits = (0.0208, 0.1768, 0.5441, 0.7626)
    return z, "ABCDE"[sum(round(1 / (1 + math.exp(-z)), 4) > each for each in limits)]


def test_each_side_of_every_window_and_band_from_monthly_files_and_from_columns():
    delays = [{ago: days} for ago in (0, 2, 3, 11, 12, 23, 24, 35, 36) for days in (30, 31, 60, 61)]
    delays += [{2: 15}, {2: 16}, {0: 70, 1: 40}, {0: 20, 5: 70}, {0: 20, 5: 40}, {1: 40, 30: 70}]
    cases = [
        (product, active, [each.get(ago, 0) for ago in range(37)])
        for product in TYPES
        for active in (0, 1)
        for each in delays
    ]
    scores, ratings = zip(*(by_hand(*each) for each in cases), strict=True)
    files = {}
    months = [
        files.setdefault(
            tuple(days[ago] for _kind, _active, days in cases),
            [loan(kind, days[ago], active_member=active) for kind, active, days in cases],
        )
        for ago in range(37)
    ]
    stated = [
        now
        | {f"worst_days_{n}": max(days[:n]) for n in (3, 12, 24, 36)}
        | {"late_in_quarter": any(31 <= each <= 60 for each in days[:3])}
        for now, (_kind, _active, days) in zip(months[0], cases, strict=True)
    ]
    for result in run(months[0], earlier=months[:0:-1]), run(stated):
        assert column(result, "z") == pytest.approx(scores)
        assert column(result, "model_rating") == list(ratings)
        assert not notes(result, "arrears_history_short")
    assert set(ratings) == set("ABCDE")


def test_a_score_that_rounds_to_a_cut_off_keeps_the_better_rating():
    # Unrounded, these are 0.367722 and 0.176826, against cut-offs of 0.3677 and 0.1768.
    loans = [loan("payroll", worst_days_12=61), loan(COMMERCIAL, worst_days_12=31)]
    assert steps("model_rating", loans) == ["C", "B"]


def test_each_side_of_a_funds_small_instalment_and_short_term():
    loans = [loan("payroll", instalment_due=each) for each in (142_350, 142_351)]
    loans += [loan("payroll", original_months=each) for each in (6, 7)]
    granted = loan("payroll", origination_date="2026-03-15")
    loans += [granted | {"maturity_date": each} for each in ("2026-09-15", "2026-09-16")]
    found = steps("z", loans, entity_type="employees_fund", minimum_wage=1_423_500)
    assert [z + 5.095 for z in found] == pytest.approx([-0.165, 0, -0.632, 0, -0.632, 0])
    assert steps("z", loans) == pytest.approx([-4.179] * 6)
    (found,) = refused("co-solidaria", loans, entity_type="employees_fund")
    assert (found.field, found.rows) == ("minimum_wage", (2, 3))


@pytest.mark.parametrize("entity", PDS)
def test_each_entity_has_its_own_pds_at_the_worst_rating(entity):
    rates = dict(zip(TYPES, map(str.split, PDS[entity].split(",")), strict=True))
    loans = [loan(kind, own_category=each) for kind in TYPES if rates[kind] for each in "ABCDE"]
    expected = [float(each) / 100 for kind in TYPES for each in rates[kind]]
    assert steps("default_probability", loans, entity_type=entity) == pytest.approx(expected)
    for kind in (kind for kind in TYPES if not rates[kind]):
        (found,) = refused("co-solidaria", [loan("payroll"), loan(kind)], entity_type=entity)
        assert (found.code, found.rows) == ("not_in_rule", (3,))


def test_days_worsen_the_rating_that_gives_the_pd():
    loans = [loan("payroll", days) for days in (30, 31, 60, 61)]
    result = run(loans, entity_type="employees_fund")
    assert column(result, "model_rating") == ["A", "A", "A", "B"]
    assert column(result, "rating") == column(result, "category") == ["A", "B", "B", "C"]
    loans = [loan(COMMERCIAL, days) for days in (30, 31, 90, 91)]
    assert steps("assessed_category", loans) == ["A", "B", "B", "C"]


def test_each_side_of_default_and_of_its_categories():
    loans = [loan(kind, days) for kind in TYPES[:2] for days in (90, 91, 180, 181)]
    loans += [loan(COMMERCIAL, days) for days in (120, 121, 150, 151)]
    result = run(loans)
    assert [each == 1 for each in column(result, "default_probability")] == [0, 1, 1, 1] * 3
    assert column(result, "category") == list("CDDE") * 3
    loans = [loan(days=days, single_payment="sí") for days in (7, 8)]
    loans += [loan(days=8, repayment="bullet", single_payment=each) for each in (None, "no")]
    result = run([*loans, loan(defaulted=1)])
    assert column(result, "in_default") == [False, True, True, False, True]
    assert column(result, "required")[1] == 7_500_000
    assert notes(result, "bullet_as_single_payment") == {"single_payment": (4,)}


@pytest.mark.parametrize(("product", "default"), [("no_payroll", 90), (COMMERCIAL, 120)])
def test_each_side_of_every_step_of_the_lgd(product, default):
    stepped = {
        "mortgage": (40, 360, 70, 720),
        "receivables": (45, 360, 80, 720),
        **dict.fromkeys(("pledge", "trust", "other_eligible"), (50, 270, 70, 540)),
        "non_eligible": (60, 210, 70, 420),
        "unsecured": (75, 30, 85, 90),
    }
    flat = dict.fromkeys(("deposits", "revenues", "standby", "sovereign"), 0)
    flat |= {"securities": 12, "guarantee_fund": 12}
    cases = [(cover, days, rate) for cover, rate in flat.items() for days in (1, 2000)]
    for cover, (base, first, then, last) in stepped.items():
        cases += [(cover, first - 1, base), (cover, first, then)]
        cases += [(cover, last - 1, then), (cover, last, 100)]
    loans = [loan(product, default + days, guarantee_class=cover) for cover, days, _rate in cases]
    assert steps("required", loans) == pytest.approx([100_000 * each[2] for each in cases])


def test_each_side_of_the_lower_lgd_with_no_eligible_cover():
    limits = {"payroll": 90, "no_payroll": 30, COMMERCIAL: 30}
    loans = [
        loan(kind, limit + more, guarantee_class=cover)
        for kind, limit in limits.items()
        for cover in ("Codeudor", "Sin garantía")
        for more in (0, 1)
    ]
    assert steps("severity", loans) == [0.45, 0.6, 0.45, 0.75, *[0.45, 0.6, 0.5, 0.75] * 2]


def test_the_category_for_the_books_goes_by_the_debtors_worst_days():
    rated = [{}, {"worst_days_12": 31}, {"worst_days_12": 61}]
    rated += [{"worst_days_12": 61, "worst_days_3": 16}, {"worst_days_12": 61, "active_member": 0}]
    loans = [loan(obligor="A", **each) for each in rated]
    for days, expected in (30, "AABCC"), (31, "ABCCC"):
        other = [loan("Vivienda", days, obligor="A", exposure=5)]
        result = run(loans, others=other)
        assert column(result, "model_rating") == list("ABCDE")
        assert column(result, "category") == list(expected)
        assert bool(notes(result, "category_not_spread")) == (days == 31)


def test_a_members_contributions_are_taken_off_once():
    first = loan(obligor="A", exposure=3000, accrued_interest=90, other_charges=10)
    loans = [first, loan(obligor="A", exposure=1000)]
    loans = [each | {"member_contributions": 400} for each in loans]
    loans += [loan(exposure=100, member_contributions=500)]
    loans += [loan(exposure=100, applied_contributions=30)]
    result = run(loans)
    assert column(result, "base") == [2800, 900, 0, 70]
    assert notes(result, "contributions_assumed")
    assert steps("base", loans, deduct_contributions="no") == [3100, 1000, 100, 100]
    loans[1]["member_contributions"] = 100
    (found,) = refused("co-solidaria", loans, entity_type="mutual_association")
    assert (found.code, found.rows) == ("contributions_differ", (2, 3))


def test_loans_older_than_the_files_are_named():
    old, new = loan(origination_date="2026-04-30"), loan(origination_date="2026-05-02")
    result = run([old, new, loan(), loan()], earlier=[[old, new, loan()]])
    assert notes(result, "arrears_history_short") == {"worst_days_36": (2, 4)}


def test_what_the_model_needs_is_asked_for():
    loans = [loan(), loan(active_member=None), loan(days=91, active_member=None)]
    found = refused("co-solidaria", loans, entity_type="mutual_association")
    assert [(each.field, each.rows) for each in found] == [("active_member", (3,))]
    assert [each.field for each in refused("co-solidaria", [loan()])] == ["entity_type"]
    found = refused("co-solidaria", [loan(), loan("Vivienda"), loan(guarantee_class="Finca")])
    assert [each.rows for each in found] == [(3,), (4,)]
