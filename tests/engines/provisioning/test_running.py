import numpy as np
import pytest

from engines.provisioning import Loans, Past, UnworkableError, provide, read_pack, recalled
from tests.engines.provisioning.small_packs import CITED, document, loans, step, table


def obstacles(given, **columns):
    with pytest.raises(UnworkableError) as refused:
        provide(read_pack(given), loans(**columns))
    return {(e.cause, e.name): np.flatnonzero(e.loans).tolist() for e in refused.value.obstacles}


def test_a_missing_variable_is_blamed_only_on_the_loans_whose_branch_reads_it():
    given = document(step("half", "x / 2", may_be_blank=True), step("z", "half if f else y"))
    found = obstacles(
        given,
        f=[True, True, False, False, None],
        x=[None, 1, None, 1, 1],
        y=[None, None, 1, None, 1],
    )
    assert found == {("name", "x"): [0], ("name", "y"): [3], ("name", "f"): [4]}


def test_other_causes_of_no_result():
    tables = [table("t", ["whole"], [["[0, 8]", 0]])]
    assert obstacles(document(step("z", "t(x)"), tables=tables), x=[8, 9]) == {("table", "t"): [1]}
    assert obstacles(document(step("z", "1 / x")), x=[0, 1]) == {("formula", ""): [0]}
    assert obstacles(document(step("z", "x", "rate")), x=[1, 1.01, -0.01]) == {
        ("range", ""): [1, 2]
    }


def test_each_loan_keeps_the_case_that_it_took():
    cases = [{"if": "x > 5", "then": "1"}, {"if": "x > 2", "then": "2"}, {"then": "3"}]
    found = provide(read_pack(document(step("z", cases=cases))), loans(x=[9, 3, 0]))
    assert (found.values["z"].tolist(), found.cases["z"].tolist()) == ([1, 2, 3], [0, 1, 2])


def test_a_split_takes_the_lowest_rate_first_and_equal_rates_in_order():
    covers = [
        {"name": "one", "label": "1", "amount": "60", "rate": "5%"},
        {"name": "two", "label": "2", "amount": "70", "rate": "y"},
    ]
    pack = read_pack(document(step("left", kind="amount", split={"of": "x", "covers": covers})))
    found = provide(pack, loans(x=[100, 100, 200], y=[0.01, 0.05, 0.09])).values
    assert [found[name].tolist() for name in ("one", "two", "left")] == [
        [30, 60, 60],
        [70, 40, 70],
        [0, 0, 70],
    ]


@pytest.mark.parametrize(
    ("day", "expected"),
    [("2023-12-31", np.nan), ("2024-01-01", 2), ("2024-12-31", 2), ("2025-01-01", 4)],
)
def test_a_dated_constant_holds_until_the_next(day, expected):
    values = [{"from": "2024-01-01", "value": 2}, {"from": "2025-01-01", "value": 4}]
    pack = read_pack(
        document(constants=[{"name": "k", "kind": "number", **CITED, "values": values}])
    )
    as_of = np.array(float(np.datetime64(day).astype(int)))
    np.testing.assert_equal(
        provide(pack, Loans(np.array([0]), {"as_of": as_of})).values["k"], expected
    )


def test_other_portfolios_count_for_debtors_and_for_nothing_else():
    total = {"name": "all", "kind": "amount", "formula": "total(x)", **CITED}
    pack = read_pack(document(step("owed", "debtor_sum(x)"), step("own", "y"), figures=[total]))
    found = provide(pack, loans([0, 1, 0], others=1, x=[1, 2, 4], y=[0, 0, None])).values
    assert (found["owed"].tolist(), found["all"]) == ([5, 2], 3)


@pytest.mark.parametrize(
    ("of", "take", "more", "expected"),
    [
        ("x", "highest", {"months": 5}, 90),
        ("x", "highest", {"months": 4}, 40),
        ("x", "lowest", {"months": 2}, 10),
        ("x", "mean", {"months": 4}, 70 / 3),
        ("x", "sum", {"months": 4}, 70),
        ("x", "known", {"months": 5}, 4),
        ("x", "last", {"months": 1, "earlier_only": True}, 20),
        ("x > 15", "count", {"months": 5}, 3),
        ("x > 5", "running", {"months": 5}, 2),
        ("x > 30", "since", {"months": 5}, 3),
        ("x > 99", "since", {"months": 5}, np.nan),
        ("x", "highest", {"months": 3, "by": "debtor"}, 77),
    ],
)
def test_figures_from_history(of, take, more, expected):
    """The loan had 90, 40, nothing, 20 and now 10. Its debtor's other loan always had 77."""
    pack = read_pack(
        document(step("z", history={"of": of, "take": take, **more}, may_be_blank=True))
    )
    past = Past()
    for back, value in (4, 90), (3, 40), (2, None), (1, 20):
        month = loans([0, 0], x=[77, value])
        for name, found in recalled(pack, month, back).items():  # the last: that loan or its debtor
            past = Past({name: past.of(name, take).plus(found[-1:], back)})
    np.testing.assert_allclose(provide(pack, loans(x=[10]), past).values["z"], [expected])
