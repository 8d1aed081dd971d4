"""Each loan's maturity: from its cash flows, or else as stated, or else from its maturity date."""

import datetime
from typing import NamedTuple

import numpy as np

from engines.basel import effective_maturity
from engines.basel.regimes import DEFAULT_DAYS
from riskportal.analyses.book.credit_book import Book
from riskportal.intake.cleaning.cash_flows import payments_of

DAYS_IN_A_YEAR = 365.25


class Maturities(NamedTuple):
    effective: np.ndarray
    remaining: np.ndarray
    undated: np.ndarray  # it goes by dates, and there is no cut-off date to count from
    overdue: np.ndarray  # its maturity date has passed
    partly_paid: np.ndarray  # some of its cash flows are past, and were left out
    long_overdue: np.ndarray  # its maturity date passed over 90 days ago
    scheduled: np.ndarray  # the sum of the cash flows still due, or NaN


def find_maturities(book: Book, as_of: datetime.date | None) -> Maturities:
    count, stated = book.rows.size, book.numbers("maturity")
    undated, overdue, partly_paid, long_overdue = np.zeros((4, count), bool)
    scheduled = np.broadcast_to(np.nan, count)
    remaining = longest = stated
    if (dates := book.column("maturity_date")) is not None:
        by_date, left = ~np.isnat(dates) & np.isnan(stated), _years(dates, as_of)
        undated, overdue = by_date & np.isnan(left), by_date & (left < 0)
        remaining = np.where(by_date, np.maximum(left, 0), stated)
        longest = np.fmax(remaining, left)  # a stated maturity may be an effective one
        long_overdue = (left * DAYS_IN_A_YEAR < -DEFAULT_DAYS) & (book.exposure > 0)
    if "cash_flows" not in book.frame:
        return Maturities(
            remaining, longest, undated, overdue, partly_paid, long_overdue, scheduled
        )

    loan, years, dates, amounts = payments_of(book.frame["cash_flows"])
    dated = ~np.isnat(dates)
    years[dated] = _years(dates[dated], as_of)
    past = dated & (years <= 0)
    partly_paid[loan[past]] = True
    due = ~past & ~np.isnan(years) & (amounts > 0)
    measured = effective_maturity(loan[due], years[due], amounts[due], count)
    last = np.full(count, np.nan)
    np.fmax.at(last, loan[due], years[due])
    # A line that can be drawn again runs to its last date. CRE32.50
    final = np.fmax(last, longest)
    measured = np.where((book.numbers("revolving") == 1) & (measured >= 0), final, measured)
    unscheduled = np.isnan(measured)
    undated &= unscheduled
    undated[loan[np.isnan(years)]] = True
    effective = np.where(undated, np.nan, np.where(unscheduled, remaining, measured))
    scheduled = np.where(unscheduled, np.nan, np.bincount(loan[due], amounts[due], count))
    overdue &= unscheduled
    return Maturities(effective, final, undated, overdue, partly_paid, long_overdue, scheduled)


def _years(dates: np.ndarray, as_of: datetime.date | None) -> np.ndarray:
    if as_of is None:
        return np.full(dates.size, np.nan)
    return (dates - np.datetime64(as_of)) / np.timedelta64(1, "D") / DAYS_IN_A_YEAR
