"""Write-offs and reschedulings in arrears, transitions, PDs, backtests, histories and trees."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from riskportal.analyses import ANALYSES
from riskportal.analyses.tables.parameter_set import from_estimate
from riskportal.analyses.tables.segmentation import Segmentation, definition_of
from riskportal.common.wording import Place, read_in
from tests.analyses.estimating.test_estimating import moves
from tests.analyses.movement.test_events import reading
from tests.analysing import analyse, refusal, warnings
from tests.monthly_books import as_table

HEAD = "id,exposure,days_past_due,rescheduled,written_off_amount,product\n"
PDS = {"parameter_set": "pd\n2%\n"}
TREE = {"predictors": "product", "months": "all", "min_months": 1, "holdout": 0}
WELL, LATE, DEFAULT, MARKED = "1000,0,0,0", "1000,45,1,0", "1000,120,0,0", "1000,0,1,0"
RELAPSED, LOST = "1000,120,1,0", "0,200,0,1000"


def months(*rows):
    """Those of the loan x, beside one that is always up to date."""
    lines = (f"x,{each},P\n" if each else "" for each in rows)
    return [f"{HEAD}k,{100 - at},0,0,0,P\n{line}" for at, line in enumerate(lines)]


def moves_of_x(*rows, **parameters):
    found = moves(analyse("transitions", months(*rows), **parameters))
    return {move: int(balance // 1000) for move, balance in found.items() if balance >= 1000}


def test_arrears_shows_write_offs_and_does_not_count_them_as_loans():
    book = (
        "exposure,days_past_due,written_off,written_off_amount,currency\n"
        "900,0,0,,PEN\n0,200,0,1000,PEN\n25,100,0,10,USD\n0,,1,,PEN\n"
    )
    result = analyse("arrears", book, currency="PEN", exchange_rates="USD=4")
    keys = "loans", "par30", "written_off_loans", "written_off_amount"
    assert [result.summary[key] for key in keys] == [2, 0.1, 3, 1040]
    assert sum(row["loans"] for row in result.tables["bands"]) == 2
    assert warnings(result)["written_off_no_amount"].rows == (5,)
    assert not {"days_blank", "written_off_counted"} & set(warnings(result))


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        *(("transitions", {}), ("estimate", {}), ("backtest", PDS), ("segments", TREE)),
        *(("history", {"describe": "exposure"}), ("history", {"rate": "new_defaults"})),
    ],
)
def test_written_off_rows_that_stay_in_the_files_change_nothing(model, parameters):
    dropped = months(WELL, DEFAULT, LOST, *[None] * 10)
    kept = months(WELL, DEFAULT, *[LOST] * 11)
    kept = [
        each + f"old,{LOST},P\n" + f"found,{LOST},P\n" * (at > 4) for at, each in enumerate(kept)
    ]
    one, other = (analyse(model, each, **parameters) for each in (dropped, kept))
    assert (one.summary, one.tables) == (other.summary, other.tables)


def test_a_write_off_is_a_new_default_and_then_no_loan():
    book = months(WELL, LOST, LOST)
    for rate, counts in (
        ("in_default", [(2, 0), (1, 0), (1, 0)]),
        ("new_defaults", [(2, 1), (1, 0)]),
    ):
        rows = analyse("history", book, rate=rate).tables["months"]
        assert [(row["loans"], row["defaults"]) for row in rows] == counts


def test_a_loan_written_off_in_part_stays_in_default():
    found = moves_of_x("2000,0,0,0", "1000,0,0,1000", "0,0,0,2000")
    assert found == {("0", "default"): 2, ("default", "written_off"): 1}


def test_a_rescheduling_is_no_cure():
    result = analyse("transitions", months(DEFAULT, MARKED))
    assert moves(result)["default", "rescheduled"] == 1000
    assert (result.summary["cure_rate"], result.summary["rescheduling_rate"]) == (0, 1)
    assert "6 months in a row" in reading(result)


R = "rescheduled"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([DEFAULT, *[MARKED] * 4], {("default", R): 1, (R, R): 1, (R, "0"): 1, ("0", "0"): 1}),
        ([DEFAULT, MARKED, WELL, WELL], {("default", R): 1, (R, R): 1, (R, "0"): 1}),
        ([WELL, MARKED, LATE, MARKED, MARKED], {("0", R): 1, (R, R): 2, (R, "0"): 1}),
        ([DEFAULT, RELAPSED, WELL], {("default", "default"): 1, ("default", R): 1}),
        (
            [MARKED, MARKED, MARKED, RELAPSED, MARKED],
            {(R, R): 1, (R, "0"): 1, ("0", "default"): 1, ("default", R): 1},
        ),
        ([WELL, "0,0,1,0"], {("0", "left"): 1}),
        ([MARKED, "0,0,1,0"], {(R, "repaid"): 1}),
    ],
)
def test_probation_ends_after_the_stated_months_on_time(rows, expected):
    assert moves_of_x(*rows, probation_months=2) == expected


def test_a_relapse_on_probation_is_no_second_default():
    book = months(WELL, DEFAULT, MARKED, MARKED, RELAPSED)
    summary = analyse("transitions", book).summary
    assert (summary["default_rate"], summary["rescheduled_default_rate"]) == (1 / 5, 1 / 2)
    new, stock = (
        [row["defaults"] for row in analyse("history", book, rate=rate).tables["months"]]
        for rate in ("new_defaults", "in_default")
    )
    assert (new, stock) == ([1, 0, 0, 0], [0, 1, 1, 1, 1])


def test_a_new_origination_date_with_the_mark_is_the_same_loan():
    head = "id,exposure,days_past_due,rescheduled,origination_date\n"
    book = [head + "x,1000,120,0,2023-01-05\n", head + "x,1000,0,1,2024-02-10\n"]
    assert moves(analyse("transitions", book)) == {("default", R): 1000}


def test_a_rescheduling_under_a_new_identifier_is_warned_of():
    first, second = months(DEFAULT, None)
    result = analyse("transitions", [first, second + f"y,{WELL},P\nx2,{MARKED},P\n"])
    assert warnings(result)["rescheduled_as_new"].rows == (4,)
    assert result.summary["cure_rate"] == 0


def test_a_backtest_tests_loans_on_probation_apart():
    result = analyse("backtest", months(*[MARKED] * 3, *[RELAPSED] * 10), **PDS)
    [apart] = result.tables["rescheduled"]
    assert (result.summary["loans"], result.summary["defaults"]) == (1, 0)
    assert (apart["loans"], apart["defaults"]) == (1, 1)
    served = analyse("backtest", months(*[MARKED] * 18, RELAPSED), months="all", **PDS)
    assert (served.summary["loans"], served.summary["defaults"]) == (2, 1)


def test_a_tree_leaves_out_a_loan_that_arrives_on_probation_unless_the_mark_predicts():
    book = [
        each + f"y,{y},P\n"
        for each, y in zip(months(MARKED, RELAPSED), (WELL, DEFAULT), strict=True)
    ]
    plain, marked = (analyse("segments", book, **TREE | {"predictors": p}) for p in ("product", R))
    assert (plain.summary["defaults"], marked.summary["defaults"]) == (1, 2)
    assert "rescheduled_left_out" in warnings(plain)


def test_applying_a_tree_does_not_count_written_off_loans():
    tree = Segmentation.of(
        "T", definition_of(analyse("segments", months(WELL, LOST), **TREE).to_json())
    )
    assert analyse("assign-segments", months(LOST)[0], segmentation=tree).summary["loans"] == 1
    assert (
        refusal("assign-segments", f"{HEAD}x,{LOST},P\n", segmentation=tree)[0].code == "no_loans"
    )


FIRST, AGAIN = 0.01, 0.05  # monthly chances of default


@cache
def simulated(loans=6000):
    """A loan in default is rescheduled the next month, and stays marked."""
    random, ids = np.random.default_rng(3), np.arange(loans)
    days, marked, books = np.zeros(loans), np.zeros(loans), []
    for month in range(19):
        columns = {"id": ids, "exposure": 100.0 + month, "days_past_due": days, R: marked}
        books.append(as_table(pd.DataFrame(columns | {"product": np.where(ids % 2, "A", "B")})))
        marked = np.maximum(marked, days > 0)
        days = 120.0 * ((days == 0) & (random.random(loans) < np.where(marked, AGAIN, FIRST)))
    return books


@pytest.mark.parametrize("length", [12, 19])
@pytest.mark.parametrize("column", [None, "product", R])
def test_the_estimate_recovers_both_pds_of_a_simulated_book(length, column):
    result = analyse("estimate", simulated()[:length], by=column, probation_months=24)
    apart, *others = result.tables["pd"]
    assert (apart["column"], apart["value"]) == (R, "1")
    assert apart["pd"] == pytest.approx(1 - (1 - AGAIN) ** 12, abs=0.07)
    pds = [result.summary["mean_pd"], *(row["pd"] for row in others)]
    assert pds == pytest.approx([1 - (1 - FIRST) ** 12] * len(pds), abs=0.015)


@pytest.mark.parametrize("column", [None, "product", R])
def test_a_saved_set_gives_rescheduled_loans_their_own_pd(column):
    estimate = analyse("estimate", simulated(), by=column)
    saved = from_estimate("PDs", estimate.to_json(), {"lgd": 1})
    book = HEAD + f"x,{MARKED},A\ny,{WELL},A\n"
    loss = analyse("movement", book, further={"previous": book}, parameter_set=saved)
    own, ordinary = (row["pd"] for row in estimate.tables["pd"][:2])
    assert loss.workings["pd_after"].tolist() == pytest.approx([own, ordinary], rel=1e-5)
    assert "rescheduled_mark_differs" in warnings(estimate) or column == R


def test_the_reading_of_transitions_says_what_period_its_rate_is_of():
    book = months(*[WELL] * 5)
    assert "one month later. That is a monthly rate." in reading(analyse("transitions", book))
    assert "3 months later" in reading(analyse("transitions", book, horizon=3))


def test_paper_gives_no_instruction_to_mark_write_offs():
    note = warnings(analyse("estimate", months(WELL, None)))["left_performing"]
    assert "mark them in a column written_off" in note.message
    with read_in(Place.PAPER):
        assert note.message.endswith("defaults: 1.")


def test_a_backtest_with_no_last_year_points_to_the_upload_page():
    assert refusal("backtest", months(WELL, WELL), **PDS)[0].page == "upload"


def test_the_bars_of_a_backtest_start_with_their_band():
    rows = "column,value,days_from,days_to,pd\nproduct,P,0,0,1%\nproduct,P,1,90,20%\n"
    result = analyse("backtest", months(*["1000,45,0,0"] * 13), parameter_set=rows)
    assert ANALYSES["backtest"].charts(result)[0].x == ["0 · P", "1–90 · P"]
