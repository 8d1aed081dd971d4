import pytest

from riskportal.intake import HISTORY, ReadOptions, read_file, reconcile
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
    frame = read(
        third_party("lending_club_2018q1.csv").read_bytes(),
        map={"days_past_due": "loan_status"},
        values={"days_past_due": {"Late (31-120 days)": "31", "Late (16-30 days)": "16", "*": "0"}},
    ).frame
    assert frame.exposure[frame.days_past_due > 30].sum() == pytest.approx(1_214_912, abs=0.5)
    assert (len(frame), (frame.exposure == 0).sum()) == (10_000, 455)
    assert frame.exposure.sum() == pytest.approx(144_589_166.10, abs=0.005)


def test_taiwan_cards_reconcile():
    data = third_party("taiwan_cards.csv").read_bytes()
    mapping = {"exposure": "BILL_AMT1", "defaulted": "default.payment.next.month"}
    table = read(data, map=mapping, skip_bad_rows=True, ledger_balance={"": 1_536_699_927})
    assert set(table.rejected.code) == {"negative_value"}
    assert reconcile(table)[0]["balance_in"] == 1_536_699_927
    # The count of defaults includes cards with a negative balance.
    assert read(data, map=mapping | {"exposure": "LIMIT_BAL"}).frame.defaulted.sum() == 6636
    assert (table.rows_in, len(table.rejected)) == (30_000, 590)
    assert table.frame.exposure.sum() + table.rejected.exposure.sum() == 1_536_699_927


def test_german_credit_has_no_header():
    frame = read(
        third_party("german_credit.csv").read_bytes(),
        header=0,
        map={"exposure": "5", "defaulted": "21"},
        values={"defaulted": {"1": "0", "2": "1"}},
    ).frame
    assert (len(frame), frame.exposure.sum(), frame.defaulted.sum()) == (1000, 3_271_258, 300)


def test_bonds_without_their_swaps():
    table = read(
        third_party("bond_positions.csv").read_bytes(),
        map={"id": ""},  # some bonds are held twice
        exclude={"Instrument type (Bond or CDS)": ["CDS"]},
    )
    assert (len(table.frame), list(table.rejected.code)) == (32, ["excluded"] * 16)
    assert table.frame.lgd[0] == 0.6
    dates = table.frame.set_index("row").maturity_date.astype(str)
    assert (dates[2], dates[11]) == ("2027-03-01", "2017-01-23")


def test_ecuador_without_its_subtotals():
    data = third_party("ecuador_arrears.csv").read_bytes()
    banks = {line.split(",")[1] for line in data.decode().splitlines()[1:]}
    subtotals = [name for name in banks if not name.startswith("BP ")]
    options = ReadOptions(
        map={"segment": "NOMBRE DEL INDICADOR", "lender": "variable", "default_rate": "value"},
        unit={"default_rate": "percent"},
        exclude={"variable": subtotals},
    )
    table = read_file(data, HISTORY, options)
    assert (len(subtotals), table.rows_in, len(table.frame)) == (9, 33 * 72, 24 * 72)
    first = table.frame.iloc[0]
    assert (str(first.date.date()), first.default_rate) == ("2022-01-31", 0.0142495144)
