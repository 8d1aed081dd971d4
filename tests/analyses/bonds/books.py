"""Small synthetic bond books, and ways to run them."""

from tests.analysing import analyse, by

DATE = "2025-06-30"
CONVENTIONS = {"as_of": DATE, "coupon_frequency": 2, "day_count": "30/360"}
HEAD = "id,exposure,coupon,maturity,price\n"
FLAT_CURVE = f"date,currency,tenor,rate\n{DATE},USD,1,4%\n"


def valued(book, further=None, **parameters):
    return analyse("bonds", book, further=further, **CONVENTIONS | parameters)


def holdings(result, column=None):
    return by("id", result.tables["by_holding"], column)


def bullet_price(coupon, rate, years, frequency=2):
    """For one unit of face value, on a coupon date."""
    last = (1 + rate / frequency) ** (-frequency * years)
    return coupon * (1 - last) / rate + last
