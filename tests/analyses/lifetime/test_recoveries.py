"""LGD from recoveries, on loans whose cash can be discounted by hand."""

from dataclasses import replace

import pytest

from riskportal.analyses.core.parameters import Values
from riskportal.analyses.tables.filling import fill
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.common.problems import Refusal
from riskportal.intake import POSITIONS, read_file
from tests.analysing import analyse, by, refusal, warnings
from tests.workouts import Book, Process

HEAD = "id,exposure,days_past_due,written_off_amount,recovered"
BEFORE = [(1000, 80, 0, 0), (1000, 110, 0, 0)]  # it defaults in the second month


def files(*loans, head=HEAD):
    """Monthly files from each loan's rows, with None where it is not listed."""
    return [
        "\n".join(
            [
                head,
                "sound,500,0" + ",0" * (head.count(",") - 2),
                *(
                    ",".join(map(str, (f"L{number}", *rows[month])))
                    for number, rows in enumerate(loans)
                    if month < len(rows) and rows[month]
                ),
            ]
        )
        for month in range(max(map(len, loans)) + 1)
    ]


def lgd_of(*loans, head=HEAD, rate=0, **given):
    result = analyse("recoveries", files(*loans, head=head), interest_rate=rate, **given)
    return result.summary["lgd"], warnings(result)


def test_the_worked_example_gives_57_61_percent():
    rows = [(*row, 0) for row in BEFORE] + [(1000, 200, 0, 0, 0)] * 5
    rows += [(700, 300, 0, 300, 0)] * 6 + [(0, 400, 500, 500, 20)]
    lgd, said = lgd_of(rows, head=HEAD + ",recovery_costs", rate=0.2)
    assert lgd == pytest.approx(1 - (300 / 1.2**0.5 + 180 / 1.2) / 1000)
    assert (round(lgd, 4), "few_defaults" in said, "no_costs" in said) == (0.5761, True, False)


def test_costs_may_be_a_share_of_the_cash():
    assert lgd_of([*BEFORE, (0, 140, 600, 400)], cost_share=0.1)[0] == pytest.approx(0.64)


@pytest.mark.parametrize("after", [(900, 0, 0, 120), (0, 0, 0, 1020)], ids=["cured", "paid"])
def test_a_loan_that_pays_all_it_owes_loses_nothing(after):
    assert lgd_of([*BEFORE, after], rate=1.02**12 - 1)[0] == pytest.approx(0, abs=1e-12)


def test_a_loan_that_pays_down_to_85_days_is_not_cured():
    rows = [*BEFORE, (900, 85, 0, 100), (900, 115, 0, 100), (0, 145, 900, 100)]
    result = analyse("recoveries", files(rows), interest_rate=0)
    assert (result.summary["defaults"], result.summary["lgd"]) == (1, pytest.approx(0.9))


def test_a_second_default_after_a_cure_is_another_case():
    rows = [*BEFORE, (800, 0, 0, 200), (800, 100, 0, 200), (0, 130, 800, 200)]
    result = analyse("recoveries", files(rows), interest_rate=0)
    assert result.workings["lgd"].tolist() == pytest.approx([0, 1])
    assert result.summary["lgd"] == pytest.approx(800 / 1800)


def test_a_rescheduling_is_no_cure():
    rows = [(*row, 0) for row in BEFORE]
    rows += [(1000, 0, 0, 0, 1), (950, 0, 0, 50, 1), (950, 100, 0, 50, 1), (0, 130, 950, 50, 1)]
    assert lgd_of(rows, head=HEAD + ",rescheduled")[0] == pytest.approx(0.95)


def test_a_loan_that_vanishes_in_default_is_lost_unless_the_user_says_otherwise():
    rows = [*BEFORE, (700, 140, 0, 300)]
    lgd, said = lgd_of(rows)
    assert (lgd, "70.00%" in said["left_in_default"].message) == (pytest.approx(0.7), True)
    assert lgd_of(rows, exits="repaid")[0] == pytest.approx(0)


def test_a_balance_that_goes_to_nothing_is_no_payment_if_no_file_marks_write_offs():
    lgd, said = lgd_of([(1000, 80), (1000, 110), (800, 140), (0, 170)], head=HEAD[:25])
    assert (lgd, {"left_in_default", "balances_only"} <= set(said)) == (pytest.approx(0.8), True)


@pytest.mark.parametrize(
    ("column", "marks"),
    [("written_off_amount", (0, 600, 600)), ("written_off", (0, 1, 1))],
)
def test_with_balances_alone_their_falls_are_the_cash(column, marks):
    later = zip((600, 0, 0), (140, 170, 200), marks, strict=True)
    lgd, said = lgd_of([(1000, 80, 0), (1000, 110, 0), *later], head=f"{HEAD[:25]},{column}")
    assert (lgd, "overstated" in said["balances_only"].message) == (pytest.approx(0.6), True)


def test_a_column_of_recoveries_after_write_off_adds_to_the_falls():
    lgd, said = lgd_of([*BEFORE, (700, 140, 0, 0), (0, 170, 700, 0), (0, 200, 700, 100)])
    assert (lgd, "recovered_partial" in said) == (pytest.approx(0.6), True)


