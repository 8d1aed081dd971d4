"""Tables that keep their worst rows, and waterfalls that add up."""

from dataclasses import replace

import numpy as np
import pytest

from riskportal.analyses.arrears import board
from riskportal.analyses.core.blocks import Bridge
from riskportal.analyses.core.findings import Results
from riskportal.common.wording import Place, read_in
from riskportal.reports.board.units import Unit, size_for
from riskportal.reports.board.waterfall import Waterfall
from riskportal.reports.presenting import ResultView
from tests.analysing import analyse


def officers(late):
    """Officer n has 1,000 up to date, and `late(n)` late. The worst are among the smallest."""
    rows = "".join(
        f"A{n},{1000 * (200 - n)},0,O{n},B{n % 2}\nL{n},{late(n)},60,O{n},B{n % 2}\n"
        for n in range(200)
    )
    head = "id,exposure,days_past_due,sector,product\n"
    return analyse("arrears", head + rows, by=["sector", "product"])


def test_no_table_of_200_officers_hides_its_worst_and_the_rest_add_up():
    now, before = officers(lambda n: 100), officers(lambda n: 1e-9)
    [table] = (b.table for b in board.blocks(Results(now, before)) if "Sector" in b.title)
    assert [row[0] for row in table.rows] == [
        *(f"O{n}" for n in range(199, 189, -1)),
        "The other 190",
    ]
    assert table.rows[0][3:] == ["9.09%", "+9.1 pp"]
    rest = 1000 * sum(range(11, 201)) + 19_000
    assert table.lines[-1].values[1:4] == pytest.approx([rest, 19_000, 19_000 / rest])

    with read_in(Place.PAPER):
        groups = ResultView(now, most_rows=20).by_key["groups"]
    names = [row[0] for row in groups.rows]
    assert names[1:] == [
        *(f"O{n}" for n in range(199, 179, -1)),
        "The other 180",
        "Product",
        "B1",
        "B0",
    ]
    assert sum(line.values[2] for line in groups.printed[1:22]) == now.summary["exposure"]
    assert (len(groups.lines), groups.rows_left_out) == (204, 0)


def test_a_waterfall_adds_up_as_printed_and_no_step_is_a_unit_off():
    random, unit = np.random.default_rng(3), Unit("PEN", 1000)
    for _round in range(300):
        opening, steps = random.uniform(0, 9000), random.normal(0, 900, 7)
        named = [(str(at), each) for at, each in enumerate(steps)]
        bars = Waterfall.of(Bridge(("a", opening), named, ("z", opening + steps.sum())), unit).bars
        assert sum(each.value for each in bars[:-1]) == bars[-1].value
        assert all(abs(each.value - steps[int(each.label)] / 1000) <= 1 for each in bars[1:-1])
        assert all(each.left >= 0 and each.left + each.width <= 1 + 1e-9 for each in bars)


def test_a_waterfall_from_zero_draws_its_ends_in_proportion():
    bridge = Bridge(("a", 100), [("paid", -10)], ("z", 90), is_from_zero=True)
    first, _step, last = Waterfall.of(bridge, Unit("", 1)).bars
    assert last.width / first.width == pytest.approx(0.9)


def test_what_the_causes_do_not_explain_is_shown():
    bars = Waterfall.of(Bridge(("a", 100), [("new", 10)], ("z", 130)), Unit("", 1)).bars
    assert [(each.label, each.text) for each in bars[1:-1]] == [
        ("new", "+10"),
        ("Other causes", "+20"),
    ]


@pytest.mark.parametrize(
    ("balance", "printed"),
    [(5400, "5,400 PEN"), (28_396_000, "28,396 PEN thousand"), (3.2e12, "3,200,000 PEN million")],
)
def test_the_unit_follows_the_size_of_the_book(balance, printed):
    unit = Unit("PEN", size_for(balance))
    assert f"{unit.amount(balance)} {unit}" == printed


def test_a_table_of_officers_says_why_the_highest_is_no_hotspot():
    tables = {
        "hotspots": [{"column": "sector", "value": "O7"}],
        "explained": [{"column": "sector", "by_column": "Branch", "by_value": "North"}],
    }
    now = officers(lambda n: 100)
    hotspots = replace(now, summary={"columns": ["sector", "product"]}, tables=tables)
    notes = {b.title: b.note for b in board.blocks(Results(now, others={"hotspots": hotspots}))}
    assert notes["Highest arrears: Product"] == ""
    assert all(each in notes["Highest arrears: Sector"] for each in ("only O7.", "Branch North"))
