"""A mistyped date in a table that is otherwise in order."""

import datetime
import random

import pytest

from riskportal.intake import FIRMS, QUOTES, RISK_FREE_RATES
from riskportal.intake.schemas.history import HISTORY
from riskportal.intake.schemas.market import EXCHANGE_RATES
from tests.intake.market import load
from tests.intake.reading import by_code

TABLES = [
    (QUOTES, "date,issuer,tenor,spread_bp", "A,5,70"),
    (QUOTES, "date,A 5Y (bp),B 5Y (bp)", "70,80"),
    (RISK_FREE_RATES, "date,USD 1Y,USD 5Y", "4%,5%"),
    (FIRMS, "date,issuer,equity,debt", "A,5,7"),
    (EXCHANGE_RATES, "date,currency,base,rate", "PEN,USD,0.28"),
    (HISTORY, "date,segment,default_rate", "Consumo,4%"),
]
DAYS = ["2019-01-09", "2019-01-10", "2019-01-11", "2019-01-14", "2019-01-15"]


def named(days, kind=QUOTES, header=TABLES[0][1], rest=TABLES[0][2]):
    lines = [each if "," in each else f"{each},{rest}" for each in map(str, days)]
    found = by_code(load("\n".join([header, *lines]), kind).warnings).get("stray_date")
    return found.rows if found else ()


@pytest.mark.parametrize("table", TABLES)
@pytest.mark.parametrize("typo", ["2020-01-11", "2018-01-11", "2019-11-01"])
def test_the_row_is_named(table, typo):
    days = [*DAYS[:2], typo, *DAYS[3:]]
    assert (named(days, *table), named(days[::-1], *table)) == ((4,), (4,))


@pytest.mark.parametrize("at", range(5))
@pytest.mark.parametrize("year", ["2018", "2020"])
def test_a_wrong_year_in_any_row(at, year):
    days = [each.replace("2019", year) if index == at else each for index, each in enumerate(DAYS)]
    assert (named(days), named(days[::-1])) == ((at + 2,), (6 - at,))


def test_among_several_issuers():
    by_date = [f"{day},{issuer},5,70" for day in DAYS for issuer in "ABC"]
    by_issuer = [f"{day},{issuer},5,70" for issuer in "ABC" for day in DAYS]
    one_day = [f"{DAYS[0]},{issuer},5,70" for issuer in "ABCDEFGHIJ"]
    for rows in by_date, by_issuer, one_day:
        assert named(rows) == ()
        assert named([*rows[:7], rows[7].replace("2019", "2020"), *rows[8:]]) == (9,)


def test_months():
    months = [f"2019-{month:02}-28" for month in range(1, 9)]
    assert named([*months[:3], "2020-04-28", *months[4:]]) == (5,)


def test_gaps_and_unordered_files_raise_nothing():
    start = datetime.date(2019, 1, 1)
    shuffled = [start + datetime.timedelta(n) for n in random.Random(0).sample(range(900), 60)]
    yearly = [f"{year}-12-31" for year in range(2015, 2020)]
    for days in shuffled, yearly, [*DAYS, "2019-06-28"], [*DAYS, "2020-01-16", "2020-01-17"]:
        assert named(days) == ()
