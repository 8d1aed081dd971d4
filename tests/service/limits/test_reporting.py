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
    assert [line.level for line in block.table.lines] == ["red"] * 3 + ["detail"] * 9
    assert block.note == "PAR30, by Branch: 1 more in red or amber. Limits not listed: 3 (within)."
    assert round(found.amount) == 300 + 200 + 100 + 50
    assert found.message.replace("\xa0", " ").endswith(
        "The excess is PEN 300. With the others in red under this limit, it is PEN 650."
    )