@pytest.mark.parametrize("nothing", [0, ""])
def test_amounts_of_each_month_are_not_read_as_totals(nothing):
    rows = [*BEFORE, (700, 140, 0, 300), (700, 170, 0, nothing), (600, 200, 0, 100)]
    lgd, said = lgd_of([*rows, (0, 230, 600, nothing)])
    assert (lgd, "amounts_monthly" in said) == (pytest.approx(0.6), True)


def test_a_loan_written_off_with_no_default_seen_counts_its_last_balance():
    result = analyse(
        "recoveries", files([(1000, 60, 0, 0), (0, 0, 1000, 0), (0, 0, 1000, 250)]), interest_rate=0
    )
    assert (result.summary["exposure"], result.summary["lgd"]) == (1000, pytest.approx(0.75))


def test_an_open_case_is_completed_from_older_ones():
    old = [*BEFORE, (800, 140, 0, 200), (0, 170, 400, 600)]
    young = [None, None, *BEFORE, (500, 140, 0, 500)]
    result = analyse("recoveries", files(old, young)[:-1], interest_rate=0)
    # The old one got back half of what it still owed after a month, and so will the young one.
    assert result.workings["expected"].tolist() == pytest.approx([0, 250])
    assert result.summary["lgd"] == pytest.approx(1 - (600 + 750) / 2000)


def test_a_write_off_that_is_shown_once_leaves_the_case_open_and_is_no_recovery():
    months = files([*BEFORE, (0, 140, 1000, 0), (0, 170, 0, 100)])[:-1]
    summary = analyse("recoveries", months, interest_rate=0).summary
    assert (summary["open_cases"], summary["lgd"]) == (1, pytest.approx(0.9))


def test_the_rate_is_the_last_before_default_and_is_never_assumed():
    rows = [(1000, 80, 0, 0, 0.44), (1000, 110, 0, 0, 0), *[(1000, 200, 0, 0, 0)] * 5]
    rows.append((0, 290, 400, 600, 0))
    assert lgd_of(rows, head=HEAD + ",interest_rate", rate=None)[0] == pytest.approx(0.5)
    asked = refusal("recoveries", files(BEFORE))[0]
    assert (asked.code, asked.field) == ("missing_column", "interest_rate")


def test_defaults_of_unknown_date_are_left_out_and_none_at_all_is_refused():
    [said] = refusal("recoveries", files([(1000, 400, 0, 0)] * 3), interest_rate=0)
    assert (said.code, "give an LGD" in said.message) == ("too_few_defaults", True)


def test_a_history_that_ends_before_collection_says_so():
    result = analyse("recoveries", Book(Process(6, 6, 900, 0.03)).tables)
    assert (result.summary["basis"], "history_short" in warnings(result)) == ("short", True)
    assert result.summary["lgd_low"] < 0.6 < result.summary["lgd"]


@pytest.fixture(scope="module")
def by_product_and_cover():
    """Of each kind, 20 loans of 100 get something back a month after default, and as much later."""
    kinds = {("Auto", 200): 40, ("Auto", 0): 10, ("Consumo", 0): 5}
    loans = [
        [
            (balance, days, lost, recovered, product, cover)
            for balance, days, lost, recovered in (
                *((100, 80, 0, 0), (100, 110, 0, 0)),
                *((100 - back, 140, 0, back), (0, 170, 100 - 2 * back, 2 * back)),
            )
        ]
        for (product, cover), back in kinds.items()
        for _loan in range(20)
    ]
    rare = [(*row[:4], "Casa", 0) for row in loans[0]]
    months = files(*loans, rare, head=HEAD + ",product,preferred_cover")
    used = replace(PARAMETER_SETS.of_rows("Own", [{"lgd": 0.55}]), version=1)
    return analyse("recoveries", months, interest_rate=0, parameter_set=used)


def test_groups_have_their_own_lgds_and_one_in_use_that_is_too_low_is_named(by_product_and_cover):
    lgds = by("value", by_product_and_cover.tables["groups"], "lgd")
    wanted = {"Auto · ≥100%": 0.2, "Auto · 0%": 0.8, "Auto": 0.5, "Consumo": 0.9}
    assert {name: lgds[name] for name in wanted} == pytest.approx(wanted)
    said = warnings(by_product_and_cover)["lgd_understated"].message
    assert ("“Consumo”" in said, "“Auto”" in said, "Fully" in said) == (True, False, False)


def test_a_saved_set_gives_each_loan_its_group_and_its_months_in_default(by_product_and_cover):
    saved = PARAMETER_SETS.of_result("LGD", by_product_and_cover.to_json(), {})
    loans = {
        "Auto,0,500": 0.2,
        "Auto,45,0": 0.8,
        "Auto,0,30": 0.5,  # no default was partly covered
        "Auto,125,500": 20 / 60,
        "Consumo,150,0": 90 / 95,
        "Consumo,900,0": 1,
        "Casa,0,0": (20 * 190 + 20) / 6100,  # too few of its own
    }
    text = "product,days_past_due,preferred_cover,exposure\n" + ",100\n".join(loans) + ",100\n"
    filled = fill(saved, read_file(text.encode(), POSITIONS), Values({"default_days": 90}))
    assert filled.table.frame["lgd"].tolist() == pytest.approx(list(loans.values()), abs=5e-5)


def test_a_few_defaults_cannot_be_saved():
    result = analyse("recoveries", files(BEFORE), interest_rate=0)
    with pytest.raises(Refusal, match="too few defaults"):
        PARAMETER_SETS.of_result("LGD", result.to_json(), {})
