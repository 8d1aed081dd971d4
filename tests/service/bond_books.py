"""A synthetic bond portfolio of two months, with the market data that values it."""

import datetime

from riskportal.intake import ReadOptions
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from tests.service.bank import upload
from tests.service.market_data import load

FEBRUARY, MARCH = datetime.date(2025, 2, 28), datetime.date(2025, 3, 31)
HEAD = "id,issuer,exposure,seniority,rating,maturity_date,coupon,price,coupon_frequency,day_count\n"


def line(name, issuer, face, rating, maturity, price):
    return f"{name},{issuer},{face},senior_unsecured,{rating},{maturity},5%,{price},2,30/360\n"


# In March, B1 is cut, B2 is downgraded, B3 matures and B4 is bought.
HOLDINGS = {
    FEBRUARY: HEAD
    + line("B1", "Andina", 5000, "A", "2030-03-31", 100)
    + line("B2", "Boreal", 3000, "BBB-", "2028-03-31", 99)
    + line("B3", "Andina", 1000, "A", "2025-03-15", 100),
    MARCH: HEAD
    + line("B1", "Andina", 4000, "A", "2030-03-31", 101)
    + line("B2", "Boreal", 3000, "BB+", "2028-03-31", 94)
    + line("B4", "Costera", 2000, "BB", "2025-05-31", 100),
}
SPREADS = {FEBRUARY: (90, 200, 300), MARCH: (80, 400, 300)}


def quote(bank, day, **spreads):
    rows = [
        {"issuer": name, "date": str(day), "tenor": 5, "spread_bp": bp}
        for name, bp in spreads.items()
    ]
    return load(bank, "quotes", rows)


def hold(bank, content, as_of=MARCH):
    given = {"as_of": as_of, "source": upload(content), "options": ReadOptions()}
    snapshot = prepare_snapshot(actor=bank.analyst, portfolio=bank.treasury, **given)
    return save_snapshot(actor=bank.analyst, snapshot=snapshot)


def open_treasury(bank, months=(FEBRUARY, MARCH), currency="PEN", rated=True):
    """Give the bank a `treasury`. Its snapshots are returned, the oldest first.

    Unless they are `rated`, the files leave Andina's rating blank.
    """
    bank.treasury = save_portfolio(
        actor=bank.analyst,
        name="Tesorería",
        currency=currency,
        asset_class="corporate",
        recipients=[{"email": "risk@bank.example"}, {"email": "desk@bank.example"}],
    )
    for day in months:
        quote(bank, day, **dict(zip(("Andina", "Boreal", "Costera"), SPREADS[day], strict=True)))
    return [
        hold(bank, HOLDINGS[day].replace(",A,", ",A," if rated else ",,"), day) for day in months
    ]
