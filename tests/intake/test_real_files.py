import pytest

from tests.data import MICROFINANCE, third_party
from tests.intake.reading import read


def totals(frame):
    return frame.exposure.sum(), frame.eval("exposure * pd * lgd").sum()


def test_the_example_book():
    frame = read(MICROFINANCE.read_bytes()).frame
    assert len(frame) == 50
    assert totals(frame)[1] == pytest.approx(4580.93, abs=0.006)


def test_gcpm_loads_unchanged():
    table = read(third_party("gcpm_portfolio.csv").read_bytes())
    assert table.rows_in == len(table.frame) == 3000
    assert totals(table.frame) == pytest.approx((1_502_408_338.52, 130_689_330.18), abs=0.005)
    assert table.columns == {"id": "Number", "exposure": "EAD", "pd": "PD", "lgd": "LGD"}


def test_lending_club_loads_unchanged():
    frame = read(third_party("lending_club_2018q1.csv").read_bytes()).frame
    assert (len(frame), (frame.exposure == 0).sum()) == (10_000, 455)
    assert frame.exposure.sum() == pytest.approx(144_589_166.10, abs=0.005)


def test_taiwan_cards_reconcile():
    data = third_party("taiwan_cards.csv").read_bytes()
    table = read(data, map={"exposure": "BILL_AMT1"}, skip_bad_rows=True)
    assert (table.rows_in, len(table.rejected)) == (30_000, 590)
    assert table.frame.exposure.sum() + table.rejected.exposure.sum() == 1_536_699_927
