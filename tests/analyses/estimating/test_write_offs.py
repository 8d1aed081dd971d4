"""The year's write-offs and cost of risk, against sums done by hand."""

import pytest

from riskportal.analyses.core.findings import Gravity, Results, Tone
from riskportal.analyses.estimating import board
from tests.analysing import analyse

HEAD = "id,exposure,days_past_due,written_off_amount,recovered,booked_provisions\n"


def book(losses):
    """Each month one loan of `losses[month]` is written off, and pays 10 in the month after.

    The balance is always 10,000, with 500 late. Provisions booked rise by 20 a month.
    """
    months = []
    for at in range(len(losses)):
        due = sum(losses[at + 1 : at + 2])
        rows = [f"GOOD,{9500 - due},0,0,0,{100 + 20 * at}", "LATE,500,45,0,0,0"]
        rows += [f"W{at + 1},{due},0,0,0,0"] * bool(due)
        rows += [f"W{m},0,200,{losses[m]},{10 * (m < at)},0" for m in range(1, at + 1)]
        months.append(HEAD + "\n".join(rows) + "\n")
    return months


def test_a_year_against_the_year_before():
    result = analyse("transitions", book([0, *[100] * 12, *[140] * 12]), months=25)
    net, before = 12 * 140 - 12 * 10, 12 * 100 - 11 * 10
    keys = "net_write_offs", "write_off_ratio", "cost_of_risk", "par30_with_write_offs"
    assert [result.summary[key] for key in keys] == pytest.approx(
        [net, net / 10_000, (net + 12 * 20) / 10_000, (500 + 1680) / (10_000 + 1680)]
    )
    history = [row["net_write_offs"] for row in result.tables["months"]]
    assert (history[11], history[12]) == (None, pytest.approx(before))
    [found] = board.history_findings(Results(result))
    assert (found.tone, found.gravity, found.amount) == (Tone.BAD, Gravity.SERIOUS, net)
    assert found.message == (
        "Loans given up as lost in the last 12 months (net write-offs) were 43% more than in the "
        "year before. With write-offs added back, PAR30 would be 18.7%. "
        "Net write-offs came to 1,560."
    )


def test_a_part_of_a_year_says_so_and_only_its_ratios_are_scaled():
    result = analyse("transitions", book([0, 100, 100, 100]))
    summary = result.summary
    assert (summary["write_off_months"], summary["net_write_offs"]) == (3, 280)
    assert summary["write_off_ratio"] == pytest.approx(4 * 280 / 10_000)
    assert summary["cost_of_risk"] == pytest.approx(4 * (280 + 60) / 10_000)
    [note] = (each for each in result.warnings if each.code == "part_of_a_year")
    assert "known for 3 months, not 12" in note.message
    assert "last 3 months were 280" in next(board.history_findings(Results(result))).message


def test_across_a_missing_month_only_loans_seen_before_it_count():
    first, _second, *later = book([0, 100, 70, 5])
    result = analyse("transitions", [first, None, *later])
    assert (result.summary["gross_write_offs"], result.summary["write_off_months"]) == (105, 3)
    assert "missing_months" in [each.code for each in result.warnings]


def test_files_that_record_none_give_no_figure_and_late_loans_that_vanish_are_told():
    head = "id,exposure,days_past_due\nA,9000,0\n"
    result = analyse("transitions", [head + "B,1000,120\n", head])
    assert (result.summary["net_write_offs"], result.summary["cost_of_risk"]) == (None, None)
    [found] = board.history_findings(Results(result))
    assert (found.code, found.amount) == ("left_late", 1000)
    assert "do not record write-offs" in next(board.history_blocks(Results(result))).note
