"""Three months of a few loans, small enough to work out by hand."""

import datetime

from riskportal.market.services import load_table

JANUARY, FEBRUARY, MARCH = (datetime.date(2025, *each) for each in ((1, 31), (2, 28), (3, 31)))
HEAD = (
    "id,Agencia,product,currency,exposure,days_past_due,booked_provisions,written_off_amount,"
    "recovered,origination_date\n"
)
FILES = {
    JANUARY: """A,Norte,Consumo,PEN,1000,0,10,0,0,2025-01-10
B,Norte,Consumo,PEN,2000,20,100,0,0,2025-01-02
C,Sur,Micro,PEN,500,150,500,0,0,2024-03-01
D,Sur,Micro,USD,100,0,1,0,0,2025-01-15
G,Sur,Micro,PEN,0,200,0,700,100,2023-03-01
""",
    FEBRUARY: """A,Norte,Consumo,PEN,1000,0,10,0,0,2025-01-10
B,Norte,Consumo,PEN,2000,30,100,0,0,2025-01-02
C,Sur,Micro,PEN,500,178,500,0,0,2024-03-01
D,Sur,Micro,USD,100,0,1,0,0,2025-01-15
E,Este,Micro,PEN,600,0,6,0,0,2025-02-20
G,Sur,Micro,PEN,0,228,0,700,100,2023-03-01
""",
    MARCH: """A,Norte,Consumo,PEN,1000,10,50,0,0,2025-01-10
B,NORTE,Consumo,PEN,2000,61,600,0,0,2025-01-02
C,Sur,Micro,PEN,0,209,0,500,0,2024-03-01
D,Sur,Micro,USD,100,0,1,0,0,2025-01-15
F,Sur,Consumo,PEN,1600,0,16,0,0,2025-03-05
G,Sur,Micro,PEN,0,259,0,700,140,2023-03-01
""",
}


def load_rate(bank, rate=4, days=FILES):
    rows = [{"date": str(day), "currency": "USD", "base": "PEN", "rate": rate} for day in days]
    load_table(actor=bank.analyst, name="exchange_rates", source=rows)


def load(bank, day, rows=None):
    return bank.snapshot(HEAD + (rows or FILES[day]), day, keep=["Agencia"])


def load_all(bank):
    load_rate(bank)
    return [load(bank, day) for day in FILES]
