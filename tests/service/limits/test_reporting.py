"""The board's table and findings, from measurements made by hand."""

import datetime

from riskportal.limits import reporting
from riskportal.limits.judging import Levels, Value, judge
from riskportal.limits.subjects import Subject

DAY = datetime.date(2025, 3, 31)


def test_red_groups_come_before_limits_that_are_met_and_the_money_adds_up():
    branches = [
        Value(name, par, 1000) for name, par in zip("ABCD", (0.4, 0.3, 0.2, 0.15), strict=True)
    ]
    each = judge(Levels("1", Subject("par30", "Branch"), 0.1), DAY, "PEN", branches)
    met = [
        judge(Levels(str(n), Subject("par90"), 0.1), DAY, "PEN", [Value("", 0)])
        for n in range(2, 14)
    ]
    [block], [found] = reporting.blocks([each, *met]), reporting.findings([each, *met])
    assert [line.level for line in block.table.lines] == ["red"] * 4 + ["detail"] * 8
    assert block.note == "Limits not listed: 4 (within)."
    assert round(found.amount) == 300 + 200 + 100 + 50
    assert found.message.replace("\xa0", " ").endswith(
        "The excess is PEN 300. With the others in red under this limit, it is PEN 650."
    )


def test_every_limit_that_is_not_met_has_a_row_and_the_worst_groups_fill_the_rest():
    officers = [Value(f"O{n:02}", 0.5 - n / 100, 1000) for n in range(20)]
    each = judge(Levels("1", Subject("par30", "Officer"), 0.1), DAY, "PEN", officers)
    near = judge(Levels("2", Subject("par90"), 0.1, 0.05), DAY, "PEN", [Value("", 0.06)])
    [block] = reporting.blocks([each, near])
    assert [line.level for line in block.table.lines] == ["red"] * 11 + ["amber"]
    assert "O10" in str(block.table.lines[10])
    assert block.note == "PAR30, by Officer: 9 more in red or amber."
